package wafl

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"filer/wafl/internal/tree"
)

// MinQuota is the smallest size of a volume.
const MinQuota = 1 << 20

const maxVolumeName = 64

// checkVolumeName allows what survives unchanged in a URL, a path and a command line.
func checkVolumeName(name string) error {
	plain := func(r rune) bool { return r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' }
	if name == "" || len(name) > maxVolumeName || !plain(rune(name[0])) ||
		strings.ContainsFunc(name, func(r rune) bool { return !plain(r) && !strings.ContainsRune("._-", r) }) {
		return explain(ErrInvalid, fmt.Sprintf(
			"%q is not a valid name: use up to %d letters, digits, dots, hyphens and underscores, starting with a letter or digit", name, maxVolumeName))
	}
	return nil
}

// checkLive returns nil for a live volume that has not been deleted. The caller holds p.admin.
func (v *Volume) checkLive() error {
	if v.parent != nil {
		return explain(ErrReadOnly, v.Name()+" is a snapshot, which cannot be changed")
	}
	return v.checkThere()
}

func (v *Volume) checkThere() error {
	if v.stored.Load().gone {
		return explain(ErrNotFound, v.Name()+" has been deleted")
	}
	return nil
}

func (p *Pool) checkNewName(name string) error {
	if p.catalog.Load().byName[name] != nil {
		return explain(ErrExists, fmt.Sprintf("there is a volume %q already", name))
	}
	return checkVolumeName(name)
}

func checkQuotaSize(quota int64) error {
	if quota != 0 && quota < MinQuota {
		return explain(ErrInvalid, "a volume's size is at least 1 MiB")
	}
	return nil
}

func (p *Pool) newVolume(parent *Volume) *Volume {
	return &Volume{pool: p, id: VolumeID(p.random.next()), parent: parent}
}

// claimRecords takes the space of so many new records, under the pool's lock. They
// hold nothing of their own, so it may be past the pool's size.
func (p *Pool) claimRecords(n int) error {
	p.table.mu.RLock()
	defer p.table.mu.RUnlock()
	if p.table.count+n > maxRecords {
		return explain(ErrTooBig, fmt.Sprintf("a pool holds at most %d volumes and snapshots", maxRecords))
	}
	d := demand{cost: 3 * int64(n), need: standing}
	if !p.fits(claim{}, d) {
		return ErrNoSpace
	}
	p.open.charge(nil, d)
	return nil
}

// CreateVolume makes an empty volume, whose top directory is root's. Its quota is in
// bytes, or 0 for none.
func (p *Pool) CreateVolume(name string, quota int64) (*Volume, error) {
	return p.addVolume(volumeRecord{name: name, quota: quota}, nil, nil, (*point).placeFirstInodes)
}

// Clone makes a volume that holds what a volume or a snapshot does, and has its quota.
// Either can be deleted at any time. It has no snapshots and no settings.
func (v *Volume) Clone(name string) (*Volume, error) { return v.CloneWithSettings(name, nil) }

// CloneWithSettings is [Volume.Clone], for a clone that must never be seen without those settings.
func (v *Volume) CloneWithSettings(name string, settings map[string]string) (*Volume, error) {
	quota := v.Live().stored.Load().quota
	return v.pool.addVolume(volumeRecord{name: name, quota: quota}, settings, v, func(c *point) (volumeContents, error) { return c.share(v) })
}

func (p *Pool) addVolume(record volumeRecord, own map[string]string, origin *Volume, fill func(*point) (volumeContents, error)) (*Volume, error) {
	p.admin.Lock()
	defer p.admin.Unlock()
	err := cmp.Or(p.checkNewName(record.name), checkQuotaSize(record.quota))
	if err == nil && origin != nil {
		err = origin.checkThere()
	}
	if err != nil {
		return nil, err
	}
	v := p.newVolume(nil)
	next, err := p.settingsWith(v.id, own)
	if err != nil {
		return nil, err
	}
	err = p.atPointIf(func() error { return p.claimRecords(1) }, func(c *point) error {
		contents, err := fill(c)
		c.add(v, record, contents)
		if err != nil || len(own) == 0 {
			return err
		}
		return c.changeSettings(next)
	})
	if err != nil {
		return nil, err
	}
	return v, nil
}

// placeFirstInodes makes a new volume's inode file.
func (c *point) placeFirstInodes() (volumeContents, error) {
	now := c.root.frozen
	first := [...]inode{
		rootIno: {
			kind: Directory, mode: 0o755, links: 2, gen: rootGen, parent: rootIno, salt: c.pool.random.next(),
			atime: now, mtime: now, ctime: now, born: now,
		},
		inodeMapIno:   {kind: internal, cursor: firstIno},
		lunMapIno:     {kind: internal},
		removedMapIno: {kind: internal},
	}
	leaf := c.pool.cache.Copy(nil)
	for ino := range first {
		writeInode(leaf.Bytes(), Ino(ino), &first[ino], &tree.Tree{})
	}
	contents := volumeContents{inodes: tree.Tree{Blocks: 1}, used: 1, files: 1, lastCtime: now}
	p, err := c.writer.Put(leaf)
	p.PutAt(contents.inodes.Top[:], 0)
	return contents, err
}

// amend durably changes a live volume's record, unless check refuses.
func (v *Volume) amend(check func() error, change func(*volumeRecord)) error {
	v.pool.admin.Lock()
	defer v.pool.admin.Unlock()
	if err := v.checkLive(); err != nil {
		return err
	}
	if err := check(); err != nil {
		return err
	}
	return v.pool.atPoint(func(c *point) error {
		change(c.volume(v))
		return nil
	})
}

// Resize sets the volume's quota, in bytes, or with 0 removes it. It refuses to
// lower it to less than the volume holds.
func (v *Volume) Resize(quota int64) error {
	return v.amend(func() error {
		if err := cmp.Or(checkQuotaSize(quota), v.pool.Checkpoint()); err != nil {
			return err
		}
		if s := v.Space(); quota > 0 && quota < s.Used && (s.Quota == 0 || quota < s.Quota) {
			return explain(ErrInvalid, fmt.Sprintf("%s holds %s, so it cannot be made smaller than that", v.Name(), humanize.IBytes(uint64(s.Used))))
		}
		return nil
	}, func(r *volumeRecord) { r.quota = quota })
}

// SetName gives a volume or a snapshot a new short name. Those who are using it keep
// their place. A scheduled snapshot becomes one that is kept.
func (v *Volume) SetName(name string) error {
	if v.parent != nil {
		return v.renameSnapshot(name)
	}
	return v.amend(func() error { return v.pool.checkNewName(name) }, func(r *volumeRecord) { r.name = name })
}

// Delete deletes a snapshot, or a volume with its snapshots and settings. It works on a
// full pool. Blocks are freed in the background.
func (v *Volume) Delete() error {
	if v.parent != nil {
		return v.pool.DeleteSnapshots(v)
	}
	p := v.pool
	p.admin.Lock()
	defer p.admin.Unlock()
	if err := v.checkThere(); err != nil {
		return err
	}
	kept := maps.Clone(p.catalog.Load().settings)
	maps.DeleteFunc(kept, func(key settingKey, _ string) bool { return key.volume == v.id })
	all := slices.DeleteFunc(p.records(), func(other *Volume) bool { return other.Live() != v })
	return p.deleteAll(all, func(c *point) error { return c.changeSettings(kept) })
}

// deleteAll deletes volumes and snapshots, and does more, in one consistency point.
// The caller holds p.admin.
func (p *Pool) deleteAll(all []*Volume, more action) error {
	return p.atPointIf(func() error { p.doom(all); return nil }, func(c *point) error {
		return cmp.Or(c.dropAll(all), more(c))
	})
}

// doom keeps later changes from needing the volumes. The caller holds p.mu.
func (p *Pool) doom(all []*Volume) {
	for _, v := range all {
		v.doomed, p.open.frees = true, true
	}
}

func (c *point) dropAll(all []*Volume) error {
	for _, v := range all {
		if err := c.drop(v); err != nil {
			return err
		}
	}
	return nil
}
