// Package raid makes one store of checksummed blocks out of RAID-4 groups. It does
// not know what a file is, nor which blocks are in use: its caller says so.
//
// A group is some data disks and one to three parity disks. Stripe n of a group is
// block n of each. Only stripes that hold something live have meaningful parity.
//
// Blocks are never overwritten while live. A [Writer] fills free blocks, and
// [Array.Commit] then stores the root that leads to them. After a crash the array
// is as at the last root, parity included, even with disks missing: see paritylog.go
// for how, and root.go for how the right root and the right disks are known.
//
// Disks join and leave between one Commit and the next Writer (disks.go, rebuild.go).
package raid

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"filer/internal/disk"
)

// Limits of the format.
const (
	MaxDisks  = 128
	MaxParity = 3
	// MaxDataDisks is the most data disks in one group.
	MaxDataDisks = 28
	// FirstStripe is where stripes begin. Labels and roots come before.
	FirstStripe = 256
	// RunLength is the number of stripes that are filled together.
	RunLength = 64
	// BlockBits is the width of a block number, and DiskBits of a disk's index.
	BlockBits, DiskBits = 36, 8
)

// Addr names a block of a data disk. It is never zero.
type Addr uint64

// NewAddr returns the address of a block on the data disk with that index.
func NewAddr(index int, block int64) Addr { return Addr(index)<<BlockBits | Addr(block) }

// Disk returns the data disk's index.
func (a Addr) Disk() int { return int(a >> BlockBits) }

// Block returns the block's number on its disk, which is also its stripe's.
func (a Addr) Block() int64 { return int64(a & (1<<BlockBits - 1)) }

func (a Addr) String() string { return fmt.Sprintf("%d:%d", a.Disk(), a.Block()) }

// Sum is a block's checksum.
type Sum uint64

// Checksum returns the XXH3-64 of a block.
func Checksum(block []byte) Sum { return Sum(xxh3.Hash(block)) }

var (
	// ErrDamaged means that a block is wrong and parity cannot restore it.
	ErrDamaged = errors.New("damaged beyond what parity can repair")
	// ErrUnreadable is ErrDamaged where read errors had a part. They may pass.
	ErrUnreadable = errors.New("unreadable, and parity cannot make up for it")
	// ErrFailed means that the array takes no more writes. It is whole again when
	// it is next opened with the cause mended.
	ErrFailed = errors.New("the pool has stopped")
)

// Options connect an array to its user. All but Log may be nil.
type Options struct {
	Log *slog.Logger
	// NeverRepair leaves wrong blocks as they are.
	NeverRepair bool
	// Changed is called when a disk has failed, or a scrub has become due. It must not wait.
	Changed func()
	// AwaitRoom is called when the host has no room for a write. It calls retry now
	// and then until that reports true, or else gives up, and the array stops.
	AwaitRoom func(cause error, retry func() bool)
}

// Array is a pool's disks.
type Array struct {
	id      [16]byte
	options Options
	layout  atomic.Pointer[layout]
	log     parityLog

	// runs keeps a read through parity from seeing a stripe that is half filled.
	runs     [256]sync.RWMutex
	repaired atomic.Int64
	watched  atomic.Pointer[Suspects]

	mu         sync.Mutex // guards changes of the layout and of the disks' states
	unrecorded bool       // something has changed that the next root must store
	scrubs     Scrubs
	doubts     int // how often a scrub has become due
	failure    atomic.Pointer[error]

	committing sync.Mutex
	root       root // the last one written, less its disks

	// What Open found.
	lastEpoch uint64
	ignored   []string
	relabel   writes // the labels that are damaged
}

// ID returns the pool's id, as its labels and its journal store it.
func (a *Array) ID() [16]byte { return a.id }

// Owns reports whether the device has been one of this array's disks.
func (a *Array) Owns(device disk.Device) bool {
	s, err := newSurvey(device)
	return err == nil && s.pool == a.id
}

// Err returns nil, or an error that wraps [ErrFailed] and says why.
func (a *Array) Err() error {
	if err := a.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (a *Array) stop(cause error) {
	err := fmt.Errorf("%w: %w", ErrFailed, cause)
	a.failure.CompareAndSwap(nil, &err)
	a.changed()
}

type lockMode bool

const shared, exclusive lockMode = false, true

// lockRun locks the run that holds a stripe, and returns its group as it then is.
func (a *Array) lockRun(index int, stripe int64, mode lockMode) (g *group, unlock func()) {
	run := &a.runs[(int64(index)*31+stripe/RunLength)%int64(len(a.runs))]
	var lock sync.Locker = run
	if mode == shared {
		lock = run.RLocker()
	}
	lock.Lock()
	return a.layout.Load().groups[index], lock.Unlock
}

// drop takes a disk out of service for good: a write or flush that has failed is
// never tried again and then believed. If parity cannot cover for it, or the disk
// is not to blame, the array stops instead and nothing is recorded.
func (a *Array) drop(m *member, cause error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.Err() != nil || m.state() == Failed:
		return
	case errors.Is(cause, disk.ErrHostFull) && m.role != Spare:
		a.stop(cause)
		return
	}
	a.takeOut(m)
	a.unrecorded = true
	if m.role != Spare && !a.layout.Load().groups[m.group].covered() {
		a.stop(fmt.Errorf("more disks have failed than parity covers: %w", cause))
		return
	}
	a.options.Log.Error("disk failed", "disk", m.name, "cause", cause)
	a.changed()
}

// takeOut fails a disk. The caller holds a.mu.
func (a *Array) takeOut(m *member) {
	if a.scrubs.Unproven && m.role != Spare && m.online() {
		a.doubts++ // what the running scrub has verified on it now rests on the stripes in doubt
	}
	m.setState(Failed)
}

func (a *Array) changed() {
	if a.options.Changed != nil {
		a.options.Changed()
	}
}
