package wafl_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"testing"

	"filer/internal/testpool"
	"filer/raid"
	"filer/wafl"
)

// untilHealthy does chores until the pool is healthy, and calls mishap before the one with that number.
// It reports whether there were so many.
func (f fixture) untilHealthy(s *stepped, at int, mishap func()) (happened bool) {
	f.t.Helper()
	for steps := 0; f.Status().State != wafl.Healthy; steps++ {
		if steps == at {
			mishap()
			happened = true
		}
		if !s.step() {
			f.t.Fatalf("no chore is left: %+v", f.Status())
		}
	}
	return happened
}

func TestAPoolIsNotHealthyWhileASuccessorHoldsWrongBlocks(t *testing.T) {
	for name, mishap := range map[string]func(f fixture, mendOld func()){
		"a crash":           func(f fixture, _ func()) { f.Crash() },
		"a restart":         func(f fixture, _ func()) { f.Restart() },
		"a user's scrub":    func(f fixture, _ func()) { f.ok(f.Scrub()) },
		"a failed old disk": func(f fixture, _ func()) { _ = f.FailDisk("disk1") }, // unless it has been retired
		"more rot":          func(f fixture, _ func()) { f.Disks[1].Rot(raid.FirstStripe, 100) },
		"rot that passes":   func(f fixture, mendOld func()) { mendOld(); f.Crash() },
	} {
		t.Run(name, func(t *testing.T) {
			for at, happened := 0, true; happened; at++ {
				var s stepped
				f := newFixture(t, small, s.adjust)
				id, data := f.file("a"), noise(1, 512<<10)
				f.write(id, 0, data)
				f.Restart()
				old, sound := f.Disks[1], f.Disks[1].Save()
				old.Rot(raid.FirstStripe+8, 60)
				f.ok(f.ReplaceDisk("disk1", f.NewDisk().Open()))
				happened = f.untilHealthy(&s, at, func() { mishap(f, func() { old.Restore(sound) }) })
				f.ok(f.FailDisk("disk0"))
				f.Restart()
				f.expect(id, 0, data)
			}
		})
	}
}

func TestARebuildBesideRotEndsWithAllOfItsParity(t *testing.T) {
	var s stepped
	f := newFixture(t, small, s.adjust, func(c *testpool.Config) { c.Disks, c.Layout.Parity = 6, 2 })
	id, data := f.file("a"), noise(1, 4<<20)
	f.write(id, 0, data)
	f.Restart()
	f.Disks[2].Rot(raid.FirstStripe+8, 200)
	f.ok(f.FailDisk("disk1"))
	f.ok(f.ReplaceDisk("disk1", f.NewDisk().Open()))
	f.untilHealthy(&s, -1, nil)
	if scrub := f.Status().Scrub; scrub.Running || scrub.Count != 1 || scrub.Repaired < 200 {
		t.Errorf("the scrub: %+v", scrub)
	}
	f.ok(f.FailDisk("disk0"))
	f.ok(f.FailDisk("disk3"))
	f.Restart()
	f.expect(id, 0, data)
}

func TestReplacingSoundDisksNeitherCausesNorAwaitsAScrub(t *testing.T) {
	var s stepped
	f := newFixture(t, small, s.adjust)
	f.write(f.file("a"), 0, noise(1, 4<<20))
	f.Restart()
	f.ok(f.Scrub())
	for i := range 5 {
		f.ok(f.ReplaceDisk(fmt.Sprint("disk", i), f.NewDisk().Open()))
		f.untilHealthy(&s, -1, nil)
	}
	before := f.Status().Scrub.Count
	if s.finish(); before != 0 || f.Status().Scrub.Count != 1 {
		t.Errorf("%d scrubs during the rebuilds, and %d in all", before, f.Status().Scrub.Count)
	}
}

func TestLeakedBlocksDoNotCostTheirNeighboursTheirParity(t *testing.T) {
	var s stepped
	f := newFixture(t, small, s.adjust)
	lost, kept, lostData, data := f.file("lost"), f.file("kept"), noise(1, 300<<10), noise(2, 300<<10)
	f.write(lost, 0, lostData)
	f.write(kept, 0, data)
	f.Restart()
	firstSum := binary.LittleEndian.AppendUint64(nil, uint64(raid.Checksum(lostData[:4096])))
	f.ruin(func(indirect []byte) bool { return bytes.Contains(indirect[:16], firstSum) })
	f.remove("lost")
	f.used()
	f.scrub()
	f.state(wafl.Healthy)

	f.Disks[4].Rot(raid.FirstStripe, 400)
	f.ok(f.ReplaceDisk("disk4", f.NewDisk().Open()))
	f.untilHealthy(&s, -1, nil)
	f.ok(f.FailDisk("disk2"))
	f.Restart()
	f.expect(kept, 0, data)
}
