package simulator

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"filer/wafl"
)

// The most that a run has at once.
const maxVolumes, maxSnapshots = 3, 6

func (r *run) newName() string { return fmt.Sprint("n", r.now) }

// source picks a volume or a snapshot.
func (r *run) source(snapshot bool) (*wafl.Volume, *model) {
	all := r.next.all()
	name, ok := pick(r, slices.DeleteFunc(names(all), func(name string) bool { return snapshot && !strings.Contains(name, "@") }))
	if !ok {
		return nil, nil
	}
	r.tracef("  %s", name)
	v, err := r.pool.Volume(name)
	r.must(err)
	return v, all[name]
}

// edit returns the next world's own copy of a volume's model.
func (r *run) edit(v *wafl.Volume) *model {
	name := v.Live().Name()
	r.next[name] = r.next[name].clone()
	return r.next[name]
}

func (r *run) roomForSnapshots() bool { return len(r.next.all())-len(r.next) < maxSnapshots }

func (r *run) snapshot(*model) (got, want error) {
	if !r.roomForSnapshots() {
		return errSkip, errSkip
	}
	var wanted []wafl.NewSnapshot
	for _, v := range r.pool.Volumes() {
		if v == r.vol || r.rand.IntN(3) == 0 {
			m := r.edit(v)
			m.snapshots[r.newName()] = &model{files: maps.Clone(m.files)}
			wanted = append(wanted, wafl.NewSnapshot{Volume: v, Name: r.newName()})
		}
	}
	_, err := r.pool.CreateSnapshots(wanted...)
	return err, nil
}

// settled returns the pool's space once all has been freed.
func (r *run) settled() (used int64, err error) {
	for steps := -1; steps != r.machine.Steps() && err == nil; err = r.pool.Checkpoint() {
		steps = r.machine.Steps()
	}
	return r.pool.Status().Used, err
}

// deleteSnapshots sometimes holds the pool to what it said that would free.
func (r *run) deleteSnapshots(*model) (got, want error) {
	var set []*wafl.Volume
	for range 1 + r.rand.IntN(3) {
		if s, _ := r.source(true); s != nil {
			set = append(set, s)
			delete(r.edit(s).snapshots, s.ShortName())
		}
	}
	if set == nil || r.rand.IntN(2) == 0 {
		return r.pool.DeleteSnapshots(set...), nil
	}
	foretold, err := r.pool.WouldFree(r.t.Context(), set...)
	if err != nil {
		return err, nil
	}
	before := r.pool.Status().Used
	if err := r.pool.DeleteSnapshots(set...); err != nil {
		return err, nil
	}
	after, err := r.settled()
	if err == nil && before-after != foretold {
		err = fmt.Errorf("%d bytes were freed, and %d foretold", before-after, foretold)
	}
	return err, nil
}

func (r *run) addVolume(*model) (got, want error) {
	if len(r.next) == maxVolumes {
		return errSkip, errSkip
	}
	if r.rand.IntN(4) == 0 {
		r.next[r.newName()] = newModel(r.now)
		_, err := r.pool.CreateVolume(r.newName(), 0)
		return err, nil
	}
	origin, m := r.source(false)
	setting, _ := pick(r, []string{"", fmt.Sprint(r.now)})
	r.next[r.newName()] = &model{files: m.files, setting: setting, quota: r.next[origin.Live().Name()].quota, snapshots: map[string]*model{}}
	_, err := origin.CloneWithSettings(r.newName(), map[string]string{"key": setting})
	return err, nil
}

func (r *run) deleteVolume(*model) (got, want error) {
	if len(r.next) == 1 {
		return errSkip, errSkip
	}
	delete(r.next, r.vol.Name())
	if err := r.vol.Delete(); err != nil {
		return err, nil
	}
	if _, err := r.vol.GetAttr(r.caller, top); !errors.Is(err, wafl.ErrStale) {
		return fmt.Errorf("a deleted volume answers %w", err), nil
	}
	return nil, nil
}

func (r *run) setName(*model) (got, want error) {
	v, m := r.source(false)
	list := r.next
	if v.IsSnapshot() {
		list = r.edit(v).snapshots
	}
	delete(list, v.ShortName())
	list[r.newName()] = m
	return v.SetName(r.newName()), nil
}

func (r *run) resize(m *model) (got, want error) {
	m.quota = wafl.MinQuota * r.rand.Int64N(4)
	err := r.vol.Resize(m.quota)
	if errors.Is(err, wafl.ErrInvalid) && m.quota < r.vol.Space().Used {
		return errSkip, errSkip
	}
	return err, nil
}

func (r *run) restore(*model) (got, want error) {
	s, was := r.source(true)
	if s == nil || !r.roomForSnapshots() {
		return errSkip, errSkip
	}
	r.vol = s.Live()
	m := r.edit(s)
	m.snapshots[r.newName()], m.files = &model{files: m.files}, was.files
	_, err := s.Restore(r.newName())
	return err, nil
}

// restoreFile takes a file whose directories are all still there.
func (r *run) restoreFile(*model) (got, want error) {
	s, was := r.source(true)
	if s == nil {
		return errSkip, errSkip
	}
	id, ok := pick(r, was.ids(wafl.Regular, wafl.Symlink, wafl.FIFO))
	path, at := was.pathOf(id)
	m := r.edit(s)
	if dir, _ := m.pathOf(at.dir); !ok || m.files[at.dir] == nil || strings.TrimPrefix(dir+"/"+at.name, "/") != path {
		return errSkip, errSkip
	}
	r.vol = s.Live()
	a, err := s.RestoreFile(path)
	f, victim := *was.files[id], m.files[at.dir].names[at.name]
	switch {
	case victim == id && f.lun && m.files[id].links > 1:
		return err, wafl.ErrTooManyLinks
	case victim == id:
		f.links, m.files[id] = m.files[id].links, &f
		return err, nil
	case m.files[victim] == nil:
	case m.files[victim].kind == wafl.Directory:
		return err, wafl.ErrIsDir
	default:
		r.reap(m, m.unlink(at.dir, at.name, r.now))
	}
	f.links, m.files[a.ID] = 0, &f
	m.link(at.dir, at.name, a.ID, r.now)
	return err, nil
}

func (r *run) adopt(m *model) (got, want error) {
	id, ok := pick(r, m.ids(wafl.Regular))
	if !ok || m.files[id].lun || m.files[id].links != 1 || m.files[id].size == 0 {
		return errSkip, errSkip
	}
	path, _ := m.pathOf(id)
	f := m.edit(id)
	f.lun, f.mode, f.size = true, 0o600, (f.size+511)/512*512
	_, err := r.vol.AdoptLUN(path)
	return err, nil
}

func (r *run) cloneLUN(m *model) (got, want error) {
	from, source := r.source(false)
	id, ok := pick(r, slices.DeleteFunc(source.ids(), func(id wafl.FileID) bool { return !source.files[id].lun }))
	if !ok || len(m.files) > r.maxFiles {
		return errSkip, errSkip
	}
	path, _ := source.pathOf(id)
	lun, err := from.CloneLUN(path, r.vol, r.newName())
	f := *source.files[id]
	f.links, m.files[lun.File] = 0, &f
	m.link(top, r.newName(), lun.File, r.now)
	return err, nil
}

// diff checks that exactly the entries that differ are reported, and the files that do.
func (r *run) diff(*model) (got, want error) {
	s, was := r.source(true)
	to, is := r.source(false)
	if s == nil {
		return errSkip, errSkip
	}
	gone, come, ids := map[string]bool{}, map[string]bool{}, map[string]wafl.FileID{".": top}
	before, after := was.paths(), is.paths()
	for e, path := range before {
		if _, stays := after[e]; !stays {
			gone[path] = true
		}
	}
	for e, path := range after {
		if ids[path] = e.file; before[e] == "" {
			come[path] = true
		}
	}
	if s.Live() != to.Live() && !slices.ContainsFunc(was.ids(), func(id wafl.FileID) bool { return id != top && is.files[id] != nil }) {
		return errSkip, errSkip // they may be of different families
	}
	changed := map[wafl.FileID]bool{}
	err := s.Diff(to, func(d wafl.Difference) error {
		ok := true
		strike := func(from map[string]bool, path string) {
			ok = ok && from[path]
			delete(from, path)
		}
		switch id := ids[d.Path]; d.Verb {
		case wafl.Added:
			strike(come, d.Path)
		case wafl.Removed:
			strike(gone, d.Path)
		case wafl.Renamed:
			strike(come, d.Path)
			strike(gone, d.OldPath)
		case wafl.Changed:
			ok, changed[id] = !changed[id] && was.files[id] != nil && was.files[id] != is.files[id], true
		}
		if !ok {
			return fmt.Errorf("%+v is wrong", d)
		}
		return nil
	})
	for id, a := range was.files {
		if b := is.files[id]; err == nil && b != nil && a.links > 0 && b.links > 0 && !changed[id] &&
			(a.kind == wafl.Regular && (a.mtime != b.mtime || a.mode != b.mode) || !maps.Equal(a.xattrs, b.xattrs)) {
			err = fmt.Errorf("inode %d has changed too", id.Ino)
		}
	}
	if err == nil && len(gone)+len(come) > 0 {
		err = fmt.Errorf("%v have gone too, and %v come", gone, come)
	}
	return err, nil
}

// wait lets the schedule take snapshots.
func (r *run) wait(*model) (got, want error) {
	r.now += wafl.Time(time.Hour) * wafl.Time(1+r.rand.IntN(12))
	r.stepChores()
	return nil, nil
}

// deleteEverything must give every byte back, in any order.
func (r *run) deleteEverything() {
	for volumes := r.pool.Volumes(); len(volumes) > 0; volumes = r.pool.Volumes() {
		v, _ := pick(r, volumes)
		victim, _ := pick(r, append(v.Snapshots(), v))
		if victim.Holder() != 0 {
			r.must(r.pool.Release(victim))
		}
		r.must(victim.Delete())
	}
	used, err := r.settled()
	if r.must(err); used != 0 {
		r.failf("an empty pool has %d bytes in use", used)
	}
}
