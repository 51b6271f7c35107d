package pooldir

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"

	"filer/internal/disk"
	"filer/wafl"
)

// Scratch is the devices of a formatted pool that no folder lists. They stay locked from the
// check that they are blank until they are blank again. Files that were made for them have no
// names, so not even a kill leaves them behind.
type Scratch struct {
	wafl.Devices
	IOPath disk.IOPath // what holds for every device

	builder builder
}

// NewScratch takes and refuses devices as [Dir.Init] does. Those that spec does not
// name are made on the file system of folder.
func NewScratch(folder string, spec Spec) (*Scratch, error) {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return nil, err
	}
	s := &Scratch{IOPath: disk.IOPath{Direct: true, Ring: true}}
	if err := s.gather(folder, spec); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.builder.written = true
	if err := wafl.Format(s.Devices, wafl.Layout{Parity: cmp.Or(spec.Parity, DefaultParity), GroupSize: spec.GroupSize}); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot make the scratch pool: %w", err), s.Close())
	}
	return s, nil
}

func (s *Scratch) gather(folder string, spec Spec) (err error) {
	var temporary string
	if len(spec.Disks) == 0 || len(spec.NVRAM) == 0 {
		if temporary, err = os.MkdirTemp(folder, "filer-bench-"); err != nil {
			return fmt.Errorf("cannot write to the folder %s: %w; choose another with --folder", folder, cause(err))
		}
		defer func() { err = errors.Join(err, os.RemoveAll(temporary)) }()
		folder = temporary
	}
	s.builder = builder{dir: &Dir{path: folder}, staging: folder}
	disks, nvram, err := s.builder.dir.members(spec)
	if err != nil {
		return err
	}
	members := slices.Concat(disks, nvram)
	if err := checkRoom(members, temporary); err != nil {
		return err
	}
	for _, m := range members {
		if err := s.add(m); err != nil {
			return err
		}
	}
	return nil
}

func (s *Scratch) add(m member) error {
	device, err := s.builder.open(m)
	if err != nil {
		return err
	}
	if m.isNVRAM {
		s.NVRAM = append(s.NVRAM, device)
	} else {
		s.Disks = append(s.Disks, device)
	}
	s.IOPath.Direct = s.IOPath.Direct && device.Path().Direct
	s.IOPath.Ring = s.IOPath.Ring && device.Path().Ring
	if m.existing == nil {
		return os.Remove(device.File.Name())
	}
	return nil
}

// Close leaves the devices that existed before blank, and lets go of them all.
func (s *Scratch) Close() error {
	var errs []error
	for _, device := range s.builder.devices {
		if device.member.existing == nil || !s.builder.written {
			continue
		}
		if err := device.Erase(); err != nil {
			errs = append(errs, fmt.Errorf("cannot make %s blank again: %w; erase it by hand", device.Name(), err))
		}
	}
	return errors.Join(append(errs, s.builder.close())...)
}

// checkRoom refuses sparse files that their file systems could not hold. One that exists
// may be vast, so it counts for no more than a new one.
func checkRoom(members []member, temporary string) error {
	const sector = 512
	needs := make(map[uint64]int64)
	for _, m := range members {
		path, need := filepath.Dir(m.path), m.newSize
		if path == temporary {
			path = filepath.Dir(path) // which the user knows
		}
		if m.existing != nil {
			if !m.existing.Mode().IsRegular() {
				continue
			}
			path = m.path
		}
		var file unix.Stat_t
		var system unix.Statfs_t
		if unix.Stat(path, &file) != nil || unix.Statfs(path, &system) != nil {
			continue // opening it will say what is wrong
		}
		if m.existing != nil {
			need = max(min(need, file.Size)-file.Blocks*sector, 0)
		}
		needs[file.Dev] += need
		if free := system.Bavail * uint64(system.Bsize); uint64(needs[file.Dev]) > free {
			return fmt.Errorf("the scratch pool's files need more than the %s that is free at %s: give a smaller --size, or another place",
				humanize.IBytes(free), path)
		}
	}
	return nil
}
