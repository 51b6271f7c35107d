package wafl_test

import (
	"testing"
	"time"

	"filer/internal/testpool"
	"filer/wafl"
)

func TestFreedStripesAreDiscarded(t *testing.T) {
	var s stepped
	f := newFixture(t, s.adjust)
	f.write(f.file("a"), 0, noise(1, 32<<20))
	f.ok(f.Checkpoint())
	f.remove("a")
	f.used()
	s.now = s.now.Add(5 * time.Second)
	s.finish()
	f.Restart()
	for _, d := range f.Disks {
		if d.Held() > 64 {
			t.Errorf("%s still holds %d blocks", d.Name(), d.Held())
		}
	}
}

// alwaysFreeing returns a pool, and a function that frees blocks in both its groups
// and takes a step of the chores. One step of discarding never catches up with that.
func alwaysFreeing(t *testing.T, s *stepped) (f fixture, step func() bool) {
	f = newFixture(t, small, s.adjust, func(c *testpool.Config) { c.Disks, c.Layout.GroupSize = 4, 2 })
	const pieces, piece = 22, 1 << 20
	id, at := f.file("a"), int64(0)
	f.write(id, 0, noise(1, pieces*piece))
	return f, func() bool {
		for i := range int64(pieces) {
			f.write(id, i*piece+at%piece, []byte{1})
		}
		at += 4096
		f.ok(f.Checkpoint())
		return s.step()
	}
}

// passMinutes makes discards due.
func (s *stepped) passMinutes() {
	s.now = s.now.Add(2 * time.Minute)
	s.step() // which goes to the schedules
}

func TestDiscardsRestThoughBlocksAreFreedAllTheTime(t *testing.T) {
	var s stepped
	_, step := alwaysFreeing(t, &s)
	step()
	s.passMinutes()
	steps := 0
	for ; step(); steps++ {
		if steps == 20 {
			t.Fatal("discarding does not end")
		}
	}
	if steps == 0 {
		t.Error("nothing was discarded")
	}
}

func TestDiscardsStarveNoRebuildOrScrub(t *testing.T) {
	var s stepped
	f, step := alwaysFreeing(t, &s)
	repair := func(what string, done func(wafl.Status) bool) {
		t.Helper()
		for steps := 0; !done(f.Status()); steps++ {
			if steps == 1000 {
				t.Fatalf("the %s does not end: %+v", what, f.Status())
			}
			s.passMinutes()
			step()
		}
	}
	f.ok(f.FailDisk("disk0"))
	f.ok(f.ReplaceDisk("disk0", f.NewDisk().Open()))
	repair("rebuild", func(s wafl.Status) bool { return s.State == wafl.Healthy })
	f.ok(f.Scrub())
	repair("scrub", func(s wafl.Status) bool { return s.Scrub.Count == 1 })
}

func TestDiscardsGoOnDuringAScrub(t *testing.T) {
	var s stepped
	f := newFixture(t, s.adjust)
	f.write(f.file("kept"), 0, noise(1, 32<<20))
	f.ok(f.Checkpoint())
	f.write(f.file("a"), 0, noise(2, 16<<20))
	f.ok(f.Checkpoint())
	f.remove("a")
	f.used()
	held := f.Disks[0].Held()
	f.ok(f.Scrub())
	s.passMinutes()
	for range 250 {
		s.step()
	}
	f.file("b")
	f.ok(f.Checkpoint()) // which flushes the discards
	if scrub := f.Status().Scrub; !scrub.Running || f.Disks[0].Held() > held*4/5 {
		t.Errorf("a disk has gone from %d blocks to %d, and the scrub is %+v", held, f.Disks[0].Held(), scrub)
	}
}
