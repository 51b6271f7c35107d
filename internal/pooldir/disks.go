package pooldir

import (
	"errors"
	"fmt"
	"slices"

	"filer/internal/disk"
	"filer/raid"
	"filer/wafl"
)

// Joined names a device that the pool has taken, and says how large it is.
type Joined struct {
	Path string
	Size int64
}

// AddDisk gives the pool a data disk or a spare. A path that does not exist is made as a file,
// by default as large as the largest data disk or, for a spare, the largest of all.
func (s *Devices) AddDisk(t Typed, size int64, spare bool) (Joined, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	path, err := s.findListed(t)
	if err != nil {
		return Joined{}, err
	}
	if err := s.refuseMember(path); err != nil {
		return Joined{}, err
	}
	largest := int64(0)
	for _, d := range s.pool.Status().Disks {
		if d.Role == raid.Data || spare && d.Role == raid.Parity {
			largest = max(largest, d.Size)
		}
	}
	n, err := s.obtain(path, diskRole(largest), size, s.pool.Owns)
	if err != nil {
		return Joined{}, err
	}
	if spare {
		return s.giveDisk(n, s.pool.AddSpare)
	}
	return s.giveDisk(n, s.pool.AddDisk)
}

// RemoveDisk takes a spare out of the pool, and returns its name.
func (s *Devices) RemoveDisk(t Typed) (string, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	d, err := s.FindDisk(t)
	if err == nil {
		err = s.pool.RemoveDisk(d.Name)
	}
	_ = s.Tidy() // it is tried again, and reported, in the background
	return d.Name, err
}

// ReplaceDisk begins to rebuild a disk on a new device, on a spare, or on its own path.
// If that now leads to something else, it returns [ErrUnconfirmed] unless told to overwrite it.
func (s *Devices) ReplaceDisk(oldPath, newPath Typed, size int64, overwrite bool) (Joined, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	old, err := s.FindDisk(oldPath)
	if err != nil {
		return Joined{}, err
	}
	path, err := s.findListed(newPath)
	if err != nil {
		return Joined{}, err
	}
	n, err := s.successor(old, path, size)
	if err != nil {
		return Joined{}, err
	}
	if !overwrite {
		if err := s.refuseStranger(n.file); err != nil {
			if n.opened {
				s.release(n.file)
			}
			return Joined{}, err
		}
	}
	return s.giveDisk(n, func(device disk.Device) error { return s.pool.ReplaceDisk(old.Name, device) })
}

func (s *Devices) successor(old raid.DiskStatus, path string, size int64) (newcomer, error) {
	disks := s.pool.Status().Disks
	h, isHeld := s.holding(path)
	isOwn := path == old.Name || !isHeld && belongsAt(old, path) && slices.Contains(s.dir.paths(s.listed().Disks), path)
	isSpare := slices.ContainsFunc(disks, func(d raid.DiskStatus) bool {
		return d.Name == path && d.Role == raid.Spare && (isHeld || d.Missing)
	})
	if !isOwn && !isSpare {
		if err := s.refuseMember(path); err != nil {
			return newcomer{}, err
		}
	} else if isHeld {
		if isOwn && old.Role != raid.Spare && old.State == raid.Online {
			return newcomer{}, fmt.Errorf("%s is in service: name another device, or first take it out with `filer disk fail`", path)
		}
		if size != 0 || h.isNVRAM {
			return newcomer{}, fmt.Errorf("%s is one of the pool's devices already, and keeps its size: leave out --size", path)
		}
		return s.reuse(h)
	}
	return s.obtain(path, diskRole(old.Size), size, func(device disk.Device) bool {
		return isOwn && old.State == raid.Failed || s.pool.Owns(device)
	})
}

// refuseMember refuses a path that is, or stands for, one of the pool's devices.
func (s *Devices) refuseMember(path string) error {
	if slices.Contains(s.dir.paths(s.listed().NVRAM), path) {
		return fmt.Errorf("%s holds the pool's journal: choose another", path)
	}
	if s.pool == nil {
		if slices.Contains(s.dir.paths(s.listed().Disks), path) {
			return fmt.Errorf("%s is already one of the pool's disks: choose another", path)
		}
		return nil
	}
	for _, d := range s.pool.Status().Disks {
		switch {
		case d.Name != path:
		case d.State == raid.Failed && d.Role != raid.Spare:
			return fmt.Errorf("%s is already one of the pool's disks, and has failed: rebuild it with `filer disk replace`, or choose another", path)
		default:
			return fmt.Errorf("%s is already one of the pool's disks: choose another", path)
		}
	}
	return nil
}

func (s *Devices) giveDisk(n newcomer, give func(disk.Device) error) (Joined, error) {
	name := n.file.Name()
	count := func() int {
		return len(slices.DeleteFunc(s.pool.Status().Disks, func(d raid.DiskStatus) bool { return d.Missing || d.Name != name }))
	}
	return Joined{name, n.file.Blocks() * disk.BlockSize}, s.enlist(n, disksOf, func() (bool, error) {
		before := count()
		err := give(n.file)
		return err == nil || !errors.Is(err, wafl.ErrInvalid) && count() > before, err
	})
}
