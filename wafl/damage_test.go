package wafl_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"filer/internal/disk"
	"filer/internal/disk/sim"
	"filer/raid"
	"filer/wafl"
)

// ruin rots every block for which is holds, and its parity, beyond repair.
func (f fixture) ruin(is func(block []byte) bool) {
	f.t.Helper()
	block, parity := disk.Alloc(1), f.Disks[len(f.Disks)-1]
	for _, d := range f.Disks[:len(f.Disks)-1] {
		for at := int64(raid.FirstStripe); at < d.Blocks(); at++ {
			if f.ok(d.Open().Read(at, [][]byte{block})); is(block) {
				d.Rot(at, 1)
				parity.Rot(at, 1)
				f.Damaged = true
			}
		}
	}
	if !f.Damaged {
		f.t.Fatal("no such block")
	}
}

func equalTo(data []byte) func([]byte) bool {
	return func(block []byte) bool { return bytes.Equal(block, data) }
}

func (f fixture) unreadable(id wafl.FileID, off int64) {
	f.t.Helper()
	_, _, err := f.Vol0().ReadAt(root, id, off, make([]byte, 1))
	f.is(err, raid.ErrDamaged)
}

func TestAPassingReadErrorInAConsistencyPointLosesNothing(t *testing.T) {
	f := newFixture(t, small)
	id, data := f.file("a"), noise(1, 8<<20)
	f.write(id, 0, data)
	f.Restart()
	for off := 0; off < len(data); off += 1 << 20 {
		f.write(id, int64(off), data[off:][:4096])
	}
	f.ok(f.Sync())
	for _, d := range f.Disks {
		d.SetFaults(sim.Faults{ReadErr: sim.ErrInjected, From: raid.FirstStripe})
	}
	if f.is(f.Checkpoint(), raid.ErrUnreadable); f.Status().State != wafl.Failed {
		t.Errorf("the pool is %v", f.Status().State)
	}
	for _, d := range f.Disks {
		d.SetFaults(sim.Faults{})
	}
	f.Crash()
	f.expect(id, 0, data)
}

func TestADamagedBlockCostsOnlyItsRangeThroughReplayAndIsHealedByAnOverwrite(t *testing.T) {
	f := newFixture(t, small)
	id, data := f.file("a"), noise(1, 3*4096)
	f.write(id, 0, data)
	f.ok(f.Checkpoint())
	f.write(id, 4096+512, data[4096+512:][:512])
	f.write(id, 0, []byte("later"))
	f.ok(f.Sync())
	f.ruin(equalTo(data[4096:8192]))
	f.Crash()
	f.expect(id, 0, append([]byte("later"), data[5:4096]...))
	f.unreadable(id, 4096)
	f.expect(id, 8192, data[8192:])
	f.write(id, 4096, data[4096:8192])
	f.Restart()
	f.expect(id, 4096, data[4096:])
}

func TestLostInodesCanBeUnlinkedAndStopNoCreate(t *testing.T) {
	f := newFixture(t, small)
	doomed, mark := f.file("doomed"), noise(1, 100)
	f.write(doomed, 0, mark)
	f.ok(f.Checkpoint())
	f.write(doomed, 200, mark)
	f.ok(f.Sync())
	f.ruin(func(block []byte) bool { return bytes.Contains(block, mark) })
	f.Crash()
	f.unreadable(doomed, 0)
	for i := range 20 {
		f.file(fmt.Sprint(i))
	}
	f.remove("doomed")
	f.Restart()
	if names, _, _ := f.list(f.Vol0().Root(), 2, 100); len(names) != 20 {
		t.Errorf("it lists %q", names)
	}
}

// newDamagedFile makes a file "a" whose second block is beyond repair, and not yet known to be.
func newDamagedFile(t *testing.T, s *stepped) (f fixture, id wafl.FileID, data []byte) {
	f = newFixture(t, small, s.adjust)
	id, data = f.file("a"), noise(1, 1<<20)
	f.write(id, 0, data)
	f.Restart()
	f.ruin(equalTo(data[4096:8192]))
	f.state(wafl.Healthy)
	return f, id, data
}

// staysDegraded does all chores, and fails if the pool is anything else before one of their steps.
func (f fixture) staysDegraded(s *stepped) {
	f.t.Helper()
	for more := true; more; more = s.step() && f.Status().Scrub.Running {
		f.state(wafl.Degraded)
	}
}

func (f fixture) scrubbed(times, unrepairable int64, names ...string) {
	f.t.Helper()
	if s := f.Status().Scrub; s.Running || s.Count != times || s.Unrepairable != unrepairable || !slices.Equal(s.Damaged, names) {
		f.t.Fatalf("%+v, want %d scrubs, and %d blocks in %q", s, times, unrepairable, names)
	}
}

func TestAReadOfNewDamageDegradesThePoolAndHasItScrubbedOnce(t *testing.T) {
	var s stepped
	f, id, data := newDamagedFile(t, &s)
	for range 3 {
		f.unreadable(id, 4096)
		f.staysDegraded(&s)
		f.scrubbed(1, 1, "vol0/a")
	}
	f.ruin(equalTo(data[900<<10:][:4096]))
	f.unreadable(id, 900<<10)
	f.staysDegraded(&s)
	f.scrubbed(2, 2, "vol0/a")

	f.write(id, 0, data)
	f.ok(f.Checkpoint())
	f.ok(f.Scrub())
	f.staysDegraded(&s)
	f.scrubbed(3, 0)
	f.state(wafl.Healthy)
	f.Damaged = false
}

func TestDamageThatAReadHasMetOutlivesARestart(t *testing.T) {
	var s stepped
	f, id, _ := newDamagedFile(t, &s)
	f.unreadable(id, 4096)
	f.Restart()
	f.staysDegraded(&s)
	f.scrubbed(1, 1, "vol0/a")
	f.Restart()
	s.finish()
	f.scrubbed(1, 1)
	f.unreadable(id, 4096)
	f.staysDegraded(&s)
	f.scrubbed(2, 1, "vol0/a")
}

func TestAReadDuringAScrubCallsForAnotherOnlyIfThatMissesTheDamage(t *testing.T) {
	var s stepped
	f, id, data := newDamagedFile(t, &s)
	f.ok(f.Scrub())
	for f.Status().Scrub.Total == 0 {
		s.step()
	}
	f.unreadable(id, 4096)
	f.staysDegraded(&s)
	f.scrubbed(1, 1, "vol0/a")

	f.ok(f.Scrub())
	for f.Status().Scrub.Done < int64(len(data)) {
		s.step()
	}
	f.ruin(equalTo(data[512<<10:][:4096]))
	f.unreadable(id, 512<<10)
	f.staysDegraded(&s)
	f.scrubbed(3, 2, "vol0/a")
}

func TestAPassingReadErrorDegradesThePoolOnlyUntilItsScrub(t *testing.T) {
	var s stepped
	f := newFixture(t, small, s.adjust)
	id := f.file("a")
	f.write(id, 0, noise(1, 1<<20))
	f.Restart()
	for _, d := range f.Disks {
		d.SetFaults(sim.Faults{ReadErr: sim.ErrInjected, From: raid.FirstStripe})
	}
	_, _, err := f.Vol0().ReadAt(root, id, 0, make([]byte, 1))
	f.is(err, raid.ErrUnreadable)
	for _, d := range f.Disks {
		d.SetFaults(sim.Faults{})
	}
	f.staysDegraded(&s)
	f.scrubbed(1, 0)
	f.state(wafl.Healthy)
}

// locate returns the first data disk that has such a block, and its place there.
func (f fixture) locate(is func(block []byte) bool) (holder int, at int64) {
	f.t.Helper()
	block := disk.Alloc(1)
	for holder, d := range f.Disks[:len(f.Disks)-1] {
		for at := int64(raid.FirstStripe); at < d.Blocks(); at++ {
			if f.ok(d.Open().Read(at, [][]byte{block})); is(block) {
				return holder, at
			}
		}
	}
	f.t.Fatal("no such block")
	return 0, 0
}
