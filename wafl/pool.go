package wafl

import (
	"crypto/sha256"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"filer/internal/disk"
	"filer/internal/rig"
	"filer/nvram"
	"filer/raid"
	"filer/wafl/internal/blockmap"
	"filer/wafl/internal/cache"
	"filer/wafl/internal/tree"
)

// Pool is an open pool. Its methods, and its volumes', may be called concurrently.
type Pool struct {
	log      *slog.Logger
	rig      rig.Rig
	array    *raid.Array
	journal  *nvram.Journal
	cache    *cache.Cache
	store    *tree.Store
	blockMap *blockmap.Map // the running consistency point's
	nodes    nodeTable
	random   lockedRandom
	done     map[uint64]bool // the requests that the last run carried out
	chores   chores
	damage   knownDamage
	retired  func(disk.Device)
	accepts  atomic.Bool // the loss of what cannot be read, until recovery ends

	maxBlocks, maxNodes int          // of a generation
	lent                atomic.Int64 // blocks in views
	fetches             atomic.Int32 // ahead of readers
	losses              atomic.Int64 // blocks given up
	background          sync.WaitGroup
	sweeps              sync.WaitGroup // of nameless files; they are requests, so they end first
	activity            activity

	current  atomic.Pointer[root] // the last durable one
	catalog  atomic.Pointer[catalog]
	table    volumeTable
	weighing chan struct{} // held while snapshots are weighed
	admin    sync.Mutex    // held through a change to the volume table or the settings

	// In the order in which they are taken, with chores.mu between them.
	hardware sync.Mutex // held through a change to the devices
	points   sync.Mutex // held through a consistency point

	congested atomic.Bool // writers must wait

	mu           sync.Mutex
	changed      sync.Cond
	open, frozen *generation
	capacity     int64   // blocks on the data disks
	fullness     float64 // of the open generation
	allowance    allowance
	ticking      bool          // the allowance will be looked at again
	lastPoint    time.Duration // how long it took
	turns        uint64        // how often congested has changed
	timer        *time.Timer
	wanted       bool // a consistency point
	running      bool // takePoints is
	recovering   bool // changes come from the journal, not go to it
	closing      bool
	err          error // why no change is taken any more
	stalled      error // why none is for now
	stalls       int   // writes that wait for the host to have room
}

// spawn does work in the background.
func (p *Pool) spawn(work func()) {
	if p.rig.Serial {
		work()
	} else {
		p.background.Go(work)
	}
}

func (p *Pool) now() Time { return Time(p.rig.Now().UnixNano()) }

// lockedRandom is the source of ids, generations and salts.
type lockedRandom struct {
	mu     sync.Mutex
	source *rand.ChaCha8
}

func (r *lockedRandom) Read(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.source.Read(b)
}

// next returns a number that is not small.
func (r *lockedRandom) next() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return max(r.source.Uint64(), 1<<16)
}

// Sync returns once every change that was made before the call is durable. Callers
// at the same time share one write to the journal.
func (p *Pool) Sync() error {
	err := p.journal.Commit()
	if errors.Is(err, nvram.ErrUnrecorded) {
		return p.atPoint(nothing)
	}
	return err
}

// stopped returns why the pool takes no more changes, or nil.
func (p *Pool) stopped() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.array.Err(); err != nil {
		p.fail(err)
	}
	return p.err
}

// ID returns what tells the pool from every other, and may be shown to clients. The id on the
// devices may not: it is all that tells a batch of the journal from a file's blocks in an old one.
func (p *Pool) ID() [16]byte {
	stored := p.array.ID()
	sum := sha256.Sum256(stored[:])
	return [16]byte(sum[:])
}

// Incarnation returns a number that changes when changes that were not synced may
// have been lost, and at no other time.
func (p *Pool) Incarnation() uint64 { return p.current.Load().incarnation }

// Close takes a last consistency point, and marks the pool as cleanly stopped. No
// request may be running. The devices stay open.
func (p *Pool) Close() error {
	p.stopChores()
	p.awaitSweeps()
	err := p.settle()
	if err != nil {
		_ = p.journal.Commit() // the next start replays what the disks could not take
	}
	p.mu.Lock()
	p.err = errClosed
	p.gauge()
	p.changed.Broadcast()
	p.mu.Unlock()

	p.background.Wait()
	if err == nil {
		last := *p.current.Load()
		last.clean = true
		err = p.writeRoot(&last)
	}
	if err == nil {
		p.discardBeforeClose()
	}
	p.journal.Close(errClosed)
	if p.timer != nil {
		p.timer.Stop()
	}
	if err == nil && p.rig.Strict && p.cache.Empty() > 0 {
		return errors.New("buffers are still held after the pool was closed")
	}
	return err
}

// fail stops the pool from taking changes. The caller holds p.mu.
func (p *Pool) fail(cause error) {
	if p.err == nil {
		p.err = cause
		p.log.Error("the pool takes no more writes; mend the cause and restart", "cause", cause)
		p.gauge()
		p.changed.Broadcast()
	}
}

// refusal returns why no change is taken now, or nil. The caller holds p.mu.
func (p *Pool) refusal() error {
	if p.err != nil {
		return p.err
	}
	return p.stalled
}

// update changes what the pool's lock guards, and tells those who wait.
func (p *Pool) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	p.changed.Broadcast()
}
