package wafl

import (
	"errors"
	"math"
	"slices"
	"time"

	"filer/raid"
	"filer/wafl/internal/blockmap"
	"filer/wafl/internal/tree"
)

const (
	scrubInterval = 7 * 24 * time.Hour
	// scrubRetry is the rest after a scrub whose repairs the host had no room for.
	scrubRetry = time.Minute
	// scrubBatch is how many blocks a step verifies.
	scrubBatch = 512
)

// ScrubStatus describes the scrub that is under way, or else the last one.
type ScrubStatus struct {
	Running  bool      // or due
	Progress           // while it runs
	Count    int64     // scrubs that have ended
	Finished time.Time // the last of them; zero if there is none

	Repaired, Unrepairable int64 // blocks
	// Damaged names what holds the unrepairable blocks, up to a limit. A restart forgets it.
	Damaged []string
}

// Scrub has every block and all parity verified and repaired in the background,
// unless that is under way. A scrub that a stop cuts short begins again at the next start.
func (p *Pool) Scrub() error {
	p.chores.mu.Lock()
	defer p.chores.mu.Unlock()
	if err := p.stopped(); err != nil || p.chores.scrub != nil {
		return err
	}
	p.chores.refused = time.Time{}
	_, err := p.array.BeginScrub()
	return err
}

func (p *Pool) chooseScrub() bool {
	c, s := &p.chores, p.array.Scrubs()
	since := func(t time.Time) time.Duration { return p.rig.Now().Sub(t).Abs() }
	if c.scrub == nil && (s.Due || since(s.Since) >= scrubInterval) && since(c.refused) >= scrubRetry {
		c.scrub = p.newChore(func(goOn pause) error { return (&scrub{pool: p, goOn: goOn}).run() })
	}
	return c.scrub != nil
}

func (p *Pool) scrubStatus(last raid.Scrubs) ScrubStatus {
	p.mu.Lock()
	s := p.chores.scrubbing
	p.mu.Unlock()
	if !s.Running {
		s = ScrubStatus{Repaired: last.Repaired, Unrepairable: last.Unrepairable, Damaged: s.Damaged}
	}
	if s.Running, s.Count = last.Due, last.Count; s.Count > 0 {
		s.Finished = last.Since
	}
	return s
}

// scrub is one scrub. Blocks that are written while it runs may not be verified.
type scrub struct {
	pool   *Pool
	goOn   pause
	halted bool
	err    error

	progress Progress
	before   int64 // repairs
	damage   damageList
}

func (s *scrub) run() error {
	p := s.pool
	p.damage.beginScrub()
	end, err := p.array.BeginScrub()
	if err != nil {
		return err
	}
	s.before, s.progress.Total = p.array.Repaired(), 2*blockSize*p.current.Load().blockMap.InUse
	if s.err = p.array.MendLabels(); s.step() {
		s.verifyBlocks()
		s.verifyParity()
	}
	if !s.step() {
		return s.err
	}
	names, repaired := s.damage.names(p), p.array.Repaired()-s.before
	for _, name := range names {
		p.log.Error("the scrub cannot repair all of a file", "file", name)
	}
	if repaired > 0 || names != nil {
		p.log.Warn("a scrub has ended", "repaired", repaired, "unrepairable", s.damage.blocks)
	}
	if p.damage.endScrub(s.damage.counted) {
		p.array.Doubt()
	}
	p.update(func() { p.chores.scrubbing.Damaged = names })
	defer p.update(func() { p.chores.scrubbing.Running = false })
	return end(p.rig.Now(), repaired, s.damage.blocks)
}

// step ends a step, and reports whether the scrub goes on.
func (s *scrub) step() bool {
	p := s.pool
	if s.halted = s.halted || s.err != nil; !s.halted {
		s.progress.Total = max(s.progress.Total, s.progress.Done)
		status := ScrubStatus{Running: true, Progress: s.progress, Repaired: p.array.Repaired() - s.before, Unrepairable: s.damage.blocks}
		p.update(func() { p.chores.scrubbing = status })
		s.halted = !s.goOn()
	}
	return !s.halted
}

// walk takes a tour in steps, and calls rest at the end of each.
func (s *scrub) walk(t *tour, rest func()) {
	budget := scrubBatch
	if s.pool.rig.Serial {
		budget /= 16
	}
	for done := false; !done && s.step(); {
		s.pool.onRoot(func(root *root, r *tree.Reader) {
			done = t.resume(root, r, budget)
			rest()
		})
	}
}

// verifyBlocks reads every block that the root leads to, which repairs it.
func (s *scrub) verifyBlocks() {
	var stops []stop
	var ptrs []tree.Ptr
	t := s.pool.newTour()
	verify := func() {
		s.pool.store.Verify(ptrs, func(i int, block []byte, err error) {
			var intact inodeSet
			if err != nil && !tree.IsDamage(err) {
				s.err = err
				return
			} else if err == nil {
				if intact = intactInodes(stops[i].Ref, block); intact == allInodes {
					return
				}
			}
			s.damage.add(stops[i], intact)
			s.pool.array.NoteDamage()
			t.revisit(stops[i])
		})
		s.progress.Done += blockSize * int64(len(ptrs))
		stops, ptrs = stops[:0], ptrs[:0]
	}
	t.visit = func(at stop) { stops, ptrs = append(stops, at), append(ptrs, at.Ptr) }
	t.settle = verify
	s.walk(t, verify)
}

// verifyParity compares every live stripe with its parity.
func (s *scrub) verifyParity() {
	p := s.pool
	suspects := p.array.WatchSuspects()
	compare := func(run raid.Run) {
		suspects.Add(raid.Place{Group: run.Group, First: run.First}, p.array.Mismatches(run))
	}
	groups := p.array.Groups()
	for g, columns := range groups {
		for at := int64(raid.FirstStripe); at < blockmap.End(columns) && s.step(); {
			var blocks int64
			at, blocks, s.err = p.visitRuns(g, at, math.MaxInt64, compare)
			if s.progress.Done += blockSize * blocks; suspects.Size() >= blockmap.MaxSuspects(p.store) {
				s.mend(suspects)
			}
		}
	}
	s.mend(suspects)
	if cause := suspects.Refusal(); cause != nil {
		p.log.Error("the scrub could not write its repairs, and will be repeated", "cause", cause)
		p.array.Doubt()
		p.chores.refused = p.rig.Now()
	}
	s.between(func() error {
		for g, columns := range groups {
			for i := range blockmap.Regions(columns) {
				p.blockMap.Revisit(blockmap.Region{Group: g, Index: i}) // for what a crash left undiscarded
			}
		}
		p.noteFreed()
		return nil
	})
}

// mend finds the checksums of the suspect stripes' blocks, and puts the stripes right.
// No root leads to blocks that are being freed, so it may have to wait for that and try again.
// What it misses every time has leaked from below a lost block, and must not cost its neighbours their parity.
func (s *scrub) mend(suspects *raid.Suspects) {
	const tries = 4
	defer suspects.Clear()
	for try := 0; try < tries && suspects.Size() > 0; try++ {
		for try > 0 && s.pool.reclaiming() && s.step() {
			if err := s.pool.Checkpoint(); err != nil && !errors.Is(err, ErrWouldBlock) {
				return
			}
		}
		t := s.pool.tourForSums(suspects)
		s.walk(t, func() {})
		if try == tries-1 && s.damage.blocks == 0 && !t.walk.Partial { // a damaged block may yet be read, and lead to them
			suspects.AssumeLeaks()
		}
		s.mendKnown(suspects)
	}
}

// mendKnown puts right the stripes whose checksums have all been found.
func (s *scrub) mendKnown(suspects *raid.Suspects) {
	p := s.pool
	for places := range slices.Chunk(suspects.Runs(), stepRuns) {
		s.between(func() (err error) {
			p.onRoot(func(root *root, r *tree.Reader) {
				for _, at := range places {
					var run raid.Run
					if run, err = root.blockMap.Run(r, at.Group, p.array.Groups()[at.Group], at.First); err != nil {
						return
					}
					suspects.Mend(run)
				}
			})
			return err
		})
	}
}

func (s *scrub) between(do func() error) {
	if s.halted || s.err != nil {
		return
	}
	var ok bool
	ok, s.err = s.pool.stepBetweenPoints(s.step, do)
	s.halted = !ok
}
