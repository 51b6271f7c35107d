package main

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"filer/internal/admin"
	"filer/internal/pooldir"
	"filer/raid"
	"filer/wafl"
)

// This file reaches into a pool behind the program's back.

const (
	blockSize   = 4096
	stripesAt   = raid.FirstStripe * blockSize
	preciousLUN = "precious"
)

func noise(seed byte, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return b
}

// precious is made on first use, or each of the thousands of commands that this binary runs would pay for it.
var precious = sync.OnceValue(func() []byte { return noise(0, 3<<20) })

// withVolume opens the stopped pool in this process.
func (u *user) withVolume(use func(*wafl.Volume)) {
	u.t.Helper()
	dir, err := pooldir.Lock(u.dir)
	must(u.t, err)
	defer dir.Close()
	pool, devices, err := dir.OpenPool(wafl.Options{Log: slog.New(slog.DiscardHandler)})
	must(u.t, err)
	v, err := pool.Volume(pooldir.FirstVolume)
	must(u.t, err)
	use(v)
	must(u.t, pool.Close())
	must(u.t, devices.Close())
	u.own(u.in("devices.json"))
}

// initWithData makes a pool that has something on every disk.
func (u *user) initWithData(args ...string) {
	u.t.Helper()
	u.init(args...)
	u.withVolume(func(v *wafl.Volume) {
		lun, err := v.CreateLUN(preciousLUN, int64(len(precious())))
		must(u.t, err)
		for at := 0; at < len(precious()); at += 256 << 10 {
			_, err = v.Write(wafl.Caller{}, lun.File, int64(at), precious()[at:][:256<<10])
			must(u.t, err)
		}
	})
}

// wantData checks the stopped pool, and what initWithData wrote.
func (u *user) wantData() {
	u.t.Helper()
	u.run("check")
	u.withVolume(func(v *wafl.Volume) {
		lun, err := v.LUN(preciousLUN)
		must(u.t, err)
		got := make([]byte, 256<<10)
		for at := 0; at < len(precious()); at += len(got) {
			_, _, err = v.ReadAt(wafl.Caller{}, lun.File, int64(at), got)
			must(u.t, err)
			if !bytes.Equal(got, precious()[at:][:len(got)]) {
				u.t.Fatalf("other bytes at %d", at)
			}
		}
	})
}

// in returns a path in the pool's folder, and at one in the user's home.
func (u *user) in(name string) string { return filepath.Join(u.dir, name) }
func (u *user) at(name string) string { return filepath.Join(u.home, name) }

func (u *user) read(path string) []byte {
	u.t.Helper()
	content, err := os.ReadFile(path)
	must(u.t, err)
	return content
}

func (u *user) overwrite(path string, offset int64, content []byte) {
	u.t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	must(u.t, err)
	_, err = f.WriteAt(content, offset)
	must(u.t, err)
	must(u.t, f.Sync())
	must(u.t, f.Close())
	u.own(path)
}

func (u *user) move(from, to string) { u.t.Helper(); must(u.t, os.Rename(from, to)) }

// editList changes the text of devices.json.
func (u *user) editList(old, fresh string) {
	u.t.Helper()
	text := u.read(u.in("devices.json"))
	wantMentions(u.t, string(text), old)
	must(u.t, os.WriteFile(u.in("devices.json"), bytes.Replace(text, []byte(old), []byte(fresh), 1), 0o600))
}

// wantListed compares the base names in devices.json, in any order.
func (u *user) wantListed(want ...string) {
	u.t.Helper()
	var list struct{ Disks, NVRAM []struct{ Path string } }
	must(u.t, json.Unmarshal(u.read(u.in("devices.json")), &list))
	var got []string
	for _, entry := range slices.Concat(list.Disks, list.NVRAM) {
		got = append(got, filepath.Base(entry.Path))
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		u.t.Errorf("the list has %q, want %q", got, want)
	}
}

func (u *user) wantState(want string) admin.Status {
	u.t.Helper()
	status := result[admin.Status](u, "status")
	if status.State != want {
		u.t.Fatalf("want %s, got %+v", want, status)
	}
	return status
}

// says runs a command that must succeed, and mention these on standard error.
func (u *user) says(args []string, parts ...string) string {
	u.t.Helper()
	out, messages, err := u.try(args...)
	if err != nil {
		u.t.Fatalf("filer %q: %v\n%s%s", args, err, out, messages)
	}
	wantMentions(u.t, messages, parts...)
	return messages
}

func wantGone(t *testing.T, path string) {
	t.Helper()
	if _, err := os.Lstat(path); err == nil {
		t.Errorf("%s was left behind", path)
	}
}
