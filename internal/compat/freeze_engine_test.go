package compat

import (
	"bytes"
	"fmt"
	"log/slog"
	"path"
	"sync"
	"testing"
	"time"

	"filer/internal/pooldir"
	"filer/internal/rig"
	"filer/wafl"
)

// engine is an open pool that does nothing by itself, so that it can be copied at a chosen instant.
type engine struct {
	*wafl.Pool
	t       *testing.T
	dir     string
	devices *pooldir.Devices
	now     time.Time
	chore   func() bool
	atStep  func(rig.Step)
	close   func()
}

func openEngine(t *testing.T, path string) *engine { return openWithCache(t, path, 64<<20) }

func openWithCache(t *testing.T, path string, cache int64) *engine {
	dir, err := pooldir.Claim(path)
	must(t, err)
	e := &engine{t: t, dir: path, now: time.Now().UTC(), atStep: func(rig.Step) {}}
	e.Pool, e.devices, err = dir.OpenPool(wafl.Options{CacheSize: cache, Log: slog.New(slog.DiscardHandler), Rig: &rig.Rig{
		Serial: true,
		Now:    func() time.Time { return e.now },
		AtStep: func(step rig.Step) { e.atStep(step) },
		Chores: func(step func() bool) { e.chore = step },
	}})
	must(t, err)
	e.close = sync.OnceFunc(func() {
		defer dir.Close()
		must(t, e.Close())
		must(t, e.devices.Close())
	})
	t.Cleanup(e.close)
	return e
}

func (e *engine) doChores() {
	for e.chore() {
		continue
	}
}

// crashAt returns the pool as it was at one step of the nth consistency point of some work.
func (e *engine) crashAt(n int, at rig.Step, work func()) (crashed folder) {
	e.atStep = func(step rig.Step) {
		if step != at {
			return
		}
		if n--; n == 0 {
			must(e.t, e.Sync())
			crashed = readFolder(e.t, e.dir)
		}
	}
	work()
	e.close()
	return crashed
}

// ok ends the generator if a call fails.
func ok[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// volume is root's use of one, by paths.
type volume struct {
	*wafl.Volume
	e *engine
}

var root wafl.Caller

// unscheduled stops a volume's snapshots from depending on the day of the test.
func (e *engine) unscheduled(v *wafl.Volume, err error) volume {
	must(e.t, err)
	must(e.t, v.SetSchedule(wafl.Schedule{}))
	return volume{v, e}
}

func (v volume) id(name string) wafl.FileID {
	if name == "." {
		return v.Root()
	}
	return ok(v.Resolve(root, name)).ID
}

func (v volume) place(name string) (dir wafl.FileID, base []byte) {
	v.e.now = v.e.now.Add(1001 * time.Microsecond)
	return v.id(path.Dir(name)), []byte(path.Base(name))
}

func (v volume) make(name string, f wafl.NewFile) {
	if f.Attr = (wafl.NewAttr{Fields: wafl.SetMode, Mode: 0o640}); f.Kind == wafl.Directory {
		f.Attr.Mode = 0o751
	}
	dir, base := v.place(name)
	_, _, err := v.Create(root, dir, base, f)
	must(v.e.t, err)
}

func (v volume) file(name string, size int) {
	v.make(name, wafl.NewFile{Kind: wafl.Regular})
	v.write(name, 0, size)
}

// write makes every block differ, in a way that compresses well.
func (v volume) write(name string, at int64, size int) {
	file := v.id(name)
	for end := at + int64(size); at < end; at += pieceUnit {
		line := fmt.Appendf(nil, "%s at %d\n", name, at)
		ok(v.Write(root, file, at, bytes.Repeat(line, pieceUnit/len(line)+1)[:min(pieceUnit, end-at)]))
	}
}

func (v volume) link(from, to string) {
	dir, base := v.place(to)
	_, _, err := v.Link(root, v.id(from), dir, base)
	must(v.e.t, err)
}

func (v volume) rename(from, to string) {
	fromDir, fromBase := v.place(from)
	toDir, toBase := v.place(to)
	_, _, err := v.Rename(root, fromDir, fromBase, toDir, toBase)
	must(v.e.t, err)
}

func (v volume) remove(name string) {
	dir, base := v.place(name)
	ok(v.Remove(root, dir, base))
}

func (v volume) xattr(name, key string, size int) {
	ok(v.SetXattr(root, v.id(name), []byte(key), bytes.Repeat([]byte(key), size)[:size], wafl.XattrEither))
}

func (v volume) snapshot(name string) *wafl.Volume {
	v.e.now = v.e.now.Add(time.Second)
	return ok(v.e.CreateSnapshots(wafl.NewSnapshot{Volume: v.Volume, Name: name}))[0]
}
