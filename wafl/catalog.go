package wafl

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// catalog is what every request looks up: the volumes and the settings. It is
// replaced, never changed.
type catalog struct {
	byID     map[VolumeID]*Volume
	byName   map[string]*Volume
	settings settings
}

// volumeTable is every volume and snapshot, as of the last root. Only a consistency
// point changes it, so that may read it without the lock.
type volumeTable struct {
	mu        sync.RWMutex // guards each volume's snapshots too
	slots     []*Volume
	count     int
	firstFree uint64       // no slot below it is; the running consistency point's
	scheduled atomic.Int64 // snapshots that may go when space is short
}

// maxRecords bounds the volumes and snapshots of a pool, and so their memory.
const maxRecords = 100_000

// snapshotList is one volume's snapshots.
type snapshotList struct {
	all     []*Volume // oldest first
	byID    map[VolumeID]*Volume
	byName  map[string]*Volume
	changed Time

	unfinished *Volume // a mirror's arrival
}

func (t *volumeTable) at(slot uint64) *Volume {
	if slot < uint64(len(t.slots)) {
		return t.slots[slot]
	}
	return nil
}

// records returns every volume and snapshot, in the order of their slots.
func (p *Pool) records() []*Volume {
	p.table.mu.RLock()
	defer p.table.mu.RUnlock()
	return slices.DeleteFunc(slices.Clone(p.table.slots), func(v *Volume) bool { return v == nil })
}

// enrol makes new records the volumes' own, and new settings the pool's, all at one instant for those
// who look names up. So no volume is ever found without its settings.
func (p *Pool) enrol(records map[*Volume]*volumeRecord, changed settings) {
	var renamed []*Volume
	for v, record := range records {
		if old := v.stored.Load(); old == nil || old.name != record.name || old.class != record.class || record.gone {
			renamed = append(renamed, v)
		} else {
			v.stored.Store(record)
		}
	}
	if renamed == nil && changed == nil {
		return
	}
	p.table.mu.Lock()
	defer p.table.mu.Unlock()
	next := *p.catalog.Load()
	if changed != nil {
		next.settings = changed
	}
	if slices.ContainsFunc(renamed, func(v *Volume) bool { return v.parent == nil }) {
		next.byID, next.byName = maps.Clone(next.byID), maps.Clone(next.byName)
	}
	// Newest first, so that the lists of snapshots shrink and grow at their ends.
	slices.SortFunc(renamed, func(a, b *Volume) int { return cmp.Compare(records[b].serial, records[a].serial) })
	for _, v := range renamed {
		if old := v.stored.Load(); old != nil {
			p.unlist(&next, v, old)
		}
	}
	for _, v := range slices.Backward(renamed) {
		if v.stored.Store(records[v]); !records[v].gone {
			p.list(&next, v, records[v])
		}
	}
	p.catalog.Store(&next)
}

func (l *snapshotList) place(serial uint64) int {
	i, _ := slices.BinarySearchFunc(l.all, serial, func(s *Volume, serial uint64) int { return cmp.Compare(s.Serial(), serial) })
	return i
}

func (p *Pool) list(c *catalog, v *Volume, record *volumeRecord) {
	t := &p.table
	t.slots = append(t.slots, make([]*Volume, max(int(v.slot)+1-len(t.slots), 0))...)
	t.slots[v.slot] = v
	if t.count++; record.class.Scheduled() {
		t.scheduled.Add(1)
	}
	switch {
	case record.isUnfinished():
		v.parent.snapshots.unfinished = v
	case !record.class.listed():
	case v.parent == nil:
		c.byID[v.id], c.byName[record.name] = v, v
	default:
		l := &v.parent.snapshots
		if l.byID == nil {
			l.byID, l.byName = map[VolumeID]*Volume{}, map[string]*Volume{}
		}
		l.byID[v.id], l.byName[record.name], l.changed = v, v, max(p.now(), l.changed+1)
		l.all = slices.Insert(l.all, l.place(record.serial), v)
	}
}

func (p *Pool) unlist(c *catalog, v *Volume, record *volumeRecord) {
	t := &p.table
	t.slots[v.slot], t.firstFree = nil, min(t.firstFree, v.slot)
	if t.count--; record.class.Scheduled() {
		t.scheduled.Add(-1)
	}
	switch {
	case record.isUnfinished():
		v.parent.snapshots.unfinished = nil
	case !record.class.listed():
	case v.parent == nil:
		delete(c.byID, v.id)
		delete(c.byName, record.name)
	default:
		l := &v.parent.snapshots
		delete(l.byID, v.id)
		delete(l.byName, record.name)
		i := l.place(record.serial)
		l.all, l.changed = slices.Delete(l.all, i, i+1), max(p.now(), l.changed+1)
	}
}
