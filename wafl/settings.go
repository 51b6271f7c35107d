package wafl

import (
	"cmp"
	"maps"
	"slices"

	"filer/internal/codec"
	"filer/wafl/internal/tree"
)

// settings are what users set that must not be part of a volume's tree, because a
// restore must not bring back a right that was revoked. Their file is a count u32,
// and for each: volume u64 | key | value, the last two after their length u32.
type settings map[settingKey]string

type settingKey struct {
	volume VolumeID // or zero, for the pool
	name   string
}

const (
	// maxSettings bounds their encoded size. Past half of it only short values are taken, so
	// that long lists leave room for taking a right away.
	maxSettings  = 2 << 20
	shortSetting = 512
)

// Setting returns a value that is kept for the volume outside its tree, or "". A
// snapshot has its volume's present ones.
func (v *Volume) Setting(key string) string {
	return v.pool.catalog.Load().settings[settingKey{v.Live().id, key}]
}

// SetSetting stores a value durably. An empty one removes the key.
func (v *Volume) SetSetting(key, value string) error {
	p := v.pool
	p.admin.Lock()
	defer p.admin.Unlock()
	if err := v.checkLive(); err != nil {
		return err
	}
	return p.storeSetting(settingKey{v.id, key}, value)
}

// Setting is [Volume.Setting] for what belongs to no volume.
func (p *Pool) Setting(key string) string { return p.catalog.Load().settings[settingKey{name: key}] }

// SetSetting is [Volume.SetSetting] for what belongs to no volume.
func (p *Pool) SetSetting(key, value string) error {
	p.admin.Lock()
	defer p.admin.Unlock()
	return p.storeSetting(settingKey{name: key}, value)
}

func (p *Pool) storeSetting(key settingKey, value string) error {
	next, err := p.settingsWith(key.volume, map[string]string{key.name: value})
	if err != nil {
		return err
	}
	return p.atPoint(func(c *point) error { return c.changeSettings(next) })
}

// settingsWith returns the settings as some changes would leave them, if they fit. The caller holds p.admin.
func (p *Pool) settingsWith(volume VolumeID, changes map[string]string) (settings, error) {
	next, longestGrown := maps.Clone(p.catalog.Load().settings), 0
	for name, value := range changes {
		key := settingKey{volume, name}
		if len(value) > len(next[key]) {
			longestGrown = max(longestGrown, len(value))
		}
		if next[key] = value; value == "" {
			delete(next, key)
		}
	}
	if longestGrown > 0 && len(next.encode()) > p.roomForSettings(longestGrown) {
		return nil, ErrSettingsFull
	}
	return next, nil
}

// roomForSettings returns the bound for a value of that length. Settings claim no space, so
// their old and new files must fit in the last hundredths of even the smallest pool.
func (p *Pool) roomForSettings(length int) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	room := int(min(maxSettings, p.capacity*blockSize/100))
	if length > shortSetting {
		return room / 2
	}
	return room
}

func (c *point) changeSettings(s settings) error {
	c.settings = s
	if len(s) == 0 {
		return c.placeSettings(nil)
	}
	return c.placeSettings(s.encode())
}

func (s settings) encode() (e codec.Encoder) {
	e.U32(uint32(len(s)))
	for _, key := range slices.SortedFunc(maps.Keys(s), func(a, b settingKey) int {
		return cmp.Or(cmp.Compare(a.volume, b.volume), cmp.Compare(a.name, b.name))
	}) {
		e.U64(uint64(key.volume))
		e.Text(key.name)
		e.Text(s[key])
	}
	return e
}

func (c *point) placeSettings(encoded []byte) error {
	if err := c.writer.DropAll(&c.root.settings, tree.Plain); err != nil {
		return err
	}
	file := tree.NewDraft(c.pool.store, tree.Tree{})
	defer file.Close()
	file.KeepZeros = true
	for at := 0; at < len(encoded); at += blockSize {
		file.Set(uint64(at/blockSize), encoded[at:])
	}
	err := file.Flush(c.space.Private())
	c.root.settings = file.Tree
	return err
}

func readSettings(r *tree.Reader, t *tree.Tree) (settings, error) {
	var encoded []byte
	err := r.Each(t, func(_ uint64, leaf []byte) error {
		if encoded = append(encoded, leaf...); len(encoded) > maxSettings {
			return codec.ErrMalformed
		}
		return nil
	})
	s, d := settings{}, codec.NewDecoder(encoded)
	if err != nil || encoded == nil {
		return s, err
	}
	for n := d.U32(); n > 0 && d.Err() == nil; n-- {
		key := settingKey{VolumeID(d.U64()), d.Text()}
		s[key] = d.Text()
	}
	return s, d.Err()
}
