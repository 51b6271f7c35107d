package export

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"filer/wafl"
)

// A copy of a LUN gets the original's policy, but only once it exists. Until then three things keep
// it closed: the caller lets nobody attach, a hold keeps NFS out, and after a crash [Table.Recover]
// finds the bequest, which was stored first.

// bequest says which copy is being made in a volume.
type bequest struct {
	Path   string   `json:"path,omitempty"`
	Was    storedID `json:"was,omitzero"` // the LUN at that path before
	Policy Policy   `json:"policy,omitzero"`
	// Room makes the bequest longer than the guard that takes its place, since even full settings take a shorter value.
	Room string `json:"room,omitempty"`
}

// roomForGuard is what a stored guard may hold besides its policy.
const roomForGuard = len(`"luns":[{"file":[18446744073709551615,18446744073709551615],}],`)

// hold reports whether a LUN may be a copy that is waiting for its policy.
type hold func(v *wafl.Volume, lun wafl.FileID) bool

// CopyLUN calls put, which puts a copy of origin's LUN at a path of v, and gives the copy that
// LUN's policy. No client may attach meanwhile, and no other LUN be made.
func (t *Table) CopyLUN(origin *Guard, v *wafl.Volume, path string, put func() (wafl.FileID, error)) error {
	if origin.Policy().isDefault() {
		_, err := put()
		return err
	}
	luns, err := v.LUNs()
	if err != nil {
		return err
	}
	b := &bequest{Path: path, Policy: *origin.Policy(), Room: strings.Repeat(" ", roomForGuard)}
	known, snapshots := make(map[wafl.FileID]bool), v.Snapshots()
	for _, lun := range luns {
		if known[lun.File] = true; lun.Path == path {
			b.Was = storeID(lun.File)
		}
	}
	var held hold = func(in *wafl.Volume, lun wafl.FileID) bool {
		return in.Live() == v && !known[lun] && !slices.Contains(snapshots, in)
	}
	gs := t.guardsOf(v)
	if err := gs.setPending(b); err != nil {
		return err
	}
	t.held.Store(&held)
	defer t.held.Store(nil)
	file, err := put()
	if err == nil && storeID(file) != b.Was { // by now its directory may have another name
		gs.guard(file).inherit(&b.Policy)
	}
	return cmp.Or(err, gs.settle(b)) // a put that fails may still have taken effect
}

// CloneVolume is [wafl.Volume.Clone], and the clone's LUNs have their originals' policies from the start.
// No LUN may be made meanwhile.
func (t *Table) CloneVolume(origin *wafl.Volume, name string) (*wafl.Volume, error) {
	gs := t.guardsOf(origin)
	if gs.unreadable {
		return nil, errUnreadableGuards
	}
	gs.edit.Lock()
	defer gs.edit.Unlock()
	var heirs guardsSetting
	for _, g := range gs.all() {
		if !g.Policy().isDefault() && mayBeLUN(origin, g.file) {
			heirs.LUNs = append(heirs.LUNs, storedGuard{storeID(g.file), guardSetting{Policy: *g.Policy()}})
		}
	}
	text, err := heirs.encode()
	if err != nil {
		return nil, err
	}
	return origin.CloneWithSettings(name, map[string]string{guardsKey: text})
}

func (gs *guards) setPending(b *bequest) error {
	gs.edit.Lock()
	defer gs.edit.Unlock()
	was := gs.pending
	gs.pending = b
	err := gs.store(nil, nil)
	if err != nil {
		gs.pending = was
	}
	return err
}

// settle carries out a bequest. The copy is guarded in memory even if that cannot be stored.
func (gs *guards) settle(b *bequest) error {
	lun, err := gs.volume.LUN(b.Path)
	if err == nil && storeID(lun.File) != b.Was {
		gs.guard(lun.File).inherit(&b.Policy)
	} else if err != nil && !errors.Is(err, wafl.ErrNotFound) {
		return err
	}
	return gs.setPending(nil)
}

// inherit leaves alone a LUN that has a policy of its own.
func (g *Guard) inherit(policy *Policy) {
	g.among.edit.Lock()
	defer g.among.edit.Unlock()
	if next := *g.stored.Load(); next.Policy.isDefault() {
		next.Policy = *policy
		g.stored.Store(&next)
	}
}

// Recover finishes what a crash interrupted. It must come before any client.
func (t *Table) Recover(pool *wafl.Pool) error {
	var errs []error
	for _, v := range pool.Volumes() {
		if gs := t.guardsOf(v); gs.pending != nil {
			errs = append(errs, gs.settle(gs.pending))
		}
	}
	return errors.Join(append(errs, t.Sweep(pool))...)
}
