package wafl_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"filer/internal/disk"
	"filer/internal/disk/sim"
	"filer/raid"
	"filer/wafl"
)

// newRottenParity returns a pool with a file vol0/a, one block of which depends on the disk that holds it.
func newRottenParity(t *testing.T, s *stepped) (f fixture, holder int) {
	f, data := newFixture(t, small, s.adjust), noise(1, 1<<20)
	f.write(f.file("a"), 0, data)
	f.Restart()
	holder, at := f.locate(equalTo(data[:4096]))
	f.Disks[4].Rot(at, 1)
	f.Damaged = true
	return f, holder
}

// wantDamageNamed is for a pool that has lost part of vol0/a, and has done all of its chores.
func (f fixture) wantDamageNamed() {
	f.t.Helper()
	if s := f.Status(); s.State != wafl.Degraded || !slices.Contains(s.Scrub.Damaged, "vol0/a") {
		f.t.Fatalf("the loss is hidden: %v, with the scrub %+v", s.State, s.Scrub)
	}
}

func TestAScrubNamesWhatARebuildWithoutSpareParityGotWrong(t *testing.T) {
	var s stepped
	f, holder := newRottenParity(t, &s)
	name := fmt.Sprint("disk", holder)
	f.ok(f.FailDisk(name))
	f.ok(f.ReplaceDisk(name, f.NewDisk().Open()))
	s.finish()
	f.wantDamageNamed()
}

func TestAScrubProvesNothingIfADiskFailsMeanwhile(t *testing.T) {
	for name, fail := range map[string]func(f fixture, holder int){
		"by command": func(f fixture, holder int) { f.ok(f.FailDisk(fmt.Sprint("disk", holder))) },
		"by itself":  func(f fixture, holder int) { f.Disks[holder].SetFaults(sim.Gone) },
	} {
		t.Run(name, func(t *testing.T) {
			var s stepped
			f, holder := newRottenParity(t, &s)
			f.ok(f.ReplaceDisk("disk4", f.NewDisk().Open()))
			f.untilBlocksAreVerified(&s)
			fail(f, holder)
			s.finish()
			f.wantDamageNamed()
		})
	}
}

// untilBlocksAreVerified does chores until a scrub has only parity left to look at.
func (f fixture) untilBlocksAreVerified(s *stepped) {
	f.t.Helper()
	for p := f.Status().Scrub; p.Total == 0 || p.Done < p.Total/2; p = f.Status().Scrub {
		if !s.step() {
			f.t.Fatal("no scrub is under way")
		}
	}
}

// crowdedDisk has room for its labels and roots alone while full is set.
type crowdedDisk struct {
	disk.Device
	full bool
}

func (d *crowdedDisk) Write(at int64, bufs [][]byte) error {
	if d.full && at >= raid.FirstStripe {
		return disk.ErrHostFull
	}
	return d.Device.Write(at, bufs)
}

func TestAScrubProvesNothingIfTheHostRefusesItsRepairs(t *testing.T) {
	var s stepped
	f := newFixture(t, small, s.adjust)
	id, data := f.file("a"), noise(1, 4<<20)
	f.write(id, 0, data)
	f.Restart()
	f.Disks[1].Rot(raid.FirstStripe+8, 200)
	fresh := &crowdedDisk{Device: f.NewDisk().Open()}
	f.ok(f.ReplaceDisk("disk1", fresh))
	for f.Status().Scrub.Total == 0 && s.step() {
		continue
	}
	fresh.full = true
	s.finish() // so the scrub is not repeated without a rest
	if status := f.Status(); !status.Unproven || status.Scrub.Count != 1 {
		t.Fatalf("with no room: %+v", status)
	}
	fresh.full = false
	s.now = s.now.Add(time.Minute)
	f.untilHealthy(&s, -1, nil)
	f.ok(f.FailDisk("disk0"))
	f.Restart()
	f.expect(id, 0, data)
}

func TestBlocksBelowAPassingReadErrorAreNotTakenForLeaks(t *testing.T) {
	var s stepped
	f := newFixture(t, small, s.adjust)
	big, filling := f.file("big"), noise(3, 30<<20)
	f.write(big, 0, filling)
	f.ok(f.Checkpoint())
	id, data := f.file("a"), noise(1, 300<<10)
	f.write(id, 0, data)
	f.Restart()
	firstSum := binary.LittleEndian.AppendUint64(nil, uint64(raid.Checksum(data[:4096])))
	indirectDisk, indirect := f.locate(func(b []byte) bool { return bytes.Contains(b[:16], firstSum) })
	holder, at := 0, indirect
	for off := 0; at >= indirect; off += 4096 { // one that the read errors will spare
		holder, at = f.locate(equalTo(data[off:][:4096]))
	}
	f.ok(f.Scrub())
	f.untilBlocksAreVerified(&s)
	f.expect(big, 0, filling) // which pushes the indirect block out of the cache
	f.expect(big, 0, filling)
	f.Disks[holder].Rot(at, 1)
	setFaults := func(faults sim.Faults) {
		f.Disks[indirectDisk].SetFaults(faults)
		f.Disks[4].SetFaults(faults)
	}
	setFaults(sim.Faults{ReadErr: sim.ErrInjected, From: indirect})
	for f.Status().Scrub.Count == 0 && s.step() {
		continue
	}
	setFaults(sim.Faults{})
	f.Restart()
	f.untilHealthy(&s, -1, nil)
	f.expect(id, 0, data)
}
