package wafl_test

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"filer/internal/disk"
	"filer/internal/disk/sim"
	"filer/internal/testpool"
	"filer/raid"
	"filer/wafl"
)

// stepped is a serial pool whose clock and chores move only when the test says so.
type stepped struct {
	now  time.Time
	step func() bool
}

func (s *stepped) adjust(c *testpool.Config) {
	s.now = time.Now()
	r := c.Options.Rig
	r.Serial, r.Now, r.Chores = true, func() time.Time { return s.now }, func(step func() bool) { s.step = step }
}

// finish does all chores that are due.
func (s *stepped) finish() {
	for more := true; more; {
		more = s.step()
	}
}

func (f fixture) state(want wafl.State) {
	f.t.Helper()
	if s := f.Status(); s.State != want {
		f.t.Fatalf("the pool is %v (%s), want %v", s.State, s.Reason, want)
	}
}

func (f fixture) scrub() wafl.ScrubStatus {
	f.t.Helper()
	f.ok(errors.Join(f.Scrub(), f.AwaitRepairs(f.t.Context())))
	return f.Status().Scrub
}

// churn rewrites and reads a file's bytes from several goroutines until stop is called.
func (f fixture) churn(id wafl.FileID, data []byte) (stop func()) {
	var done atomic.Bool
	var workers sync.WaitGroup
	v := f.Vol0()
	for range 3 {
		workers.Go(func() {
			for got := make([]byte, 8192); !done.Load(); {
				off := rand.IntN(len(data) - len(got))
				want := data[off:][:len(got)]
				_, _, readErr := v.ReadAt(root, id, int64(off), got)
				_, err := v.Write(root, id, int64(off), want)
				if err = errors.Join(readErr, err, f.Sync()); err != nil || string(got) != string(want) {
					f.t.Errorf("at %d: wrong bytes, or %v", off, err)
					return
				}
			}
		})
	}
	return func() { done.Store(true); workers.Wait() }
}

func TestEveryDiskInTurnRotsFailsAndIsReplacedUnderLoad(t *testing.T) {
	f := newFixture(t, small)
	id, data := f.file("a"), noise(1, 24<<20)
	f.write(id, 0, data)
	stop := f.churn(id, data)
	for _, old := range f.Disks {
		old.Rot(0, old.Blocks())
		f.ok(f.FailDisk(old.Name()))
		f.ok(f.ReplaceDisk(old.Name(), f.NewDisk().Open()))
		f.ok(f.AwaitRepairs(t.Context()))
		f.state(wafl.Healthy)
	}
	stop()
	if s := f.scrub(); s.Repaired+s.Unrepairable > 0 {
		t.Errorf("the scrub: %+v", s)
	}
	f.Restart()
	f.expect(id, 0, data)
}

func TestASpareTakesOverAndItsRebuildResumesAndCopiesOnlyWhatIsInUse(t *testing.T) {
	var s stepped
	f := newFixture(t, s.adjust)
	id, data := f.file("a"), noise(1, 16<<20)
	f.write(id, 0, data)
	spare := f.NewDisk()
	f.ok(errors.Join(f.Checkpoint(), f.AddSpare(spare.Open())))
	f.Disks[1].SetFaults(sim.Gone)
	f.file("b")
	f.ok(f.Checkpoint())
	f.state(wafl.Degraded)
	for range 12 {
		s.step()
	}
	f.state(wafl.Rebuilding)
	done := f.Status().Rebuild.Done
	f.Restart()
	before := spare.Writes()
	for f.Status().Rebuilding == "" {
		s.step()
	}
	if resumed := f.Status().Rebuild.Done; resumed < done || done == 0 {
		t.Errorf("it had done %d, and goes on from %d", done, resumed)
	}
	s.finish()
	if runs := len(data) / 4 / 4096 / raid.RunLength; spare.Writes()-before >= runs || spare.Held() > 2*len(data)/4/4096 {
		t.Errorf("%d writes after the restart, for %d runs in all; %d blocks held", spare.Writes()-before, runs, spare.Held())
	}
	f.state(wafl.Healthy)
	f.ok(f.FailDisk("disk0"))
	f.expect(id, 0, data)
}

func TestAnAddedDiskGrowsAFullPoolAtOnceAndMovesNothing(t *testing.T) {
	f := newFixture(t, small)
	id := f.file("a")
	_, err := f.Vol0().Write(root, id, 0, noise(1, 64<<20))
	f.is(err, wafl.ErrNoSpace)
	f.ok(f.Checkpoint())
	before, writes := f.Status().Size, f.Disks[0].Writes()
	used := f.NewDisk()
	used.Rot(0, used.Blocks())
	f.ok(f.AddDisk(used.Open()))
	if grown := f.Status().Size; grown < before*5/4-4096 || f.Disks[0].Writes() != writes+2 {
		t.Errorf("from %d to %d, with %d writes", before, grown, f.Disks[0].Writes()-writes)
	}
	f.write(f.file("b"), 0, noise(2, 10<<20))
}

func TestChangesThatWouldEndangerThePoolAreRefused(t *testing.T) {
	f := newFixture(t, small)
	tiny := f.Machine.NewDisk("tiny", 1024).Open()
	f.ok(f.FailDisk("disk0"))
	for _, err := range []error{
		f.FailDisk("disk1"), f.FailDisk("nowhere"), f.RemoveDisk("disk1"), f.ReplaceDisk("disk0", tiny), f.AddDisk(tiny), f.AddSpare(tiny),
	} {
		f.is(err, wafl.ErrInvalid)
	}
	f.state(wafl.Degraded)
}

func TestAScrubRepairsDataAndParityAndBlamesTheDisk(t *testing.T) {
	for bad := range 6 {
		f := newFixture(t, small, func(c *testpool.Config) { c.Disks, c.Layout.Parity = 6, 2 })
		id := f.file("a")
		f.write(id, 0, noise(1, 1<<20))
		f.ok(f.Checkpoint())
		_, err := f.Vol0().Zero(root, id, 8192, 100<<10) // which leaves free blocks in live stripes
		f.ok(errors.Join(err, f.Checkpoint()))
		f.Disks[bad].Rot(raid.FirstStripe, 100)
		if first, second := f.scrub(), f.scrub(); first.Repaired < 60 || first.Unrepairable+second.Repaired > 0 {
			t.Errorf("disk %d: %+v, and then %+v", bad, first, second)
		}
		for i, d := range f.Status().Disks {
			if d.ChecksumErrors > 0 != (i == bad) {
				t.Errorf("disk %d is rotten, and disk %d has %d errors", bad, i, d.ChecksumErrors)
			}
		}
	}
}

func TestAScrubNamesWhatItCannotRepairUntilThatIsOverwritten(t *testing.T) {
	f := newFixture(t, small)
	id, data := f.make(root, f.openDir(), "a", wafl.Regular, 0o644), noise(1, 1<<20)
	f.write(id, 0, data)
	f.Restart()
	f.ruin(equalTo(data[4096:8192]))
	if s := f.scrub(); s.Unrepairable != 1 || strings.Join(s.Damaged, " ") != "vol0/open/a" {
		t.Fatalf("%+v", s)
	}
	f.state(wafl.Degraded)
	f.write(id, 4096, data[4096:8192])
	f.ok(f.Checkpoint())
	if s := f.scrub(); s.Unrepairable > 0 || s.Damaged != nil {
		t.Fatalf("%+v", s)
	}
	f.state(wafl.Healthy)
	f.Damaged = false
}

func TestAScrubComesWeeklyAndAgainIfItWasCutShort(t *testing.T) {
	var s stepped
	f := newFixture(t, small, s.adjust)
	for day, want := range []int64{0, 0, 0, 0, 0, 0, 0, 0, 1, 1} {
		if s.finish(); f.Status().Scrub.Count != want {
			t.Fatalf("day %d: %+v", day, f.Status().Scrub)
		}
		s.now = s.now.Add(23 * time.Hour)
		f.Restart()
	}
	f.ok(f.Scrub())
	s.step()
	f.Crash()
	if s.finish(); f.Status().Scrub.Count != 2 {
		t.Errorf("%+v", f.Status().Scrub)
	}
}

func TestAPoolWhoseFreeStripesAllDisagreeWithTheirParityMendsThemToGoOn(t *testing.T) {
	var log strings.Builder
	f := newFixture(t, small, func(c *testpool.Config) { c.Options.Log = slog.New(slog.NewTextHandler(&log, nil)) })
	id, data := f.file("a"), noise(1, 52<<20)
	f.write(id, 0, data)
	for off := 0; off < len(data); off += 1 << 20 {
		f.ok(f.Checkpoint())
		f.write(id, int64(off), data[off:][:200<<10])
	}
	f.ok(f.Checkpoint())
	f.Disks[4].Rot(raid.FirstStripe, f.Disks[4].Blocks()-raid.FirstStripe)
	for off := 0; off < len(data); off += 1 << 20 {
		f.write(id, int64(off)+512<<10, data[off+512<<10:][:200<<10])
		f.ok(f.Checkpoint())
	}
	if !strings.Contains(log.String(), "repaired") {
		t.Error("nothing was mended")
	}
	f.scrub()
	f.expect(id, 0, data)
}

func TestAFullHostRefusesWritesAndLosesNone(t *testing.T) {
	f := newFixture(t, small)
	id, data := f.file("a"), noise(1, 1<<20)
	f.Disks[2].SetFaults(sim.Faults{WriteErr: disk.ErrHostFull})
	f.write(id, 0, data)
	f.is(f.Checkpoint(), wafl.ErrNoSpace)
	_, err := f.Vol0().Write(root, id, 0, data)
	f.is(err, wafl.ErrNoSpace)
	f.state(wafl.Failed)
	f.expect(id, 0, data)
	if f.Close() == nil {
		t.Error("a pool that could not write stopped cleanly")
	}
	f.Disks[2].SetFaults(sim.Faults{})
	f.Crash()
	f.state(wafl.Healthy)
	f.expect(id, 0, data)
}

func TestThePoolOutlivesItsOnlyNVRAMAndTakesANewOne(t *testing.T) {
	f := newFixture(t, small)
	id, data := f.file("a"), noise(1, 100<<10)
	f.NVRAM.SetFaults(sim.Gone)
	f.write(id, 0, data)
	f.ok(f.Sync())
	f.state(wafl.Degraded)
	f.NVRAM = f.Machine.NewDisk("new", f.NVRAM.Blocks())
	f.ok(f.ReplaceNVRAM("nvram", f.NVRAM.Open()))
	f.state(wafl.Healthy)
	f.write(id, 100<<10, data)
	writes := f.Disks[0].Writes()
	if f.ok(f.Sync()); f.Disks[0].Writes() != writes {
		t.Error("the new journal is not used")
	}
	f.Crash()
	f.expect(id, 0, append(data, data...))
}

func TestAnOldCopyThatIsAPoolByItselfIsRefused(t *testing.T) {
	f := newFixture(t, small, func(c *testpool.Config) { c.Disks = 2 })
	f.Disks[0].SetFaults(sim.Gone)
	f.file("a")
	f.ok(f.Close())
	f.Disks[0].SetFaults(sim.Faults{})
	devices := f.Devices()
	devices.Disks = devices.Disks[:1]
	_, err := wafl.Open(devices, wafl.Options{})
	f.is(err, wafl.ErrLoss)
	f.Crash()
}
