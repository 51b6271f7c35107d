package export

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"filer/wafl"
)

const guardsKey = "luns"

var errUnreadableGuards = errors.New("the settings of the volume's LUNs cannot be understood: use the version of filer that wrote them")

// guards are those of one volume's LUNs, in it or in its snapshots. They are stored as one setting.
type guards struct {
	volume     *wafl.Volume
	unreadable bool // and so nobody is let in

	edit    sync.Mutex // makes each change one step
	pending *bequest

	mu     sync.RWMutex
	byFile map[wafl.FileID]*Guard
}

type guardsSetting struct {
	LUNs    []storedGuard `json:"luns,omitempty"`
	Pending *bequest      `json:"pending,omitempty"`
}

type storedGuard struct {
	File storedID `json:"file"`
	guardSetting
}

// storedID keeps the setting's form apart from the engine's names.
type storedID [2]uint64

func storeID(f wafl.FileID) storedID  { return storedID{uint64(f.Ino), f.Gen} }
func (id storedID) file() wafl.FileID { return wafl.FileID{Ino: wafl.Ino(id[0]), Gen: id[1]} }

// Guard returns the one guard of a LUN of a volume or of one of its snapshots.
func (t *Table) Guard(v *wafl.Volume, lun wafl.FileID) *Guard { return t.guardsOf(v).guard(lun) }

func (t *Table) guardsOf(v *wafl.Volume) *guards {
	v = v.Live()
	t.guarding.RLock()
	gs := t.guards[v]
	t.guarding.RUnlock()
	if gs != nil {
		return gs
	}
	t.guarding.Lock()
	defer t.guarding.Unlock()
	if t.guards[v] == nil {
		t.guards[v] = loadGuards(v)
	}
	return t.guards[v]
}

func loadGuards(v *wafl.Volume) *guards {
	gs := &guards{volume: v, byFile: map[wafl.FileID]*Guard{}}
	var s guardsSetting
	if text := v.Setting(guardsKey); text != "" && json.Unmarshal([]byte(text), &s) != nil {
		gs.unreadable = true
		return gs
	}
	for _, lun := range s.LUNs {
		gs.guard(lun.File.file()).stored.Store(&lun.guardSetting)
	}
	gs.pending = s.Pending
	return gs
}

// find returns nil for a file that has never had a guard.
func (gs *guards) find(file wafl.FileID) *Guard {
	gs.mu.RLock()
	defer gs.mu.RUnlock()
	return gs.byFile[file]
}

func (gs *guards) guard(lun wafl.FileID) *Guard {
	if g := gs.find(lun); g != nil {
		return g
	}
	gs.mu.Lock()
	defer gs.mu.Unlock()
	if gs.byFile[lun] == nil {
		g, s := &Guard{among: gs, file: lun}, new(guardSetting)
		if gs.unreadable {
			s.Policy.Initiators = []string{"(unreadable)"}
		}
		g.stored.Store(s)
		gs.byFile[lun] = g
	}
	return gs.byFile[lun]
}

func (gs *guards) all() []*Guard {
	gs.mu.RLock()
	defer gs.mu.RUnlock()
	return slices.Collect(maps.Values(gs.byFile))
}

// store makes the guards durable as they are, but for changed, which is to be next. The caller holds gs.edit.
func (gs *guards) store(changed *Guard, next *guardSetting) error {
	if gs.unreadable {
		return errUnreadableGuards
	}
	s := guardsSetting{Pending: gs.pending}
	for _, g := range gs.all() {
		setting := g.stored.Load()
		if g == changed {
			setting = next
		}
		if !setting.Policy.isDefault() || setting.reserves() {
			s.LUNs = append(s.LUNs, storedGuard{storeID(g.file), *setting})
		}
	}
	text, err := s.encode()
	if err != nil || text == gs.volume.Setting(guardsKey) {
		return err
	}
	return gs.volume.SetSetting(guardsKey, text)
}

// encode returns "" if there is nothing to keep.
func (s guardsSetting) encode() (string, error) {
	if s.LUNs == nil && s.Pending == nil {
		return "", nil
	}
	slices.SortFunc(s.LUNs, func(a, b storedGuard) int { return slices.Compare(a.File[:], b.File[:]) })
	text, err := json.Marshal(s)
	return string(text), err
}

// Sweep drops the reservations of LUNs that have left their volume, and the guards of those that
// no snapshot holds either. Nothing may be restored meanwhile.
func (t *Table) Sweep(pool *wafl.Pool) error {
	var gone []*Guard
	t.guarding.Lock()
	maps.DeleteFunc(t.guards, func(v *wafl.Volume, gs *guards) bool {
		_, err := pool.VolumeByID(v.ID())
		if err != nil {
			gone = append(gone, gs.all()...)
		}
		return err != nil
	})
	t.guarding.Unlock()
	for _, g := range gone {
		g.forget()
	}
	var errs []error
	for _, v := range pool.Volumes() {
		if err := t.guardsOf(v).sweep(); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", v.Name(), err))
		}
	}
	return errors.Join(errs...)
}

func (gs *guards) sweep() error {
	var left []*Guard
	for _, g := range gs.all() {
		if !mayBeLUN(gs.volume, g.file) {
			left = append(left, g)
		}
	}
	if len(left) == 0 {
		return nil
	}
	snapshots := gs.volume.Snapshots()
	for _, g := range left {
		if err := g.Release(); err != nil {
			return err
		}
		if !slices.ContainsFunc(snapshots, func(s *wafl.Volume) bool { return mayHold(s, g.file) }) {
			gs.mu.Lock()
			delete(gs.byFile, g.file)
			gs.mu.Unlock()
			g.forget()
		}
	}
	gs.edit.Lock()
	defer gs.edit.Unlock()
	return gs.store(nil, nil)
}

// mayBeLUN is false only if v surely has no such LUN: one that cannot be read now may come back.
func mayBeLUN(v *wafl.Volume, lun wafl.FileID) bool {
	attr, err := v.GetAttr(wafl.Caller{}, lun)
	return err == nil && attr.LUN || err != nil && !errors.Is(err, wafl.ErrStale)
}

// mayHold is the same for a snapshot, which may be from before the file was made a LUN.
func mayHold(snapshot *wafl.Volume, lun wafl.FileID) bool {
	_, err := snapshot.GetAttr(wafl.Caller{}, lun)
	return !errors.Is(err, wafl.ErrStale)
}
