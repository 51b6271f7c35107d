package wafl

import (
	"errors"
	"fmt"
)

// The errors of requests. Any other is an I/O error.
var (
	// ErrWouldBlock answers a [Caller] with NoWait. Nothing has changed.
	ErrWouldBlock = errors.New("the request would have to wait")

	ErrNotFound     = errors.New("no such file or directory")
	ErrExists       = errors.New("the name is taken")
	ErrStale        = errors.New("the file is gone")
	ErrAccess       = errors.New("permission denied")
	ErrNotPermitted = errors.New("operation not permitted")
	ErrNotDir       = errors.New("not a directory")
	ErrIsDir        = errors.New("is a directory")
	ErrNotEmpty     = errors.New("the directory is not empty")
	ErrInvalid      = errors.New("invalid argument")
	ErrNameTooLong  = errors.New("the name is too long")
	ErrTooBig       = errors.New("past the largest size that the file may have")
	ErrTooManyLinks = errors.New("too many links")
	ErrNoSpace      = errors.New("the pool is full")
	ErrQuota        = errors.New("the volume is full")
	ErrReadOnly     = errors.New("the volume is read-only")
	ErrChanged      = errors.New("the file has changed since")
	ErrNoXattr      = errors.New("no such extended attribute")
	ErrXattrTooBig  = errors.New("the extended attributes are too large")
	ErrIO           = errors.New("input/output error")

	// ErrSettingsFull is an [ErrNoSpace] that deleting files does not mend.
	ErrSettingsFull = explain(ErrNoSpace, "the pool holds as many settings as it can: shorten its lists of export rules or initiators, or delete a volume")

	// ErrLoss is why [Open] refuses a pool that can start only without something that
	// it held. The error's text says what.
	ErrLoss = errors.New("starting the pool would lose data")
)

var (
	errSnapshotGone = explain(ErrNotFound, "the snapshot has been deleted meanwhile")
	errOtherPool    = explain(ErrInvalid, "the volume belongs to another pool")
	errClosed       = errors.New("the pool is closed")
	errInconsistent = fmt.Errorf("%w: the file system is inconsistent; run filer check", ErrIO)
)

// explained is one of the errors above, in words for a person.
type explained struct {
	error
	words string
}

func (e explained) Error() string { return e.words }
func (e explained) Unwrap() error { return e.error }

func explain(kind error, words string) error { return explained{kind, words} }
