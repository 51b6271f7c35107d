package raid

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"filer/internal/disk"
)

// Refusal is an error that leaves the array as it was.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// amend makes a change under a.mu, unless edit refuses, and writes it in a root.
func (a *Array) amend(edit func() error) error {
	a.mu.Lock()
	err := a.Err()
	if err == nil {
		err = edit()
	}
	a.unrecorded = a.unrecorded || err == nil
	a.mu.Unlock()
	if err != nil {
		return err
	}
	return a.record()
}

// reshape is amend for the list of disks. Edit is given a copy of its own.
func (a *Array) reshape(edit func(members []*member) ([]*member, error)) error {
	return a.amend(func() error {
		members, err := edit(slices.Clone(a.layout.Load().members))
		if err != nil {
			return err
		}
		l, err := newLayout(members)
		if err == nil {
			a.layout.Store(l)
		}
		return err
	})
}

// named returns the disk that has a name. One that is there goes before one that
// is missing, for a new disk may have taken the old one's path.
func (l *layout) named(name string) (found *member, err error) {
	for _, m := range l.members {
		cut := m.device == nil && len(m.name) == maxName && strings.HasSuffix(name, m.name)
		if (m.name == name || cut) && (found == nil || found.state() == Failed) {
			found = m
		}
	}
	if found == nil {
		return nil, Refusal(name + " is not one of the pool's disks")
	}
	return found, nil
}

// Newcomer is a device that is ready to join the array.
type Newcomer struct{ *member }

// PrepareSpare labels a device, whatever it held.
func (a *Array) PrepareSpare(device disk.Device, random io.Reader) (Newcomer, error) {
	l := a.layout.Load()
	if !slices.ContainsFunc(l.members, func(m *member) bool { return m.role != Spare && m.blocks <= usable(device) }) {
		return Newcomer{}, Refusal(device.Name() + " is smaller than every disk of the pool, so it could replace none")
	}
	m, err := l.admit(device, random)
	if err != nil {
		return Newcomer{}, err
	}
	m.role = Spare
	return Newcomer{m}, a.label(m)
}

// PrepareData zeros and labels a device, whatever it held. It finds it a place in the
// group that can use most of it, and of those in the narrowest.
func (a *Array) PrepareData(device disk.Device, random io.Reader) (Newcomer, error) {
	l := a.layout.Load()
	m, err := l.admit(device, random)
	if err != nil {
		return Newcomer{}, err
	}
	var best *group
	size := m.blocks
	for _, g := range l.groups {
		m.index += g.data
		blocks := min(size, g.reach())
		if g.data < MaxDataDisks && (best == nil || blocks > m.blocks || blocks == m.blocks && g.data < best.data) {
			best, m.group, m.blocks = g, g.index, blocks
		}
	}
	if best == nil {
		return Newcomer{}, Refusal(fmt.Sprintf("every group has %d data disks, and can take no more", MaxDataDisks))
	}
	// Zeros change no parity. The label's flush makes them durable.
	if err := device.Zero(FirstStripe, m.blocks-FirstStripe); err != nil {
		return Newcomer{}, err
	}
	return Newcomer{m}, a.label(m)
}

func (l *layout) admit(device disk.Device, random io.Reader) (*member, error) {
	if len(l.members) == MaxDisks {
		return nil, Refusal(fmt.Sprintf("a pool has at most %d disks", MaxDisks))
	}
	return newMember(device, random)
}

// Add makes a newcomer one of the disks. No [Writer] may be at work, and no disk may
// have joined since it was prepared.
func (a *Array) Add(n Newcomer) error {
	return a.reshape(func(members []*member) ([]*member, error) { return append(members, n.member), nil })
}

// Fail takes a disk out of service, if parity covers for it.
func (a *Array) Fail(name string) error {
	defer a.changed()
	return a.amend(func() error {
		l := a.layout.Load()
		m, err := l.named(name)
		if err != nil {
			return err
		}
		if g := l.groups[m.group]; m.role != Spare && m.online() && g.lacking() == g.parity() {
			return Refusal(name + " cannot be failed: its group has no parity left to cover for it; replace the disks that have failed first")
		}
		a.takeOut(m)
		return nil
	})
}

// Remove takes a spare out of the array, and returns its device if that is no longer
// needed. It may be closed once all that had begun has ended.
func (a *Array) Remove(name string) (device disk.Device, err error) {
	err = a.reshape(func(members []*member) ([]*member, error) {
		m, err := a.layout.Load().named(name)
		if err == nil && m.role != Spare {
			err = Refusal(name + " holds part of the pool, so it can only be replaced")
		}
		if err != nil {
			return nil, err
		}
		m.setState(Failed)
		members, device = without(members, m)
		return members, nil
	})
	return device, err
}

// without takes a disk out of a list, and returns its device unless another has it.
func without(members []*member, gone *member) ([]*member, disk.Device) {
	members = slices.DeleteFunc(members, func(m *member) bool { return m == gone })
	if slices.ContainsFunc(members, func(m *member) bool { return m.device == gone.device }) {
		return members, nil
	}
	return members, gone.device
}

// MendLabels writes again the labels that are wrong or cannot be read.
func (a *Array) MendLabels() error {
	block := disk.Alloc(1)
	for _, m := range a.layout.Load().members {
		label := encodeLabel(a.id, m.id)
		for _, at := range labelBlocks {
			if m.state() == Failed || m.device.Read(at, [][]byte{block}) == nil && slices.Equal(block, label) {
				continue
			}
			m.errors.checksum.Add(1)
			w := writes{optional: true}
			w.add(m, disk.WriteDurable, at, label)
			if err := a.apply(&w); errors.Is(err, ErrFailed) {
				return err
			} else if m.state() != Failed {
				a.repaired.Add(1)
			}
		}
	}
	return nil
}
