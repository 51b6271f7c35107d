package pooldir

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"filer/raid"
)

// Typed is a path as somebody typed it.
type Typed struct {
	Path string
	In   string // the folder that a relative path starts from; if empty, the pool's
}

// absolute returns the path in the form that the device will have at the next start.
func (d *Dir) absolute(t Typed) string {
	path := filepath.Clean(t.Path)
	if !filepath.IsAbs(path) {
		path = filepath.Join(resolved(cmp.Or(t.In, d.path)), path)
	}
	return d.locate(d.listedPath(path))
}

// find returns the one of names that is meant, or else "". A bare name that leads
// to nothing where it was typed stands for the device that has it.
func (s *Devices) find(t Typed, names []string) (string, error) {
	path := s.dir.absolute(t)
	if slices.Contains(names, path) {
		return path, nil
	}
	h, isHeld := s.holding(path)
	var namesakes []string
	for _, name := range names {
		if isHeld && h.file.Name() == name || resolved(throughParent(name)) == resolved(throughParent(path)) || name == t.Path {
			return name, nil
		}
		if filepath.Base(name) == t.Path && !exists(path) && !slices.Contains(namesakes, name) {
			namesakes = append(namesakes, name)
		}
	}
	if len(namesakes) > 1 {
		return "", fmt.Errorf("%s could be %s: give the whole path", t.Path, strings.Join(namesakes, " or "))
	}
	return strings.Join(namesakes, ""), nil
}

// findListed returns the listed path that is meant, or else the new one.
func (s *Devices) findListed(t Typed) (string, error) {
	list := s.listed()
	path, err := s.find(t, s.dir.paths(slices.Concat(list.Disks, list.NVRAM)))
	return cmp.Or(path, s.dir.absolute(t)), err
}

// FindDisk returns the disk of the pool that a user means.
func (s *Devices) FindDisk(t Typed) (raid.DiskStatus, error) {
	disks := s.pool.Status().Disks
	var names []string
	for _, d := range disks {
		names = append(names, d.Name)
	}
	name, err := s.find(t, names)
	if err != nil {
		return raid.DiskStatus{}, err
	}
	i := slices.Index(names, name)
	if path := s.dir.absolute(t); i < 0 && slices.Contains(s.dir.paths(s.listed().Disks), path) {
		i = slices.IndexFunc(disks, func(d raid.DiskStatus) bool { return belongsAt(d, path) })
	}
	if i < 0 {
		return raid.DiskStatus{}, fmt.Errorf("%s is not one of the pool's disks: see `filer disk list`", s.dir.absolute(t))
	}
	return disks[i], nil
}

func (d *Dir) paths(entries []listed) (paths []string) {
	for _, entry := range entries {
		paths = append(paths, d.locate(entry.Path))
	}
	return paths
}
