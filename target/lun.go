// Package target says what a LUN offers to the block protocols, and provides
// it from a pool.
//
// A protocol server asks a [Catalog] for the LUNs that a client may use, and
// opens and attaches one for each connection. It first tries a request with
// [NoWait] on the goroutine that reads the connection. If that gives
// [wafl.ErrWouldBlock], it repeats the request with [Wait] on another goroutine.
//
// The export rules are applied again to every request, so a change to them
// takes effect on connections that are already open.
//
// Besides this package's errors, a request fails with those of package wafl,
// chiefly ErrReadOnly, ErrNoSpace, ErrQuota, ErrStale (the LUN was deleted)
// and ErrIO. Test for them with [errors.Is].
package target

import (
	"errors"

	"filer/internal/export"
	"filer/wafl"
)

const (
	// SectorSize is the logical block size. A LUN's size is a multiple of it.
	SectorSize = wafl.SectorSize
	// BlockSize is the physical block size: the unit that is cheapest to
	// write, and in which Zero gives space back.
	BlockSize = 4096
)

var (
	// ErrDenied means that no export rule lets the client in, or none does any more.
	ErrDenied = errors.New("no export rule allows this client")
	// ErrOutOfRange means that a request reaches outside the LUN.
	ErrOutOfRange = errors.New("beyond the end of the LUN")
)

// Mode says whether a request may wait for the disks.
type Mode uint8

const (
	// Wait lets a request take as long as it needs.
	Wait Mode = iota
	// NoWait makes a request that would wait change nothing and return
	// [wafl.ErrWouldBlock]. So does a write of more than [wafl.MaxIO].
	NoWait
)

// LUN is one client's use of a block device. It is safe for concurrent use,
// and keeps no slice passed to it. Offsets and lengths are in bytes and need
// no alignment. A request that is partly out of range does nothing.
type LUN interface {
	// Attach records, once, that the client begins to use the LUN, until detach is called after
	// its last request has ended. It may wait, and fails as [Catalog.Open] does.
	// Cut is called, and must not wait, if the client loses its right to the LUN meanwhile.
	Attach(cut func()) (detach func(), err error)

	// Name is VOLUME/PATH or VOLUME@SNAPSHOT/PATH.
	Name() string
	// Identity is the same for as long as the LUN exists, and no other has it.
	Identity() [16]byte
	// Size is the capacity in bytes. While the LUN is attached, it follows resizes and restores.
	Size() int64
	// Access tells what the export rules allow now; a snapshot is read-only. Its error is ErrDenied.
	Access() (readOnly bool, err error)

	// Guard returns the LUN's policy and reservations, the same for all its clients.
	Guard() *export.Guard
	// CHAP returns what the client must prove that it knows. If that changes, it loses access.
	CHAP() export.Credentials
	// Restrict has admit decide on each later request while the LUN is locked, so that
	// [export.Guard.Barrier] covers it. It is for SCSI; others are fenced by the guard.
	Restrict(admit func(write bool) error)
	// Sibling opens, for the same client, the live LUN whose identity is accepted. It may wait.
	Sibling(is func(identity [16]byte) bool) (LUN, error)
	// Snapshots returns its volume's snapshots that hold the LUN, oldest first. It may wait.
	Snapshots() []*wafl.Volume

	// Extent says whether the bytes from off are a hole, and where before limit that may end.
	Extent(m Mode, off, limit int64) (wafl.Extent, error)
	// Changed says whether the bytes from off may differ from a snapshot's, and where before limit that may end.
	Changed(m Mode, since *wafl.Volume, off, limit int64) (changed bool, end int64, err error)

	// Read appends exactly n bytes to view. After an error, ignore what it appended.
	Read(m Mode, off int64, n int, view *wafl.View) error
	// ReadAt fills p.
	ReadAt(m Mode, off int64, p []byte) error
	// Write stores p. It is not durable until Sync.
	Write(m Mode, off int64, p []byte) error
	// Zero makes n bytes read as zeros, and frees the whole blocks among them.
	// It is cheap for any n, and not durable until Sync.
	Zero(m Mode, off, n int64) error
	// CompareAndWrite is [wafl.Volume.CompareAndWrite]. It is not durable until Sync.
	CompareAndWrite(m Mode, off int64, expected, p []byte) (differsAt int, err error)
	// CopyTo copies n bytes to a LUN, sharing blocks where it can. It may wait, and is not durable until Sync.
	CopyTo(to LUN, toOff, off, n int64) error
	// Sync waits until every change that has returned, on any connection, is
	// durable. It ignores the export rules: it only finishes what they allowed.
	Sync() error

	file() *fileLUN
}

// CheckRange returns ErrOutOfRange unless l holds the n bytes at off. It lets
// a server refuse the whole of a request that it would carry out in pieces.
func CheckRange(l LUN, off, n int64) error {
	if size := l.Size(); off < 0 || n < 0 || off > size || n > size-off {
		return ErrOutOfRange
	}
	return nil
}
