package admin

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"filer/internal/disk"
	"filer/internal/export"
	"filer/internal/pooldir"
	"filer/internal/rig"
	"filer/raid"
	"filer/wafl"
)

// applianceInFolder has three disk files, and does a chore only when step is called.
func applianceInFolder(t *testing.T, folder string) (a *Appliance, step func() bool) {
	dir, err := pooldir.Claim(folder)
	must(t, err)
	t.Cleanup(dir.Close)
	_, err = dir.Init(pooldir.Spec{DiskCount: 3, Parity: 1, DiskSize: wafl.MinDiskSize, NVRAMSize: wafl.MinNVRAMSize})
	must(t, err)
	log := slog.New(slog.DiscardHandler)
	pool, devices, err := dir.OpenPool(wafl.Options{Log: log, Rig: &rig.Rig{Serial: true, Chores: func(s func() bool) { step = s }}})
	must(t, err)
	a = &Appliance{Pool: pool, Exports: export.NewTable(), Devices: devices}
	a.StartMirrors(log)
	t.Cleanup(func() {
		a.Mirrors.Close()
		must(t, pool.Close())
		must(t, devices.Close())
	})
	return a, step
}

func TestFailingADiskAsksFirstWhileARebuildIsUnproven(t *testing.T) {
	folder := t.TempDir()
	a, step := applianceInFolder(t, folder)
	handler := a.SocketHandler()
	parity, err := os.OpenFile(filepath.Join(folder, "disk2.img"), os.O_WRONLY|os.O_SYNC, 0)
	must(t, err)
	_, err = parity.WriteAt(bytes.Repeat([]byte("rot!"), 100*disk.BlockSize/4), raid.FirstStripe*disk.BlockSize)
	must(t, err)
	must(t, parity.Close())
	exchange{"POST", "/v1/disk/replace", fmt.Sprintf(`{"old": "disk2.img", "new": "new.img", "cwd": %q}`, folder), 200, "rebuilding"}.try(t, handler)
	exchange{"POST", "/v1/disk/add", fmt.Sprintf(`{"path": "spare.img", "spare": true, "cwd": %q}`, folder), 200, "spare"}.try(t, handler)
	for !a.Pool.Status().Unproven {
		if !step() {
			t.Fatal("the rebuild has noticed nothing")
		}
	}
	fail := func(name string, status int, answer string) {
		t.Helper()
		exchange{"POST", "/v1/disk/fail", fmt.Sprintf(`{"path": %q, "cwd": %q, "ask": true}`, name, folder), status, answer}.try(t, handler)
	}
	exchange{"GET", "/v1/status/poll", "", 200, `"unproven":true`}.try(t, handler)
	fail("disk0.img", 428, "lose data")
	fail("nonesuch", 422, "not one of the pool's disks")
	fail("spare.img", 200, `"state":"failed"`)
	must(t, a.Pool.AwaitRepairs(t.Context()))
	exchange{"GET", "/v1/status/poll", "", 200, `"unproven":false`}.try(t, handler)
	fail("disk0.img", 200, `"state":"failed"`)
}
