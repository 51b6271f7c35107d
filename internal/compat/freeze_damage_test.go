package compat

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"filer/internal/pooldir"
	"filer/internal/rig"
	"filer/raid"
	"filer/wafl"
)

// rot spoils the first blocks that hold some bytes, up to so many, and the same blocks of some other disks.
func (e *engine) rot(holding []byte, most int, disk string, others ...string) {
	spoilt, content := 0, readFolder(e.t, e.dir)[disk]
	for at := 0; at < len(content) && spoilt < most; at += pieceUnit {
		if !bytes.Contains(content[at:][:pieceUnit], holding) {
			continue
		}
		for _, name := range append(others, disk) {
			f := ok(os.OpenFile(filepath.Join(e.dir, name), os.O_WRONLY|os.O_SYNC, 0))
			ok(f.WriteAt([]byte(name), int64(at)))
			must(e.t, f.Close())
		}
		spoilt++
	}
}

// ruin spoils the blocks of a pool of four disks that hold some bytes, and their parity.
func (e *engine) ruin(holding []byte) {
	for _, disk := range []string{"disk0.img", "disk1.img", "disk2.img"} {
		e.rot(holding, math.MaxInt, disk, "disk3.img")
	}
}

// makeUnproven leaves a pool whose new disk has been given wrong blocks, and awaits the scrub that
// mends them. It has crashed while its NVRAM was being replaced.
func makeUnproven(t *testing.T) (folder, string) {
	e := openEngine(t, newPool(t, shape{disks: 3, parity: 1, nvram: 1}))
	e.unscheduled(e.Volume("vol0")).fill("data", 2<<20)
	e.close()
	e.rot(bytes.Repeat([]byte("d"), pieceUnit), 5, "disk0.img")

	e = openEngine(t, e.dir)
	path := func(name string) pooldir.Typed { return pooldir.Typed{Path: name, In: e.dir} }
	ok(e.devices.ReplaceDisk(path("disk0.img"), path("new.img"), 0, false))
	for len(e.Status().Disks) > 3 && e.chore() {
		continue
	}
	if !e.Status().Unproven {
		t.Fatal("the rebuild is not in doubt")
	}
	frozen := e.crashAt(1, rig.Frozen, func() { ok(e.devices.ReplaceNVRAM(path("nvram0.img"), path("nvram1.img"))) })
	if !bytes.Contains(frozen["devices.json"], []byte(`"replaces"`)) {
		t.Fatal("no NVRAM is being replaced")
	}
	delete(frozen, "disk0.img")
	return frozen, unpack(t, frozen.pack(t))
}

// makeDamaged leaves a pool that has lost a block of inodes and an indirect block, and has
// written both again. So it holds lost inodes and lost pointers, under good checksums.
func makeDamaged(t *testing.T) (folder, string) {
	const inodesInBlock, mark = 8, "lost at 0\nlost at 0\n"
	e := openWithCache(t, newPool(t, shape{disks: 4, parity: 1, nvram: 1}), wafl.MinCacheSize)
	v := e.unscheduled(e.Volume("vol0"))
	v.file("lost", len(mark)) // which is kept in its inode
	v.file("neighbour", 3*pieceUnit)
	for i := range inodesInBlock - 2 {
		v.file(fmt.Sprint(i), 0)
	}
	v.fill("gapped", 128<<10)
	v.flushCache()
	e.ruin([]byte(mark))
	e.ruin(binary.LittleEndian.AppendUint64(nil, uint64(raid.Checksum(bytes.Repeat([]byte("g"), pieceUnit)))))
	v.write("neighbour", 0, pieceUnit)
	v.write("gapped", pieceUnit, pieceUnit)
	must(t, e.Checkpoint())
	if e.doChores(); e.Status().State != wafl.Degraded {
		t.Fatal("nothing is lost")
	}
	e.close()
	return readFolder(t, e.dir), e.dir
}

// flushCache pushes every block out of the smallest cache. Inodes that are in use stay in memory.
func (v volume) flushCache() {
	const size = 2 * wafl.MinCacheSize
	v.fill("big", size)
	chunk := make([]byte, 64<<10)
	for at := int64(0); at < size; at += int64(len(chunk)) {
		for range 3 { // a block that is read once displaces little
			_, _, err := v.ReadAt(root, v.id("big"), at, chunk)
			must(v.e.t, err)
		}
	}
	v.remove("big")
	must(v.e.t, v.e.Checkpoint())
}
