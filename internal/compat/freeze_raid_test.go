package compat

import (
	"bytes"
	"testing"

	"filer/internal/pooldir"
	"filer/internal/rig"
	"filer/wafl"
)

// fill writes blocks that are all alike, and so take no room in an archive.
func (v volume) fill(name string, size int64) {
	v.file(name, 0)
	chunk := bytes.Repeat([]byte(name[:1]), 64<<10)
	for at := int64(0); at < size; at += int64(len(chunk)) {
		ok(v.Write(root, v.id(name), at, chunk))
	}
	must(v.e.t, v.e.Checkpoint())
}

// makeTorn leaves a pool that has crashed while it filled the gaps in stripes: the new data has
// reached the disks, and its parity has not. Only the parity log makes those stripes whole again.
func makeTorn(t *testing.T) (folder, string) {
	e := openEngine(t, newPool(t, shape{disks: 4, parity: 2, nvram: 1}))
	v := e.unscheduled(e.Volume("vol0"))
	size := e.Status().Free * 9 / 10 &^ (64<<10 - 1)
	v.fill("old", size)
	for at := int64(0); at < size; at += 8 << 12 {
		ok(v.Zero(root, v.id("old"), at, 7<<12))
	}
	v.file("new", 0)
	must(t, e.Checkpoint())

	for at, logged := int64(0), 0; ; at += 512 << 10 {
		var before, frozen folder
		e.atStep = func(step rig.Step) {
			switch step {
			case rig.Frozen:
				before = readFolder(t, e.dir)
			case rig.Written:
				frozen = readFolder(t, e.dir)
			}
		}
		ok(v.Write(root, v.id("new"), at, bytes.Repeat([]byte("n"), 512<<10)))
		must(t, e.Sync())
		must(t, e.Checkpoint())
		if !bytes.Equal(parityLog(before), parityLog(frozen)) {
			logged++
		}
		if logged == 3 { // the first fills only a few gaps
			frozen["disk2.img"], frozen["disk3.img"] = before["disk2.img"], before["disk3.img"]
			e.atStep = func(rig.Step) {}
			e.close()
			return frozen, e.dir
		}
	}
}

func parityLog(pool folder) []byte { return pool["nvram0.img"][3<<12 : 1<<20] }

// makeRebuild leaves a pool that was stopped in the middle of a rebuild.
func makeRebuild(t *testing.T) (folder, string) {
	e := openEngine(t, newPool(t, shape{disks: 2, parity: 1, nvram: 1}))
	e.unscheduled(e.Volume("vol0")).fill("data", 8<<20)
	old := pooldir.Typed{Path: "disk0.img", In: e.dir}
	must(t, e.FailDisk(ok(e.devices.FindDisk(old)).Name))
	ok(e.devices.ReplaceDisk(old, pooldir.Typed{Path: "new.img", In: e.dir}, 0, false))
	for e.Status().Rebuild.Done == 0 && e.chore() {
		continue
	}
	if e.Status().State != wafl.Rebuilding {
		t.Fatal("the rebuild has ended")
	}
	e.close()
	frozen := readFolder(t, e.dir)
	delete(frozen, "disk0.img")
	return frozen, unpack(t, frozen.pack(t))
}
