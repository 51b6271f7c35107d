package raid

import (
	"time"

	"filer/internal/codec"
)

// Scrubs is what a root remembers of scrubbing. It is stored in this order.
type Scrubs struct {
	Due      bool      // one has been asked for or begun, or parity is in doubt
	Unproven bool      // and until it ends, a rebuilt disk may hold wrong blocks
	unlogged bool      // stripes have been filled without a log since the last payload
	Since    time.Time // when the last one ended, or else the pool was made
	Count    int64     // that have ended

	// Blocks, in the last one. While one is due, Unrepairable is at least 1 if damage is known.
	Repaired, Unrepairable int64
}

// Due and Unproven share a byte.
const (
	noScrubDue = iota
	scrubDue
	scrubDueToProve
)

func (s *Scrubs) encode(e *codec.Encoder) {
	switch {
	case s.Unproven:
		e.U8(scrubDueToProve)
	case s.Due:
		e.U8(scrubDue)
	default:
		e.U8(noScrubDue)
	}
	e.Bool(s.unlogged)
	for _, v := range [...]int64{s.Since.Unix(), s.Count, s.Repaired, s.Unrepairable} {
		e.I64(v)
	}
}

func decodeScrubs(d *codec.Decoder) Scrubs {
	due := d.U8()
	return Scrubs{
		Due: due != noScrubDue, Unproven: due == scrubDueToProve, unlogged: d.Bool(),
		Since: time.Unix(d.I64(), 0), Count: d.I64(), Repaired: d.I64(), Unrepairable: d.I64(),
	}
}

// Scrubs returns the record of scrubbing.
func (a *Array) Scrubs() Scrubs {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.scrubs
}

// Doubt makes a scrub due, after any that is under way. The next root stores that.
func (a *Array) Doubt() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.doubts++
	a.unrecorded = a.unrecorded || !a.scrubs.Due
	a.scrubs.Due = true
	a.changed()
}

// doubtRebuild is [Array.Doubt], for a stripe that disagrees with its parity while a disk of it is
// being replaced. Only checksums can say which block is wrong, so the successor may have been given it.
func (a *Array) doubtRebuild() {
	a.Doubt()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.unrecorded = a.unrecorded || !a.scrubs.Unproven
	a.scrubs.Due, a.scrubs.Unproven = true, true
}

// NoteDamage says that some block is beyond repair, until the scrub that must be due
// has counted them. The next root stores that.
func (a *Array) NoteDamage() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.scrubs.Unrepairable == 0 {
		a.scrubs.Unrepairable, a.unrecorded = 1, true
	}
}

// BeginScrub makes a scrub due, durably, and returns what records its end.
func (a *Array) BeginScrub() (end func(at time.Time, repaired, unrepairable int64) error, err error) {
	a.Doubt()
	a.mu.Lock()
	doubts := a.doubts
	a.mu.Unlock()
	return func(at time.Time, repaired, unrepairable int64) error {
		// Repairs are flushed before the root is written.
		return a.amend(func() error {
			s := &a.scrubs
			if s.Due = a.doubts != doubts; s.Due && s.Unrepairable > 0 {
				unrepairable = max(unrepairable, 1) // only the next can say that all is well
			}
			s.Unproven = s.Unproven && s.Due
			s.Since, s.Count, s.Repaired, s.Unrepairable = at, s.Count+1, repaired, unrepairable
			return nil
		})
	}, a.record()
}
