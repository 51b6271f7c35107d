package pooldir

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"

	"filer/internal/disk"
)

// builder gathers the devices of a new pool, and remembers how to give them back.
type builder struct {
	dir     *Dir
	staging string
	devices []newDevice
	written bool // whether anything may have been written to them
}

// newDevice goes by the path that it will have, which the pool records, even while it is staged.
type newDevice struct {
	*disk.File
	member member
}

func (d newDevice) Name() string { return d.member.path }

// fileSize is zero for a block device.
func (d newDevice) fileSize() int64 {
	if info := d.member.existing; info != nil && !info.Mode().IsRegular() {
		return 0
	}
	return d.Blocks() * disk.BlockSize
}

func (b *builder) open(m member) (newDevice, error) {
	open := b.create
	if m.existing != nil {
		open = func(m member) (*disk.File, error) { return adopt(m, func(disk.Device) bool { return false }) }
	}
	f, err := open(m)
	if err != nil {
		return newDevice{}, err
	}
	b.devices = append(b.devices, newDevice{f, m})
	return newDevice{f, m}, nil
}

func (b *builder) create(m member) (*disk.File, error) {
	path := m.path
	if name := b.dir.listedPath(path); name == filepath.Base(name) && !exists(path) {
		path = filepath.Join(b.staging, name)
	}
	return create(path, m)
}

func create(path string, m member) (*disk.File, error) {
	f, err := disk.Create(path, m.newSize)
	if err != nil {
		return nil, fmt.Errorf("cannot make %s with %s: %w; choose another place or size", m.path, humanize.IBytes(uint64(m.newSize)), cause(err))
	}
	return f, nil
}

// adopt opens a device that is blank or expendable.
func adopt(m member, expendable func(disk.Device) bool) (*disk.File, error) {
	f, err := disk.Open(m.path, disk.ReadWrite)
	if errors.Is(err, disk.ErrBusy) {
		return nil, fmt.Errorf("%s is in use: unmount it or stop what holds it, or choose another", m.path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w", m.path, cause(err))
	}
	if err := suitable(f, m, expendable); err != nil {
		_ = f.Close() // never written
		return nil, err
	}
	return f, nil
}

func suitable(f *disk.File, m member, expendable func(disk.Device) bool) error {
	if size := f.Blocks() * disk.BlockSize; size < m.minSize {
		return fmt.Errorf("%s already exists and is too small for %s, which needs %s: choose another", m.path, m.name, humanize.IBytes(uint64(m.minSize)))
	}
	if expendable(f) {
		return nil
	}
	blank, err := f.Blank()
	if err != nil {
		return fmt.Errorf("cannot read %s: %w", m.path, cause(err))
	}
	if !blank {
		return fmt.Errorf("%s already holds data: choose another, or erase it first if nobody needs what is there", m.path)
	}
	return nil
}

func (b *builder) close() error {
	var errs []error
	for _, device := range b.devices {
		errs = append(errs, device.Close())
	}
	return errors.Join(errs...)
}

func (b *builder) undo() error {
	// The list goes first, so that a kill from here on cannot get half a pool published.
	errs := []error{os.RemoveAll(filepath.Join(b.staging, listName))}
	for _, device := range b.devices {
		if device.member.existing == nil {
			errs = append(errs, os.Remove(device.File.Name()))
		} else if b.written {
			errs = append(errs, device.Erase())
		}
	}
	return errors.Join(append(errs, b.close(), os.RemoveAll(b.staging))...)
}
