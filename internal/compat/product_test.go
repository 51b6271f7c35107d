package compat

import (
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"filer/internal/pooldir"
	"filer/internal/server"
	"filer/wafl"
)

// This file stands for `filer init`, `serve` and `check`. Apart from the generator it is the only
// one that knows the product's Go names; the rest speak the API, NFS and iSCSI.

type shape struct{ disks, parity, groupSize, nvram int }

// newFolder has a short path, as a socket needs.
func newFolder(t *testing.T) string {
	dir, err := os.MkdirTemp("", "pool")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return dir
}

func newPool(t *testing.T, s shape) string {
	dir, err := pooldir.Claim(newFolder(t))
	must(t, err)
	defer dir.Close()
	spec := pooldir.Spec{DiskCount: s.disks, Parity: s.parity, GroupSize: s.groupSize, DiskSize: wafl.MinDiskSize, NVRAMSize: wafl.MinNVRAMSize}
	for i := range s.nvram {
		spec.NVRAM = append(spec.NVRAM, filepath.Join(dir.Path(), fmt.Sprintf("nvram%d.img", i)))
	}
	_, err = dir.Init(spec)
	must(t, err)
	return dir.Path()
}

var anyPort = netip.MustParseAddrPort("127.0.0.1:0")

func serve(t *testing.T, dir string, http netip.AddrPort) *filer {
	t.Helper()
	s, err := server.Start(server.Config{
		Dir: dir, Listen: http.Addr(), Ports: server.Ports{HTTP: http.Port()},
		CacheSize: 4 * wafl.MinCacheSize, Log: slog.New(slog.NewTextHandler(t.Output(), nil)),
	})
	must(t, err)
	stop := sync.OnceFunc(func() { must(t, s.Close()) })
	t.Cleanup(stop)
	return connect(t, dir, stop)
}

func check(t *testing.T, path string, flawed bool) {
	t.Helper()
	dir, err := pooldir.Lock(path)
	must(t, err)
	defer dir.Close()
	report, err := dir.Check(wafl.CheckOptions{})
	must(t, err)
	if found := len(report.Errors) > 0; found != flawed {
		t.Errorf("check finds %q, and the pool has a flaw: %t", report.Errors, flawed)
	}
}
