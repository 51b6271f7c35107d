package wafl

import (
	"fmt"
	"maps"
	"slices"

	"filer/wafl/internal/tree"
)

// volume returns the record that the point will store for a volume or a snapshot.
func (c *point) volume(v *Volume) *volumeRecord {
	if c.volumes[v] == nil {
		record := *v.stored.Load()
		c.volumes[v] = &record
	}
	return c.volumes[v]
}

// share returns a copy of what a volume or a snapshot now holds, and counts it.
func (c *point) share(v *Volume) (volumeContents, error) {
	record := c.volumes[v]
	if record == nil {
		record = v.stored.Load()
	}
	return record.volumeContents, c.space.Share(&record.inodes)
}

// add enters a new volume or snapshot, whose record takes over the contents.
func (c *point) add(v *Volume, record volumeRecord, contents volumeContents) *volumeRecord {
	p, t := c.pool, &c.pool.table
	for t.at(t.firstFree) != nil {
		t.firstFree++
	}
	v.slot = t.firstFree
	t.firstFree++
	c.root.serial++
	record.volumeContents, record.id, record.serial, record.created = contents, v.id, c.root.serial, c.root.frozen
	if _, _ = p.random.Read(record.uuid[:]); v.parent != nil { // which never fails
		record.parent = v.parent.id
	} else if record.scheduled = record.created; !record.readOnly {
		record.schedule = DefaultSchedule
	}
	c.volumes[v] = &record
	return &record
}

// drop deletes a volume or a snapshot. Its blocks are freed in the background.
func (c *point) drop(v *Volume) error {
	record := c.volume(v)
	record.era, record.gone = record.era+1, true
	return c.writer.DropAll(&record.inodes, tree.Inodes)
}

// placeVolumeTable rewrites the leaves that hold changed records. It makes them
// afresh from memory, so damage to an old one costs nothing.
func (c *point) placeVolumeTable() error {
	table := tree.NewDraft(c.pool.store, c.root.volumes)
	defer table.Close()
	changed := map[uint64]*volumeRecord{}
	for v, record := range c.volumes {
		changed[v.slot] = record
		c.leaves = append(c.leaves, v.slot/tree.RecordsPerLeaf)
	}
	slices.Sort(c.leaves)
	for some := range slices.Chunk(slices.Compact(c.leaves), tree.Fanout) {
		for _, index := range some {
			leaf := table.Set(index, nil)
			for slot := index * tree.RecordsPerLeaf; slot < (index+1)*tree.RecordsPerLeaf; slot++ {
				record := changed[slot]
				if v := c.pool.table.at(slot); record == nil && v != nil {
					record = v.stored.Load()
				}
				if record != nil && !record.gone {
					record.encode(tree.Record(leaf, slot))
				}
			}
		}
		if err := table.Flush(c.space.Private()); err != nil {
			return err
		}
	}
	c.root.volumes = table.Tree
	return nil
}

func (p *Pool) loadCatalog() error {
	r := tree.Reader{Store: p.store, Wait: true}
	defer r.Close()
	s, err := readSettings(&r, &p.current.Load().settings)
	if tree.IsDamage(err) && p.accept(err) {
		p.open.actions = append(p.open.actions, func(c *point) error { return c.placeSettings(nil) })
	} else if err != nil {
		return fmt.Errorf("the settings, export rules among them: %w", err)
	}
	p.catalog.Store(&catalog{map[VolumeID]*Volume{}, map[string]*Volume{}, s})
	records, err := p.readVolumeTable(&r)
	if err != nil {
		return fmt.Errorf("the volume table: %w", err)
	}
	volumes := map[VolumeID]*Volume{}
	for v, record := range records {
		if record.parent == 0 {
			volumes[v.id] = v
		}
	}
	for _, v := range slices.SortedFunc(maps.Keys(records), func(a, b *Volume) int { return int(a.slot) - int(b.slot) }) {
		record := records[v]
		if v.parent = volumes[record.parent]; v.parent == nil && record.parent != 0 {
			// Its volume's leaf is lost, so it is all that is left of that.
			if record.parent, record.holder = 0, 0; record.class != arriving {
				record.class, record.name = Manual, fmt.Sprint("recovered-", record.serial)
			}
		}
	}
	p.enrol(records, nil)
	return nil
}

func (p *Pool) readVolumeTable(r *tree.Reader) (map[*Volume]*volumeRecord, error) {
	records, table := map[*Volume]*volumeRecord{}, &p.current.Load().volumes
	for index, warm := uint64(0), uint64(0); ; index++ {
		var err error
		if index, err = r.Next(table, index); err != nil || index == tree.End {
			return records, err
		}
		if index > maxRecords/tree.RecordsPerLeaf {
			return nil, errInconsistent
		}
		if index >= warm {
			warm = index + tree.Fanout
			r.Warm(table, index, warm)
		}
		if err = p.readVolumes(r, index, records); tree.IsDamage(err) && p.accept(err) {
			p.open.actions = append(p.open.actions, func(c *point) error {
				c.leaves = append(c.leaves, index)
				return nil
			})
		} else if err != nil {
			return nil, err
		}
	}
}

func (p *Pool) readVolumes(r *tree.Reader, index uint64, records map[*Volume]*volumeRecord) error {
	leaf, err := r.Leaf(&p.current.Load().volumes, index)
	defer leaf.Release()
	for slot := index * tree.RecordsPerLeaf; slot < (index+1)*tree.RecordsPerLeaf && err == nil; slot++ {
		var record *volumeRecord
		if record, err = decodeVolume(tree.Record(leaf.Bytes(), slot)); err == nil && record.id != 0 {
			records[&Volume{pool: p, id: record.id, slot: slot}] = record
		}
	}
	return err
}
