// Package pooldir keeps a pool's folder: the list of its devices, the lock that admits one
// process at a time, and the disk and NVRAM files that are made by default.
//
// The folder says only where the devices are. Everything else is on the disks.
package pooldir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"filer/internal/disk"
)

// The names that the folder reserves.
const (
	SocketName  = "admin.sock"
	TokenName   = "token"
	CertName    = "http-cert.pem"
	KeyName     = "http-key.pem"
	listName    = "devices.json"
	stagingName = ".unfinished-init"
)

// Dir is a pool's folder, locked against every other process.
type Dir struct {
	path string   // absolute
	lock *os.File // the folder itself, so that locking changes nothing
	made []string // the folders that Claim made, deepest first
}

// Lock takes a folder that exists, in order to read it.
func Lock(path string) (*Dir, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	d := &Dir{path: path}
	if err := d.acquire(); err != nil {
		return nil, err
	}
	return d, nil
}

// Claim takes a folder in order to change it. It makes one that is absent,
// which Close removes again unless something was put there.
func Claim(path string) (*Dir, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	d := &Dir{path: path}
	if err := d.makeFolder(path); err != nil {
		d.removeMade()
		return nil, d.unwritable(err)
	}
	if err := d.acquire(); err != nil {
		return nil, err
	}
	if err := unix.Faccessat(unix.AT_FDCWD, path, unix.W_OK|unix.X_OK, unix.AT_EACCESS); err != nil {
		d.Close()
		return nil, d.unwritable(err)
	}
	d.removePartialFiles()
	if err := d.settleStaging(); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// Path returns the folder's absolute path.
func (d *Dir) Path() string { return d.path }

// HasPool reports whether the folder has a list of devices, readable or not.
func (d *Dir) HasPool() bool { return exists(d.join(listName)) }

// HasPool reports whether a folder surely has a list of devices. It needs no lock.
func HasPool(path string) bool {
	_, err := os.Stat(filepath.Join(path, listName))
	return err == nil
}

// Empty reports whether the folder holds nothing, apart from what a new file system comes with.
func (d *Dir) Empty() bool {
	entries, err := os.ReadDir(d.path)
	return err == nil && !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != "lost+found" })
}

// Close lets other processes have the folder.
func (d *Dir) Close() {
	d.removeMade()
	_ = d.lock.Close() // never written
}

func (d *Dir) acquire() error {
	f, err := os.OpenFile(d.path, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return d.noPool()
	}
	if err != nil {
		return fmt.Errorf("cannot open the folder %s: %w; choose another with --dir", d.path, cause(err))
	}
	err = disk.Outwait(unix.EWOULDBLOCK, func() error { return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) })
	if err == nil {
		d.lock = f
		return nil
	}
	_ = f.Close()
	if errors.Is(err, unix.EWOULDBLOCK) {
		return fmt.Errorf("%s is in use by another filer process: stop that one first, or choose another --dir", d.path)
	}
	return fmt.Errorf("cannot lock %s: %w", d.path, err)
}

func (d *Dir) makeFolder(path string) error {
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(path)
	if err := d.makeFolder(parent); err != nil {
		return err
	}
	if err := os.Mkdir(path, 0o700); errors.Is(err, fs.ErrExist) {
		return nil // another process was quicker; the lock decides between us
	} else if err != nil {
		return err
	}
	d.made = slices.Insert(d.made, 0, path)
	return syncFolder(parent)
}

func (d *Dir) removeMade() {
	for _, path := range d.made {
		_ = unix.Rmdir(path) // refused, as it should be, once the folder holds anything
	}
}

func (d *Dir) join(name string) string { return filepath.Join(d.path, name) }

func (d *Dir) noPool() error {
	return fmt.Errorf("there is no pool in %s: make one with `filer init`, or name its folder with --dir", d.path)
}

func (d *Dir) unwritable(err error) error {
	return fmt.Errorf("cannot write to the folder %s: %w; choose another with --dir", d.path, cause(err))
}

// exists errs towards true: a name that cannot be examined is not free.
func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// cause drops the system call and path from an error, for a message that names the path itself.
func cause(err error) error {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno
	}
	return err
}
