package wafl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// SnapshotDir is the name under which protocols show snapshots. No file can have it.
const SnapshotDir = ".snapshot"

// Class says who made a snapshot.
type Class uint8

// The classes.
const (
	Manual Class = iota
	Hourly
	Nightly
	Weekly
	Sent     // taken for a mirror of the volume
	Received // by the volume, which is a mirror
	passing  // holds a volume still for the length of one command
	arriving // what a stream has brought so far
)

func (c Class) String() string {
	return [...]string{"manual", "hourly", "nightly", "weekly", "sent", "received", "passing", "arriving"}[c]
}

func (c Class) listed() bool { return c < passing }

// Scheduled reports whether such snapshots are rotated, and go when space is short.
func (c Class) Scheduled() bool { return c >= Hourly && c <= Weekly }

// Class returns a snapshot's class.
func (v *Volume) Class() Class { return v.stored.Load().class }

// Snapshots returns the volume's snapshots, oldest first.
func (v *Volume) Snapshots() []*Volume { return v.SnapshotsAfter(0, maxRecords) }

// SnapshotsAfter returns the first few snapshots whose [Volume.Serial] is higher than serial.
func (v *Volume) SnapshotsAfter(serial uint64, limit int) []*Volume {
	v.pool.table.mu.RLock()
	defer v.pool.table.mu.RUnlock()
	rest := v.snapshots.all[v.snapshots.place(max(serial, serial+1)):]
	return slices.Clone(rest[:min(limit, len(rest))])
}

// SnapshotsChanged returns a time that rises whenever the volume's list of snapshots
// changes, and how many they are.
func (v *Volume) SnapshotsChanged() (at Time, count int) {
	v.pool.table.mu.RLock()
	defer v.pool.table.mu.RUnlock()
	return max(v.snapshots.changed, v.Created()), len(v.snapshots.all)
}

// Snapshot returns the volume's snapshot of that short name.
func (v *Volume) Snapshot(name string) (*Volume, error) {
	v.pool.table.mu.RLock()
	defer v.pool.table.mu.RUnlock()
	if s := v.snapshots.byName[name]; s != nil {
		return s, nil
	}
	return nil, explain(ErrNotFound, fmt.Sprintf("there is no snapshot %q", v.Name()+"@"+name))
}

// SnapshotByID returns the volume's snapshot with that id, or [ErrStale].
func (v *Volume) SnapshotByID(id VolumeID) (*Volume, error) {
	v.pool.table.mu.RLock()
	defer v.pool.table.mu.RUnlock()
	if s := v.snapshots.byID[id]; s != nil {
		return s, nil
	}
	return nil, ErrStale
}

// checkSnapshotName returns nil if a person may give the name to a snapshot of the volume.
func (v *Volume) checkSnapshotName(name string) error {
	if _, err := v.Snapshot(name); err == nil {
		return explain(ErrExists, fmt.Sprintf("there is a snapshot %q already", v.Name()+"@"+name))
	}
	return checkSnapshotName(name)
}

func checkSnapshotName(name string) error {
	if isScheduledName(name) {
		return explain(ErrInvalid, fmt.Sprintf("names like %q are kept for scheduled snapshots: choose another", name))
	}
	return checkVolumeName(name)
}

func isScheduledName(name string) bool {
	word, number, _ := strings.Cut(name, ".")
	return number != "" && strings.Trim(number, "0123456789") == "" && slices.ContainsFunc(rotations, func(c Class) bool { return c.String() == word })
}

const nameDate = "-20060102-150405"

// datedName returns a name that none of the volume's snapshots has.
func (v *Volume) datedName(stem string, at Time) string {
	stem += time.Unix(0, int64(at)).Format(nameDate)
	for name, n := stem, 2; ; name, n = fmt.Sprint(stem, "-", n), n+1 {
		if _, err := v.Snapshot(name); err != nil {
			return name
		}
	}
}

// NewSnapshot asks for a snapshot of a volume.
type NewSnapshot struct {
	Volume *Volume
	Name   string
}

// CreateSnapshots takes snapshots of one instant, after every change made before the
// call: all of them, or none.
func (p *Pool) CreateSnapshots(wanted ...NewSnapshot) ([]*Volume, error) {
	p.admin.Lock()
	defer p.admin.Unlock()
	seen := map[NewSnapshot]bool{}
	for _, w := range wanted {
		if w.Volume.pool != p {
			return nil, errOtherPool
		}
		if err := cmp.Or(w.Volume.checkLive(), w.Volume.checkSnapshotName(w.Name)); err != nil {
			return nil, err
		}
		if seen[w] {
			return nil, explain(ErrInvalid, fmt.Sprintf("%s@%s is named twice", w.Volume.Name(), w.Name))
		}
		seen[w] = true
	}
	return p.takeSnapshots(wanted, Manual)
}

// takeSnapshots is called with p.admin held.
func (p *Pool) takeSnapshots(wanted []NewSnapshot, class Class) (made []*Volume, err error) {
	err = p.atPointIf(func() error { return p.claimRecords(len(wanted)) }, func(c *point) error {
		for _, w := range wanted {
			s, err := c.snapshot(w.Volume, w.Name, class)
			if made = append(made, s); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return made, nil
}

func (c *point) snapshot(v *Volume, name string, class Class) (*Volume, error) {
	s := c.pool.newVolume(v)
	contents, err := c.share(v)
	c.add(s, volumeRecord{name: name, class: class}, contents)
	return s, err
}

func (v *Volume) renameSnapshot(name string) error {
	v.pool.admin.Lock()
	defer v.pool.admin.Unlock()
	if err := cmp.Or(v.checkThere(), v.parent.checkSnapshotName(name)); err != nil {
		return err
	}
	return v.pool.atPoint(func(c *point) error {
		record := c.volume(v)
		record.name, record.class = name, Manual
		return nil
	})
}

// DeleteSnapshots deletes all of the snapshots, or none. It works on a full pool.
// Blocks are freed in the background.
func (p *Pool) DeleteSnapshots(snapshots ...*Volume) error {
	p.admin.Lock()
	defer p.admin.Unlock()
	snapshots, err := p.checkSnapshots(snapshots)
	for _, s := range snapshots {
		err = cmp.Or(err, s.CheckNotHeld())
	}
	if err != nil {
		return err
	}
	return p.deleteAll(snapshots, nothing)
}

// checkSnapshots returns each of the snapshots once, if they are all there.
func (p *Pool) checkSnapshots(list []*Volume) ([]*Volume, error) {
	for _, s := range list {
		if s.pool != p {
			return nil, errOtherPool
		}
		if s.parent == nil {
			return nil, explain(ErrInvalid, s.Name()+" is a volume, not a snapshot")
		}
		if err := s.checkThere(); err != nil {
			return nil, err
		}
	}
	return slices.Compact(slices.SortedFunc(slices.Values(list), bySerial)), nil
}

func bySerial(a, b *Volume) int { return cmp.Compare(a.Serial(), b.Serial()) }

// still calls use with a snapshot: v if it is one, or else one of v that lasts for the call.
func (v *Volume) still(use func(*Volume) error) error {
	if v.parent != nil {
		return use(v)
	}
	p := v.pool
	p.admin.Lock()
	var made []*Volume
	err := v.checkThere()
	if err == nil {
		made, err = p.takeSnapshots([]NewSnapshot{{Volume: v}}, passing)
	}
	if p.admin.Unlock(); err != nil {
		return err
	}
	err = use(made[0])
	_ = p.DeleteSnapshots(made...) // it went with its volume, or goes at the next start
	return err
}

// dropLeftovers has the next consistency point drop what a crash left behind, but for mirrors' unfinished streams.
func (p *Pool) dropLeftovers() {
	if left := slices.DeleteFunc(p.records(), func(v *Volume) bool { return v.Class().listed() || v.Holder() != 0 }); len(left) > 0 {
		p.update(func() { p.open.actions = append(p.open.actions, func(c *point) error { return c.dropAll(left) }) })
	}
}
