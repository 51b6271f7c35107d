package wafl

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"filer/internal/codec"
)

// SectorSize is the unit of a LUN's size.
const SectorSize = 512

// LUN is a file that is served as a disk. It is root's alone, and only
// [Volume.DeleteLUN] removes it.
type LUN struct {
	Path       string
	File       FileID
	Size, Used int64
	// Identity outlasts restarts and renames, and differs in a clone.
	Identity [16]byte
}

func (v *Volume) describeLUN(path string, a Attr) LUN {
	uuid := v.UUID()
	e := codec.Encoder(uuid[:])
	e.U64(uint64(a.ID.Ino))
	e.U64(a.ID.Gen)
	sum := sha256.Sum256(e)
	return LUN{Path: path, File: a.ID, Size: a.Size, Used: a.Used, Identity: [16]byte(sum[:])}
}

// splitLUNPath allows one spelling of each path, and only what can be typed and printed.
func splitLUNPath(path string) ([]string, error) {
	names := strings.Split(path, "/")
	for _, name := range names {
		if len(name) > MaxNameLen {
			return nil, explain(ErrNameTooLong, fmt.Sprintf("each part of a LUN's path has at most %d bytes", MaxNameLen))
		}
		if name == "" || isDots([]byte(name)) || name == SnapshotDir || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
			return nil, explain(ErrInvalid, fmt.Sprintf("%q is not a valid path for a LUN: no part may be empty, ., .. or .snapshot, or hold control characters", path))
		}
	}
	return names, nil
}

var lunDirAttr = NewAttr{Fields: SetMode, Mode: 0o755}

// makeLUNDirs returns the directory of a LUN whose path has these names.
func (v *Volume) makeLUNDirs(names []string) (FileID, error) {
	return v.makeDirs(names[:len(names)-1], func(int) (NewAttr, error) { return lunDirAttr, nil })
}

const lunMode = 0o600

func checkLUNSize(size int64) error {
	if size <= 0 || size%SectorSize != 0 || size > MaxFileSize {
		return explain(ErrInvalid, "a LUN's size is a multiple of 512 bytes, from 512 bytes to 64 PiB")
	}
	return nil
}

// CreateLUN durably makes a LUN that reads as zeros, and any directories above it.
func (v *Volume) CreateLUN(path string, size int64) (LUN, error) {
	names, err := splitLUNPath(path)
	if err != nil {
		return LUN{}, err
	}
	if err := checkLUNSize(size); err != nil {
		return LUN{}, err
	}
	dir, err := v.makeLUNDirs(names)
	if err != nil {
		return LUN{}, err
	}
	file := NewFile{Kind: Regular, lun: true, Attr: NewAttr{Fields: SetMode | SetGID | SetSize, Mode: lunMode, Size: size}}
	a, _, err := v.Create(Caller{}, dir, []byte(names[len(names)-1]), file)
	if err != nil {
		return LUN{}, err
	}
	return v.describeLUN(path, a), v.pool.Sync()
}

// AdoptLUN durably makes a file a LUN, and root's. Zeros fill up its last sector.
func (v *Volume) AdoptLUN(path string) (LUN, error) {
	if _, err := splitLUNPath(path); err != nil {
		return LUN{}, err
	}
	a, err := v.Resolve(Caller{}, path)
	if err != nil {
		return LUN{}, err
	}
	err = v.changeNames(Caller{}, func(t *tx) error {
		e, err := t.lockFile(a.ID)
		switch name := v.Name() + "/" + path; {
		case err != nil:
			return err
		case e.lun:
			return explain(ErrExists, name+" is a LUN already")
		case e.kind != Regular || e.size == 0:
			return explain(ErrInvalid, name+" cannot be a LUN: only a regular file that is not empty can")
		case e.links > 1:
			return explain(ErrInvalid, name+" cannot be a LUN: it has other hard links")
		}
		if _, err := t.mark(lunMapIno, e.ino(), true); err != nil {
			return err
		}
		// It may once have had a newer name.
		dir, s, err := t.lockPath(path)
		if err != nil || s.id != a.ID {
			return cmp.Or(err, ErrStale)
		}
		e.lun, e.mode, e.uid, e.gid, e.parent, e.nameHash = true, lunMode, 0, 0, dir.ino(), uint64(s.hash)
		e.size = (e.size + SectorSize - 1) / SectorSize * SectorSize
		e.touch(v.pool.now())
		return t.commit()
	})
	return v.syncedLUN(path, err)
}

// ResizeLUN durably changes a LUN's size. Shrinking loses what lies past the new end.
func (v *Volume) ResizeLUN(path string, size int64) (LUN, error) {
	lun, err := v.LUN(path)
	if err = cmp.Or(err, checkLUNSize(size)); err == nil {
		_, err = v.changeFile(Caller{}, lun.File, func(e *edit) error {
			e.modify(v.pool.now())
			return e.resize(size)
		})
	}
	return v.syncedLUN(path, err)
}

func (v *Volume) syncedLUN(path string, err error) (LUN, error) {
	if err == nil {
		err = v.pool.Sync()
	}
	if err != nil {
		return LUN{}, err
	}
	return v.LUN(path)
}

// LUN returns the LUN at a path.
func (v *Volume) LUN(path string) (LUN, error) {
	a, err := v.Resolve(Caller{}, path)
	canonical := !slices.ContainsFunc(strings.Split(path, "/"), func(name string) bool { return name == "" || isDots([]byte(name)) })
	switch {
	case err == nil && a.LUN && canonical:
		return v.describeLUN(path, a), nil
	case err == nil, errors.Is(err, ErrNotDir), errors.Is(err, ErrInvalid), errors.Is(err, ErrNameTooLong), errors.Is(err, ErrNotFound):
		err = explain(ErrNotFound, fmt.Sprintf("there is no LUN %q", v.Name()+"/"+path))
	}
	return LUN{}, err
}

// DeleteLUN durably removes a LUN. Its blocks are freed in the background.
func (v *Volume) DeleteLUN(path string) error {
	if _, err := v.LUN(path); err != nil {
		return err
	}
	slash := strings.LastIndexByte(path, '/') + 1
	dir, err := v.Resolve(Caller{}, path[:slash])
	if err != nil {
		return err
	}
	_, err = v.remove(Caller{}, dir.ID, []byte(path[slash:]), ErrNotFound, func(n *inode) error {
		if !n.lun {
			return ErrNotFound
		}
		return nil
	})
	if err != nil {
		return err
	}
	return v.pool.Sync()
}

// LUNs returns the volume's LUNs in the order of their paths.
func (v *Volume) LUNs() ([]LUN, error) {
	var files []Attr
	err := v.look(Caller{}, func(t *tx) error {
		t.lockNames()
		inos, err := t.marked(lunMapIno)
		files = files[:0]
		for i := 0; i < len(inos) && err == nil; i++ {
			err = t.view(inos[i], func(n *node) error {
				files = append(files, n.attr())
				return nil
			})
		}
		return err
	})
	var luns []LUN
	for i := 0; i < len(files) && err == nil; i++ {
		var path string
		if path, err = v.pathOf(files[i].ID.Ino); err == nil {
			luns = append(luns, v.describeLUN(path, files[i]))
		} else if errors.Is(err, ErrNotFound) {
			err = nil // deleted meanwhile
		}
	}
	slices.SortFunc(luns, func(a, b LUN) int { return strings.Compare(a.Path, b.Path) })
	return luns, err
}
