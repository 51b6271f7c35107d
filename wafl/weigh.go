package wafl

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"filer/raid"
	"filer/wafl/internal/tree"
)

// What deleting snapshots would free is found by rehearsing it: lower the counts in
// memory, and descend where one reaches zero. That reads only what they alone hold.

// weight is what a snapshot alone holds, or all of a volume's together.
type weight struct {
	bytes int64
	as    uint64 // the root's number
}

// Held returns the bytes that only this snapshot holds, or only this volume's snapshots
// together, as [Pool.Weigh] last found, and whether that is still so.
func (v *Volume) Held() (bytes int64, current bool) {
	if _, count := v.SnapshotsChanged(); v.parent == nil && count == 0 {
		return 0, true
	}
	w := v.weight.Load()
	if w == nil {
		return 0, false
	}
	r := v.pool.current.Load()
	return w.bytes, w.as == r.number && r.blockMap.Pending == 0
}

// Weigh brings [Volume.Held] up to date for each of the volumes or snapshots. If ctx
// ends first, that goes on in the background, unless an earlier call's still does.
func (p *Pool) Weigh(ctx context.Context, list []*Volume) {
	select {
	case p.weighing <- struct{}{}:
	case <-ctx.Done():
		return
	}
	list = slices.Clone(list)
	slices.SortStableFunc(list, func(a, b *Volume) int { return cmp.Compare(a.weighedAt(), b.weighedAt()) })
	done := make(chan struct{})
	p.spawn(func() {
		defer func() { <-p.weighing; close(done) }()
		for _, v := range list {
			if _, current := v.Held(); !current && !p.stopping() {
				v.weigh()
			}
		}
	})
	select {
	case <-done:
	case <-ctx.Done():
	}
}

func (v *Volume) weighedAt() uint64 {
	if w := v.weight.Load(); w != nil {
		return w.as + 1
	}
	return 0
}

func (v *Volume) weigh() {
	set, as := []*Volume{v}, v.pool.current.Load().number
	if v.parent == nil {
		set = v.Snapshots()
	}
	if blocks, err := v.pool.rehearseDrop(context.Background(), set); err == nil {
		v.weight.Store(&weight{blocks * blockSize, as})
	}
}

// WouldFree returns the bytes that deleting the snapshots would free. It first waits
// for what is being freed already. It is exact unless the pool changes meanwhile.
func (p *Pool) WouldFree(ctx context.Context, snapshots ...*Volume) (int64, error) {
	snapshots, err := p.checkSnapshots(snapshots)
	if err == nil {
		err = p.awaitFrees(ctx)
	}
	if err != nil {
		return 0, err
	}
	blocks, err := p.rehearseDrop(ctx, snapshots)
	return blocks * blockSize, err
}

// awaitFrees waits for what is being freed. Under load something always is, so it waits only while that shrinks the pool.
func (p *Pool) awaitFrees(ctx context.Context) (err error) {
	for used := p.current.Load().used() + 1; err == nil; {
		err = cmp.Or(ctx.Err(), p.Checkpoint())
		r := p.current.Load()
		if r.blockMap.Pending == 0 || r.used() > used {
			break
		}
		used = r.used()
	}
	return err
}

// rehearsal is one pass of a drop in memory.
type rehearsal struct {
	pool   *Pool
	ctx    context.Context
	set    []*Volume
	reader tree.Reader
	root   *root
	visits int

	// Of the blocks without children it takes one part in parts, so that their counts fit.
	part, parts raid.Addr
	pages       map[raid.Addr]*[pageCounts]uint32
	inner       map[raid.Addr]uint32
	freed       int64
}

const (
	pageCounts = blockSize / 4
	// passVisits is how many blocks are read before consistency points are let by.
	passVisits = 64
)

var errNoMemory = errors.New("too many counts for one pass")

func (p *Pool) rehearseDrop(ctx context.Context, set []*Volume) (freed int64, err error) {
	for part, parts := raid.Addr(0), raid.Addr(1); part < parts; {
		r := &rehearsal{
			pool: p, ctx: ctx, set: set, reader: tree.Reader{Store: p.store, Wait: true}, part: part, parts: parts,
			pages: map[raid.Addr]*[pageCounts]uint32{}, inner: map[raid.Addr]uint32{},
		}
		switch err := r.run(); {
		case errors.Is(err, errNoMemory):
			part, parts, freed = 0, 4*parts, 0
		case err != nil:
			return 0, err
		default:
			part, freed = part+1, freed+r.freed
		}
	}
	return freed, nil
}

func (r *rehearsal) run() error {
	defer r.reader.Close()
	for _, s := range r.set {
		if err := r.renew(s); err != nil {
			return err
		}
		for ref := range s.stored.Load().inodes.Refs(tree.Inodes) {
			if err := r.drop(s, ref); err != nil {
				return err
			}
		}
	}
	return nil
}

// renew takes a new pass. A snapshot's blocks stay for as long as it does.
func (r *rehearsal) renew(s *Volume) error {
	r.reader.Leave()
	r.reader.Enter()
	if r.root = r.pool.current.Load(); r.pool.stopping() {
		return errClosed
	}
	return cmp.Or(r.ctx.Err(), s.checkThere())
}

func (r *rehearsal) drop(s *Volume, ref tree.Ref) error {
	if !ref.HasChildren() && partOf(ref.Addr())%r.parts != r.part {
		return nil
	}
	if last, err := r.lower(ref); err != nil || !last {
		return err
	}
	if !ref.HasChildren() || r.part == 0 {
		r.freed++
	}
	if !ref.HasChildren() {
		return nil
	}
	if r.visits++; r.visits%passVisits == 0 {
		if err := r.renew(s); err != nil {
			return err
		}
	}
	b, err := r.pool.store.Read(ref.Ptr)
	if tree.IsDamage(err) {
		return nil // its children would not be freed either
	} else if err != nil {
		return err
	}
	defer b.Release()
	for child := range ref.Children(b.Bytes()) {
		if err := r.drop(s, child); err != nil {
			return err
		}
	}
	return nil
}

// partOf spreads the pages of counts, those of different disks too.
func partOf(addr raid.Addr) raid.Addr { return addr/pageCounts + raid.Addr(addr.Disk()) }

// lower takes a pointer off a block's count, and reports whether it was the last.
func (r *rehearsal) lower(ref tree.Ref) (last bool, err error) {
	addr := ref.Addr()
	extra, err := r.root.blockMap.Extra(&r.reader, addr)
	switch {
	case err != nil || extra == 0:
		return err == nil, err
	case ref.HasChildren():
		if r.inner[addr]++; r.inner[addr] <= extra {
			return false, nil
		}
		delete(r.inner, addr)
		return true, nil
	case r.pages[addr/pageCounts] == nil:
		if len(r.pages) > r.pool.cache.Blocks()/32 {
			return false, errNoMemory
		}
		r.pages[addr/pageCounts] = new([pageCounts]uint32)
	}
	lowered := &r.pages[addr/pageCounts][addr%pageCounts]
	*lowered++
	return *lowered == extra+1, nil
}
