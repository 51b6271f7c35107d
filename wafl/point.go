package wafl

import (
	"sync/atomic"
	"time"

	"filer/internal/meter"
	"filer/internal/rig"
	"filer/wafl/internal/blockmap"
	"filer/wafl/internal/cache"
	"filer/wafl/internal/tree"
)

const (
	// writeDepth is the fills in flight. More would keep the journal waiting, where
	// it shares a device with the disks.
	writeDepth = 4
	// reclaimBudget is the blocks that one point reads in order to free their children.
	reclaimBudget = 2048
	// promptBudget is the same for a point that a command is waiting for.
	promptBudget = 64
)

// point is a consistency point under way.
type point struct {
	pool   *Pool
	gen    *generation
	root   root
	space  *blockmap.Point
	writer tree.Writer

	files    []placedFile
	placed   []*cache.Buf              // their blocks, which their layers hold
	volumes  map[*Volume]*volumeRecord // the changed records
	leaves   []uint64                  // of the volume table, that must be written
	settings settings                  // the new ones, if they have changed
	after    []func()                  // what actions do once the root is durable
}

// action is a change that is not journalled. It takes effect in a consistency
// point, after the changes that came before it have been placed.
type action func(*point) error

// atPoint returns once the action is durable. Its error stops the pool, so whatever
// may be refused is checked beforehand, under p.admin.
func (p *Pool) atPoint(do action) error { return p.atPointIf(func() error { return nil }, do) }

// atPointIf is atPoint unless admit refuses. That is called under the pool's lock, so
// what it changes holds for exactly the requests that come after the action's.
func (p *Pool) atPointIf(admit func() error, do action) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.refusal(); err != nil {
		return err
	}
	if p.insidePoint() {
		return ErrWouldBlock
	}
	if err := admit(); err != nil {
		return err
	}
	p.open.actions = append(p.open.actions, do)
	return p.checkpointLocked(func() error { return p.err })
}

// nothing is the action of one who only needs a new root.
func nothing(*point) error { return nil }

// takePoint writes the open generation to the disks.
func (p *Pool) takePoint() error {
	p.points.Lock()
	defer p.points.Unlock()
	p.store.Quiesce()
	began := meter.Now()
	defer p.endPacing(began)
	c := p.freeze()
	defer c.space.Close()
	p.reach(rig.Frozen)

	if err := c.placeFiles(); err != nil {
		return err
	}
	p.advance(1)
	p.reach(rig.Placed)

	for _, do := range c.gen.actions {
		if err := do(c); err != nil {
			return err
		}
	}
	budget := reclaimBudget
	if len(c.gen.actions) > 0 {
		budget = promptBudget
	}
	if err := c.space.Reclaim(budget); err != nil {
		return err
	}
	if err := c.placePoolFiles(); err != nil {
		return err
	}
	p.reach(rig.Written)

	if err := p.writeRoot(&c.root); err != nil {
		return err
	}
	p.reach(rig.Committed)

	c.publish()
	p.noteFreed()
	p.activity.points.Done(began, len(c.placed)*blockSize)
	p.reach(rig.Published)
	return nil
}

func (p *Pool) reach(step rig.Step) {
	if p.rig.AtStep != nil {
		p.rig.AtStep(step)
	}
}

// freeze sends later changes to a new generation.
func (p *Pool) freeze() *point {
	now := p.now()
	p.mu.Lock()
	g := p.open
	p.frozen, p.open = g, &generation{last: g.last}
	if !p.recovering {
		p.journal.Switch()
	}
	if p.timer != nil {
		p.timer.Stop()
	}
	if !p.rig.Serial {
		p.allowance = newAllowance(time.Now(), p.lastPoint)
	}
	p.gauge()
	p.changed.Broadcast()
	p.mu.Unlock()

	c := &point{pool: p, gen: g, root: *p.current.Load(), volumes: map[*Volume]*volumeRecord{}}
	c.root.last, c.root.frozen, c.root.number = g.last, now, c.root.number+1
	options := blockmap.Options{Expected: c.gather(), Depth: writeDepth, Sums: p.findSums, Unhurried: p.unhurried}
	c.placed = make([]*cache.Buf, 0, options.Expected)
	if p.rig.Serial {
		options.Depth = 0
	}
	var landed atomic.Int64
	options.Landed = func(blocks int) {
		p.advance(float64(landed.Add(int64(blocks))) / float64(options.Expected))
	}
	c.space = p.blockMap.Begin(options)
	c.writer = tree.Writer{Store: p.store, Space: c.space}
	return c
}

// placePoolFiles writes the files that the root itself names, the block map last.
func (c *point) placePoolFiles() (err error) {
	if err := c.placeVolumeTable(); err != nil {
		return err
	}
	if err := c.placeRequests(); err != nil {
		return err
	}
	c.root.blockMap, err = c.space.Finish()
	return err
}

// publish makes the new trees the ones that readers use, and retires the generation.
func (c *point) publish() {
	p := c.pool
	if !p.recovering {
		p.journal.Release()
	}
	// Inode files first: a node that has lost its layer may be read again from one.
	p.enrol(c.volumes, c.settings)
	for _, b := range c.placed {
		p.cache.Insert(b)
	}
	for _, f := range c.files {
		f.publish()
	}
	for _, do := range c.after {
		do()
	}
	root := c.root
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current.Store(&root)
	p.frozen = nil
	p.changed.Broadcast()
}
