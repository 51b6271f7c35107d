package disk

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"
)

// edge is how many blocks at each end of a block device may hold the signature
// of a partition table, a file system or a RAID member.
const edge = 4 << 20 / BlockSize

// Erase makes the device blank, durably.
func (f *File) Erase() error {
	if !f.isDevice {
		return errors.Join(f.Zero(0, f.blocks), f.Flush())
	}
	n := min(edge, f.blocks)
	return errors.Join(f.Zero(0, n), f.Zero(f.blocks-n, n), f.Flush())
}

// Blank reports whether the device seems to hold nothing. A file must be zeros
// throughout, and a block device at its edges.
func (f *File) Blank() (bool, error) {
	if f.isDevice {
		blank, err := f.allZero(0, min(edge, f.blocks), unix.Pread)
		if !blank {
			return false, err
		}
		return f.allZero(max(f.blocks-edge, 0), f.blocks, unix.Pread)
	}
	for offset := int64(0); ; {
		start, err := unix.Seek(f.fd, offset, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			return true, nil
		}
		if err == nil {
			offset, err = unix.Seek(f.fd, start, unix.SEEK_HOLE)
		}
		if err != nil {
			return false, f.describe(Read, start/BlockSize, err)
		}
		if blank, err := f.allZero(start/BlockSize, (offset+BlockSize-1)/BlockSize, unix.Pread); !blank {
			return false, err
		}
	}
}

// allZero reads with pread itself, so as to see a last, partial block too.
func (f *File) allZero(block, end int64, pread func(int, []byte, int64) (int, error)) (bool, error) {
	const piece = 256
	buf := Alloc(piece)
	for block < end {
		n, err := pread(f.fd, buf[:min(end-block, piece)*BlockSize], block*BlockSize)
		switch {
		case errors.Is(err, unix.EINTR):
			continue
		case err != nil:
			return false, f.describe(Read, block, err)
		case slices.ContainsFunc(buf[:n], func(b byte) bool { return b != 0 }):
			return false, nil
		case n < BlockSize: // the end of the file
			return true, nil
		}
		block += int64(n / BlockSize)
	}
	return true, nil
}
