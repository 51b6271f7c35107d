package wafl

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"filer/raid"
	"filer/wafl/internal/tree"
)

// Rebuilds, scrubs, discards and scheduled snapshots are chores. One goroutine does them in short steps,
// each on the newest root, and holds nothing of the pool from one step to the next.
const (
	// restFactor is how much longer than a step took the goroutine rests after it,
	// if clients are at work.
	restFactor = 2
	// stepRuns is how many runs a step reads at once.
	stepRuns = 16
)

type chores struct {
	wake     chan struct{}
	stopping chan struct{}
	busy     atomic.Bool // a request has come since the last step
	running  sync.WaitGroup

	mu      sync.Mutex // held through a step, or a change to the disks
	rebuild *chore
	target  raid.Rebuild
	scrub   *chore
	repairs int       // their steps, since discarding last had a turn among them
	minute  int64     // in which the schedules were last looked at
	late    bool      // and could not be served
	refused time.Time // when a scrub last could not write its repairs

	// Under the pool's lock.
	rebuilding          string // the disk that rebuilt is about
	rebuilt             Progress
	scrubbing           ScrubStatus
	firstFree, lastFree time.Time // the points since all was discarded
	steps               int64     // that have ended
}

// Progress is how far some work has got, in bytes. Total is an estimate.
type Progress struct{ Done, Total int64 }

// chore is work that is written as one function, which pauses between its steps.
type chore struct {
	next func() (struct{}, bool)
	stop func()
}

// pause ends a step. It returns false if the chore must end too.
type pause func() bool

func (p *Pool) newChore(work func(pause) error) *chore {
	c := new(chore)
	c.next, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		if err := work(func() bool { return yield(struct{}{}) }); err != nil {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.fail(err)
		}
	})
	return c
}

// step returns the chore, or nil once it has ended.
func (c *chore) step() *chore {
	if _, more := c.next(); more {
		return c
	}
	return nil
}

func (c *chore) abandon() {
	if c != nil {
		c.stop()
	}
}

// nudge has the chores looked at.
func (p *Pool) nudge() {
	select {
	case p.chores.wake <- struct{}{}:
	default:
	}
}

func (p *Pool) startChores() {
	if !p.rig.Serial {
		p.chores.running.Go(p.doChores)
	} else if p.rig.Chores != nil {
		p.rig.Chores(p.stepChores)
	}
}

func (p *Pool) doChores() {
	c := &p.chores
	for {
		began := time.Now()
		var wake <-chan struct{}
		var rest time.Duration
		if !p.stepChores() {
			wake, rest = c.wake, min(time.Until(time.Now().Truncate(time.Minute).Add(time.Minute)), p.untilDiscard())
		} else if c.busy.Swap(false) {
			rest = restFactor * time.Since(began)
		}
		select {
		case <-c.stopping:
			return
		case <-wake:
		case <-time.After(rest):
		}
	}
}

// stepChores does one step of the most urgent chore, and reports whether there was any.
func (p *Pool) stepChores() bool {
	c := &p.chores
	c.mu.Lock()
	defer c.mu.Unlock()
	defer p.update(func() { c.steps++ })
	switch {
	case p.stopped() != nil:
		return false
	case p.array.NeedsSpare():
		_ = p.betweenPoints(p.array.UseSpare) // a failure stops the array
	case p.minuteHasBegun():
		p.tendSchedules()
	case c.repairs >= discardEvery && p.untilDiscard() == 0:
		c.repairs = 0
		p.discard()
	case p.chooseRebuild():
		c.rebuild = c.rebuild.step()
		c.repairs++
	case p.chooseScrub():
		c.scrub = c.scrub.step()
		c.repairs++
	case p.untilDiscard() == 0:
		p.discard()
	default:
		return false
	}
	return true
}

func (p *Pool) stopping() bool {
	select {
	case <-p.chores.stopping:
		return true
	default:
		return false
	}
}

// Interrupt prepares for [Pool.Close], on the same goroutine. Chores end, and so does
// any wait for the host to have room, which running requests may be held up by.
func (p *Pool) Interrupt() {
	if !p.stopping() {
		close(p.chores.stopping)
	}
}

func (p *Pool) stopChores() {
	c := &p.chores
	p.Interrupt()
	c.running.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rebuild.abandon()
	c.scrub.abandon()
}

// AwaitRepairs returns once no rebuild or scrub is under way or due.
func (p *Pool) AwaitRepairs(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { p.update(func() {}) })()
	for {
		p.mu.Lock()
		steps := p.chores.steps
		p.mu.Unlock()
		if err := p.stopped(); err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
		if !p.array.NeedsSpare() && p.array.Rebuilds() == nil && !p.array.Scrubs().Due {
			p.chores.mu.Lock() // which waits for the end of the last step
			defer p.chores.mu.Unlock()
			return nil
		}
		if p.rig.Serial {
			p.stepChores()
		}
		p.mu.Lock()
		for p.chores.steps == steps && p.err == nil && ctx.Err() == nil {
			p.changed.Wait()
		}
		p.mu.Unlock()
	}
}

// errInPoint is what a serial pool's chore gets inside a consistency point, where it cannot wait.
var errInPoint = errors.New("a consistency point is running")

// betweenPoints calls do while no consistency point runs.
func (p *Pool) betweenPoints(do func() error) error {
	if !p.rig.Serial {
		p.points.Lock()
	} else if !p.points.TryLock() {
		return errInPoint
	}
	defer p.points.Unlock()
	return do()
}

// stepBetweenPoints is betweenPoints as the next step of a chore.
func (p *Pool) stepBetweenPoints(goOn pause, do func() error) (ok bool, err error) {
	for err = errInPoint; errors.Is(err, errInPoint); err = p.betweenPoints(do) {
		if !goOn() {
			return false, nil
		}
	}
	return err == nil, err
}

// onRoot calls do with the newest root, whose blocks stay as they are meanwhile.
func (p *Pool) onRoot(do func(*root, *tree.Reader)) {
	r := tree.Reader{Store: p.store, Wait: true}
	defer r.Close()
	r.Enter()
	do(p.current.Load(), &r)
}

// visitRuns calls visit, several at a time, with the next few live runs of a group. It
// returns the stripe from which to go on, and how many blocks they held.
func (p *Pool) visitRuns(group int, from, end int64, visit func(raid.Run)) (next, blocks int64, err error) {
	p.onRoot(func(root *root, r *tree.Reader) {
		limit := stepRuns
		if p.rig.Serial {
			limit = 1
		}
		var runs []raid.Run
		runs, next, err = root.blockMap.LiveRuns(r, group, p.array.Groups()[group], from, limit)
		var visits sync.WaitGroup
		for _, run := range runs {
			switch blocks += run.Blocks(); {
			case run.First >= end:
			case len(runs) == 1:
				visit(run)
			default:
				visits.Go(func() { visit(run) })
			}
		}
		visits.Wait()
	})
	return next, blocks, err
}
