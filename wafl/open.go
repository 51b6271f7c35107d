package wafl

import (
	"cmp"
	crand "crypto/rand"
	"encoding/binary"
	"errors"
	"log/slog"
	"math/rand/v2"
	"time"

	"filer/internal/disk"
	"filer/internal/rig"
	"filer/nvram"
	"filer/raid"
	"filer/wafl/internal/blockmap"
	"filer/wafl/internal/cache"
	"filer/wafl/internal/tree"
)

// Sizes, in bytes.
const (
	MinDiskSize      = 16 << 20
	MinNVRAMSize     = nvram.MinBlocks * blockSize
	DefaultNVRAMSize = 256 << 20
	MinCacheSize     = 8 << 20
)

const maxNVRAM = 2

// Devices are a pool's disks, in any order, and its one or two NVRAM devices.
// Whoever opened them closes them.
type Devices struct{ Disks, NVRAM []disk.Device }

// Options say how a pool is run.
type Options struct {
	CacheSize int64
	Log       *slog.Logger
	// AcceptLoss starts a pool that would be refused with [ErrLoss], from what is left, and has it scrubbed.
	AcceptLoss bool
	// Retired is called with a device that has left the pool and may be closed. It must not call the pool.
	Retired func(disk.Device)
	Rig     *rig.Rig // for tests

	rehearsal bool // nothing is repaired
}

func clock(r *rig.Rig) func() time.Time {
	if r != nil && r.Now != nil {
		return r.Now
	}
	return time.Now
}

func newRandom(r *rig.Rig) *rand.ChaCha8 {
	var seed [32]byte
	if r != nil && r.Seed != 0 {
		binary.LittleEndian.PutUint64(seed[:], r.Seed)
	} else {
		_, _ = crand.Read(seed[:]) // which never fails
	}
	return rand.NewChaCha8(seed)
}

// Open recovers a pool: it takes the last root, and replays the journal onto it.
// If it refuses, for want of disks or of the journal, it has changed nothing.
func Open(devices Devices, o Options) (*Pool, error) {
	p, err := assemble(devices, o)
	if err != nil {
		return nil, err
	}
	p.accepts.Store(o.AcceptLoss)
	// A pool that cannot be written again can still be copied.
	if err := p.recover(); err != nil && (!o.AcceptLoss || !errors.Is(p.stopped(), blockmap.ErrExhausted)) {
		p.background.Wait()
		return nil, err
	}
	for _, line := range p.array.Ignored() {
		p.log.Warn(line)
	}
	p.accepts.Store(false)
	p.startChores()
	return p, nil
}

// Inspect describes a stopped pool's devices, and changes nothing. Its error means that
// the disks make no pool, or wraps [ErrLoss] if [Open] would say that of the journal.
func Inspect(devices Devices) (Status, error) {
	p, err := assemble(devices, Options{})
	if err != nil {
		return Status{}, err
	}
	_, err = p.scanJournal()
	return p.Status(), err
}

// assemble finds the root and the journal, and writes nothing.
func assemble(devices Devices, o Options) (_ *Pool, err error) {
	p := &Pool{log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)), recovering: true, allowance: unlimited}
	p.changed.L, p.random.source = &p.mu, newRandom(o.Rig)
	if o.Rig != nil {
		p.rig = *o.Rig
	}
	p.rig.Now, p.retired = clock(o.Rig), o.Retired
	p.weighing = make(chan struct{}, 1)
	p.chores.wake, p.chores.stopping = make(chan struct{}, 1), make(chan struct{})
	p.array, err = raid.Open(devices.Disks, raid.Options{Log: p.log, NeverRepair: o.rehearsal, Changed: p.nudge, AwaitRoom: p.awaitRoom})
	if err != nil {
		return nil, err
	}
	r, err := decodeRoot(p.array.Root())
	if err != nil {
		return nil, err
	}
	if p.journal, err = nvram.Open(devices.NVRAM, p.array.ID(), r.journal, p.log); err != nil {
		return nil, err
	}
	if p.cache, err = cache.New(max(o.CacheSize, MinCacheSize)); err != nil {
		return nil, err
	}
	p.current.Store(r)
	p.open = &generation{last: r.last}
	p.store = tree.NewStore(p.cache, p.array, p.giveUp, p.meetDamage)
	p.capacity = blockmap.Capacity(p.array.Groups())
	p.maxBlocks = p.cache.Blocks() / 4
	p.maxNodes = min(p.maxBlocks/2, 16384)
	p.nodes.limit = 2 * p.maxNodes / nodeShards
	return p, nil
}
