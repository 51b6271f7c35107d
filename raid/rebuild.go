package raid

import (
	"fmt"
	"io"
	"math/bits"
	"slices"

	"filer/internal/disk"
)

// A disk is replaced by a spare that shadows it. From then on every write to the old
// disk's stripes goes to the spare too, while a [Rebuild] copies what was there
// before. The spare is not read until it takes the old disk's place, so an old disk
// that still works protects its group to the end.

// PrepareSuccessor readies a device to replace a disk. It may be one of the spares,
// or the failed disk's own device. Whatever else it held is lost.
func (a *Array) PrepareSuccessor(name string, device disk.Device, random io.Reader) (Newcomer, error) {
	l := a.layout.Load()
	old, err := l.replaceable(name)
	if err != nil {
		return Newcomer{}, err
	}
	if usable(device) < old.blocks {
		return Newcomer{}, Refusal(fmt.Sprintf("%s is too small: it takes %d bytes to replace %s", device.Name(), old.blocks*disk.BlockSize, name))
	}
	for _, m := range l.members {
		if m.device == device && m.state() != Failed && (m.role != Spare || !m.online()) {
			return Newcomer{}, Refusal(device.Name() + " is in use by the pool")
		}
	}
	m, err := l.admit(device, random)
	if err != nil {
		return Newcomer{}, err
	}
	m.role, m.replaces = Spare, old.id
	return Newcomer{m}, a.label(m)
}

func (l *layout) replaceable(name string) (*member, error) {
	m, err := l.named(name)
	switch {
	case err != nil:
		return nil, err
	case m.state() == Rebuilding:
		return nil, Refusal(name + " is being rebuilt; wait for that, or remove it")
	case m.successor() != nil:
		return nil, Refusal(fmt.Sprintf("%s is already being replaced by %s", name, m.successor().name))
	case m.role == Spare:
		// A failed successor may have the name of the disk that it was to replace.
		if old := l.find(m.replaces); old != nil && old.name == name && old.successor() == nil {
			return old, nil
		}
		return nil, Refusal(name + " is a spare and holds nothing: remove it, and add another")
	}
	return m, nil
}

// BeginRebuild has a newcomer shadow the disk that it was prepared for. No [Writer]
// may be at work.
func (a *Array) BeginRebuild(n Newcomer) error {
	return a.reshape(func(members []*member) ([]*member, error) {
		n.setState(Rebuilding)
		n.rebuilt.Store(FirstStripe)
		// Its label is new, so as a spare the device is no more.
		return append(slices.DeleteFunc(members, func(m *member) bool {
			return m.role == Spare && (m.device == n.device || m.device == nil && m.name == n.name)
		}), n.member), nil
	})
}

// vacancy returns a failed disk, and the smallest spare that can replace it.
func (l *layout) vacancy() (failed, spare *member) {
	for _, failed := range l.members {
		if failed.role == Spare || failed.online() || failed.successor() != nil {
			continue
		}
		for _, m := range l.members {
			if m.role == Spare && m.online() && m.blocks >= failed.blocks && (spare == nil || m.blocks < spare.blocks) {
				spare = m
			}
		}
		if spare != nil {
			return failed, spare
		}
	}
	return nil, nil
}

// NeedsSpare reports whether [Array.UseSpare] has anything to do.
func (a *Array) NeedsSpare() bool {
	_, spare := a.layout.Load().vacancy()
	return spare != nil
}

// UseSpare begins to rebuild a failed disk on a spare. No [Writer] may be at work.
func (a *Array) UseSpare() error {
	failed, spare := a.layout.Load().vacancy()
	if spare == nil {
		return nil
	}
	a.options.Log.Warn("a spare takes over", "disk", failed.name, "spare", spare.name)
	return a.BeginRebuild(Newcomer{&member{
		id: spare.id, name: spare.name, device: spare.device, role: Spare, blocks: spare.blocks, replaces: failed.id,
	}})
}

// Rebuild is the copying of one disk's stripes to its successor.
type Rebuild struct {
	array    *Array
	old, new *member
}

// Rebuilds returns those that are under way. The same one is equal from call to call.
func (a *Array) Rebuilds() (list []Rebuild) {
	for _, m := range a.layout.Load().members {
		if s := m.successor(); s != nil {
			list = append(list, Rebuild{a, m, s})
		}
	}
	return list
}

// Name returns the new disk's name.
func (r Rebuild) Name() string { return r.new.name }

// Urgent reports whether the old disk has failed.
func (r Rebuild) Urgent() bool { return !r.old.online() }

// Group returns the disk's group.
func (r Rebuild) Group() int { return r.old.group }

// Left returns the stripes that remain, as far as a restart would know.
func (r Rebuild) Left() (first, end int64) {
	return r.new.rebuilt.Load(), min(r.old.blocks, r.array.layout.Load().groups[r.old.group].stripes)
}

// Copy gives the new disk its part of the stripes of a run that hold something live.
// Copies may run at the same time as each other and as a [Writer].
func (r Rebuild) Copy(run Run) {
	a, stripes := r.array, run.Stripes()
	mode := shared
	if r.old.online() {
		mode = exclusive // or a read's repair could be overwritten with what it has repaired
	}
	g, unlock := a.lockRun(run.Group, run.First, mode)
	defer unlock()
	skip := bits.TrailingZeros64(stripes)
	first, stripes := run.First+int64(skip), stripes>>skip
	s := a.readSpan(g, first, bits.Len64(stripes), nil)
	defer s.release()
	c := slices.Index(g.members, r.old)
	column, unchecked := s.columns[c], false
	for i := range eachBit(stripes) {
		if s.absent[c]>>i&1 != 0 {
			clear(column.block(i)) // in case it cannot be worked out
		}
		if !s.complete(i) {
			a.doubtRebuild()
		}
		unchecked = unchecked || bits.OnesCount64(s.present(i)) == g.data
	}
	if unchecked { // with no parity to spare, rot on another disk shows only in checksums
		a.Doubt()
	}
	var w writes
	for start, end := range eachExtent(stripes) {
		w.add(r.new, disk.Write, first+int64(start), column.bytes[start*disk.BlockSize:end*disk.BlockSize])
	}
	_ = a.apply(&w) // a failure stops the array, and Save reports it
}

// Save durably notes that every stripe before next has been copied.
func (r Rebuild) Save(next int64) error {
	var w writes
	w.add(r.new, disk.Flush, 0)
	if err := r.array.apply(&w); err != nil {
		return err
	}
	return r.array.amend(func() error {
		r.new.rebuilt.Store(next)
		return nil
	})
}

// Finish puts the new disk in the old one's place, unless it has failed meanwhile.
// No [Writer] may be at work. It returns the old disk's device if that is no longer
// needed, to be closed once all that had begun has ended.
func (r Rebuild) Finish() (retired disk.Device, err error) {
	a := r.array
	// From the moment of the change the new disk is relied on, so it is flushed first.
	if err := r.Save(r.old.blocks); err != nil {
		return nil, err
	}
	err = a.reshape(func(members []*member) ([]*member, error) {
		if r.new.state() != Rebuilding {
			return members, nil
		}
		a.options.Log.Info("a disk has been rebuilt", "disk", r.new.name, "replaces", r.old.name)
		m := &member{id: r.new.id, name: r.new.name, device: r.new.device, role: r.old.role, group: r.old.group, index: r.old.index, blocks: r.old.blocks}
		if m.role == Parity {
			m.blocks = r.new.blocks // which lets larger data disks join
		}
		members = slices.Insert(members, slices.Index(members, r.old), m)
		members, _ = without(members, r.new)
		members, retired = without(members, r.old)
		return members, nil
	})
	return retired, err
}
