package wafl

import (
	"fmt"
	"slices"

	"filer/nvram"
	"filer/raid"
)

// State is a pool's health.
type State uint8

// The states, from best to worst.
const (
	Healthy    State = iota
	Rebuilding       // a disk is being brought up to date, by copying or by the scrub that follows
	Degraded         // a disk or a copy of the journal is out of service, or blocks are beyond repair
	Failed           // the pool takes no writes
)

func (s State) String() string { return [...]string{"healthy", "rebuilding", "degraded", "failed"}[s] }

// Status describes a pool.
type Status struct {
	State            State
	Reason           string // unless it is healthy
	Damaged          bool   // a read or a scrub has met a block beyond repair, and no scrub since has found all well
	Unproven         bool   // a rebuild has met stripes that disagree with their parity, and no scrub has ended since
	Size, Used, Free int64  // bytes, as of the last consistency point
	Disks            []raid.DiskStatus
	NVRAM            []nvram.CopyStatus
	Ignored          []string // why devices that were given at the start are not in service
	Rebuilding       string   // the new disk that is being copied to now
	Rebuild          Progress
	Scrub            ScrubStatus
}

// Status describes the pool.
func (p *Pool) Status() Status {
	p.mu.Lock()
	size, stopped, rebuilding, rebuilt := p.size(), p.refusal(), p.chores.rebuilding, p.chores.rebuilt
	p.mu.Unlock()
	disks := p.array.Disks() // before the scrubs, so that a rebuild that has ended is seen with its doubts
	used, scrubs := p.current.Load().used(), p.array.Scrubs()
	s := Status{
		Size: size * blockSize, Used: used * blockSize, Free: max(size-used, 0) * blockSize,
		Disks: disks, NVRAM: p.journal.Copies(), Ignored: p.array.Ignored(),
		Scrub: p.scrubStatus(scrubs), Damaged: scrubs.Unrepairable > 0, Unproven: scrubs.Unproven,
	}
	worsen := func(to State, reason string) {
		if to > s.State {
			s.State, s.Reason = to, reason
		}
	}
	if s.Damaged && scrubs.Due {
		worsen(Degraded, "some data is damaged beyond what parity can repair, and a scrub will name the files")
	} else if s.Damaged {
		worsen(Degraded, fmt.Sprintf("a scrub has found %d blocks that it cannot repair", scrubs.Unrepairable))
	}
	for _, d := range s.Disks {
		if d.State == raid.Rebuilding && d.Name == rebuilding {
			s.Rebuilding, s.Rebuild = rebuilding, rebuilt
		}
		if !slices.ContainsFunc(s.Disks, func(other raid.DiskStatus) bool { return other.Replaces == d.Name && d.State == raid.Failed }) {
			worsen(diskHealth(d))
		}
	}
	for _, c := range s.NVRAM {
		if c.Fault != nil {
			worsen(Degraded, fmt.Sprintf("the journal's copy on %s is out of service: %v", c.Name, c.Fault))
		}
	}
	if s.Unproven {
		const doubt = "a rebuild has met stripes that disagree with their parity, and they lack protection until a scrub has mended them"
		if s.State == Healthy {
			worsen(Rebuilding, doubt)
		} else {
			s.Reason += "; " + doubt
		}
	}
	for _, err := range []error{stopped, p.array.Err()} {
		if err != nil {
			worsen(Failed, err.Error())
		}
	}
	return s
}

// diskHealth says what a disk means for the pool.
func diskHealth(d raid.DiskStatus) (State, string) {
	switch {
	case d.Role == raid.Spare || d.State == raid.Online:
		return Healthy, ""
	case d.Missing:
		return Degraded, d.Name + " is missing"
	case d.State == raid.Failed:
		return Degraded, d.Name + " has failed"
	case d.Name == d.Replaces:
		return Rebuilding, d.Name + " is being rebuilt"
	}
	return Rebuilding, fmt.Sprintf("%s is being rebuilt in place of %s", d.Name, d.Replaces)
}
