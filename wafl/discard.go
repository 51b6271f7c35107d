package wafl

import (
	"math"
	"time"
)

// Freed stripes are discarded once the pool has been quiet for a moment, or else
// after a while: those that are soon filled again are better left alone.
const (
	discardWhenQuiet = 2 * time.Second
	discardAtLatest  = time.Minute
	discardStep      = 32 // extents
	// discardEvery is how many steps of a rebuild or scrub pass for one of discarding, which
	// takes far longer, for it waits for a consistency point.
	discardEvery = 100
	// discardAtClose is how long a stop waits for discards. A scrub finds the rest.
	discardAtClose = 2 * time.Second
)

// noteFreed says, between consistency points, whether there is anything to discard.
func (p *Pool) noteFreed() {
	due, now := p.blockMap.Discardable(), p.rig.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	c := &p.chores
	if c.lastFree = now; !due {
		c.firstFree = time.Time{}
	} else if c.firstFree.IsZero() {
		c.firstFree = now
		p.nudge()
	}
}

// untilDiscard returns how long it is until a step of discarding is due.
func (p *Pool) untilDiscard() time.Duration {
	now := p.rig.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	c := &p.chores
	if c.firstFree.IsZero() || p.err != nil {
		return math.MaxInt64
	}
	return max(min(discardWhenQuiet-now.Sub(c.lastFree).Abs(), discardAtLatest-now.Sub(c.firstFree).Abs()), 0)
}

// discard takes a step, and reports whether there is more to do.
func (p *Pool) discard() (more bool) {
	_ = p.betweenPoints(func() error {
		p.store.Quiesce()
		if !p.blockMap.Discard(discardStep) {
			p.update(func() { p.chores.firstFree = time.Time{} }) // the next round waits anew
			p.noteFreed()
		}
		more = p.blockMap.Discardable()
		return nil
	})
	return more
}

func (p *Pool) discardBeforeClose() {
	for more, began := true, p.rig.Now(); more && p.rig.Now().Sub(began) < discardAtClose; {
		more = p.discard()
	}
}
