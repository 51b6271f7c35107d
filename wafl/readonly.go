package wafl

import (
	"cmp"
	"slices"
)

// IsReadOnly reports whether v refuses every change: it is a snapshot, or follows another volume.
func (v *Volume) IsReadOnly() bool { return v.parent != nil || v.stored.Load().readOnly }

// checkWritable is checkLive for what changes the volume's files.
func (v *Volume) checkWritable() error {
	if v.parent == nil && v.IsReadOnly() {
		return v.errReadOnly()
	}
	return v.checkLive()
}

func (v *Volume) errReadOnly() error {
	return explain(ErrReadOnly, v.Name()+" is a mirror, which is read-only: clone it, or see `filer mirror break`")
}

// CreateReadOnly makes an empty volume for streams to go into. It has no schedule.
func (p *Pool) CreateReadOnly(name string) (*Volume, error) {
	return p.addVolume(volumeRecord{name: name, readOnly: true}, nil, nil, (*point).placeFirstInodes)
}

// MakeReadOnly prepares a volume for streams. If it holds anything else than the snapshot
// common, which may be nil, that is kept as a snapshot, which is returned.
func (v *Volume) MakeReadOnly(common *Volume) (kept *Volume, err error) {
	p := v.pool
	p.admin.Lock()
	defer p.admin.Unlock()
	if err := v.checkLive(); err != nil {
		return nil, err
	}
	var lasting []*Volume
	if common != nil && common.checkThere() == nil {
		lasting = append(lasting, common)
	}
	err = p.atPointIf(func() error {
		err := p.claimRecords(1)
		v.sealed = v.sealed || err == nil
		return err
	}, func(c *point) (err error) {
		kept, err = c.keepPresent(v, lasting, "before-resync")
		c.volume(v).readOnly = true
		return err
	})
	if err != nil {
		return nil, err
	}
	return kept, nil
}

// keepPresent takes a snapshot of a volume, unless it is an empty mirror, or one of these will go on holding the same.
func (c *point) keepPresent(v *Volume, snapshots []*Volume, stem string) (*Volume, error) {
	record := c.volume(v)
	holdsIt := func(s *Volume) bool { return !s.Class().Scheduled() && record.same(&s.stored.Load().volumeContents) }
	if record.readOnly && record.files == 1 || slices.ContainsFunc(snapshots, holdsIt) {
		return nil, nil
	}
	return c.snapshot(v, v.datedName(stem, c.root.frozen), Manual)
}

// MakeWritable lets a read-only volume be changed, and drops its unfinished stream.
// If it has no schedule, it gets the default.
func (v *Volume) MakeWritable() error {
	if err := v.DropUnfinished(); err != nil {
		return err
	}
	p := v.pool
	p.admin.Lock()
	defer p.admin.Unlock()
	if err := v.checkLive(); err != nil {
		return err
	}
	return p.atPoint(func(c *point) error {
		record := c.volume(v)
		if record.readOnly && record.schedule == (Schedule{}) {
			record.schedule, record.scheduled = DefaultSchedule, c.root.frozen
		}
		record.readOnly = false
		c.after = append(c.after, func() {
			p.update(func() { v.sealed = false })
			v.pins.swept.Store(false)
		})
		return nil
	})
}

// Matches reports whether a volume, with every change made before the call, is still just as in a snapshot.
func (v *Volume) Matches(snapshot *Volume) (bool, error) {
	if err := v.pool.Checkpoint(); err != nil {
		return false, err
	}
	same := v.stored.Load().same(&snapshot.stored.Load().volumeContents)
	return same, cmp.Or(v.checkThere(), snapshot.checkThere())
}

func (c *volumeContents) same(other *volumeContents) bool {
	return c.inodes == other.inodes && c.minCtime == other.minCtime
}
