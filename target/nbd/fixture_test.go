package nbd

import (
	"cmp"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"testing"

	"filer/internal/export"
	"filer/internal/testpool"
	"filer/internal/wire"
	"filer/target"
	"filer/wafl"
)

const (
	lunName = "vol0/lun0"
	lunSize = 8 << 30
)

// fixture is a server of one LUN.
type fixture struct {
	t     testing.TB
	pool  *testpool.Pool
	rules *export.Table
	// limits, if set, replaces the default ones at the next start.
	limits *wire.Limits
	// wrap, if set, stands between the server and the LUNs that it opens.
	wrap func(target.LUN) target.LUN

	attached target.Attachments

	tls    TLS
	server *Server
	addr   string
	stop   func()
}

func newFixture(t testing.TB) *fixture {
	t.Helper()
	return newWrappedFixture(t, nil)
}

func newWrappedFixture(t testing.TB, wrap func(target.LUN) target.LUN) *fixture {
	t.Helper()
	f := &fixture{t: t, pool: testpool.New(t), rules: export.NewTable(), wrap: wrap}
	_, err := f.pool.Vol0().CreateLUN("lun0", lunSize)
	f.must(err)
	f.start()
	t.Cleanup(func() { f.stop() })
	return f
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// failOnError fails the test when the server logs an error, as it does for a panic.
type failOnError struct{ t testing.TB }

func (w failOnError) Write(p []byte) (int, error) {
	if strings.Contains(string(p), "level=ERROR") {
		w.t.Errorf("%s", p)
	}
	return len(p), nil
}

type wrappedCatalog struct {
	target.Catalog
	wrap func(target.LUN) target.LUN
}

func (w wrappedCatalog) Open(c target.Client, name string) (target.LUN, error) {
	lun, err := w.Catalog.Open(c, name)
	return w.wrap(lun), err
}

func (f *fixture) start() {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	f.must(err)
	luns := target.NewCatalog(f.pool.Pool, f.rules, &f.attached)
	if f.wrap != nil {
		luns = wrappedCatalog{luns, f.wrap}
	}
	s := NewServer(luns, cmp.Or(f.limits, wire.NewLimits()), slog.New(slog.NewTextHandler(failOnError{f.t}, nil)))
	s.TLS, f.server = f.tls, s
	served := make(chan error, 1)
	go func() { served <- s.Serve(l) }()
	f.addr = l.Addr().String()
	f.stop = func() { f.must(errors.Join(s.Close(), <-served)) }
}

// crash cuts the power before the server can do anything about it.
func (f *fixture) crash() {
	f.pool.Crash()
	f.stop()
	f.start()
}

// restart leaves the cache cold.
func (f *fixture) restart() {
	f.stop()
	f.pool.Restart()
	f.start()
}

// setRule makes a rule for the tests' own address.
func (f *fixture) setRule(protocols export.Protocol, grant export.Grant) {
	rule := export.Rule{Network: netip.MustParsePrefix("127.0.0.1/32"), Protocols: protocols, Grant: grant}
	f.must(f.rules.Add(f.pool.Vol0(), rule))
}

func (f *fixture) snapshot(name string) *wafl.Volume {
	made, err := f.pool.CreateSnapshots(wafl.NewSnapshot{Volume: f.pool.Vol0(), Name: name})
	f.must(err)
	return made[0]
}

func (f *fixture) guard() *export.Guard {
	lun, err := f.pool.Vol0().LUN("lun0")
	f.must(err)
	return f.rules.Guard(f.pool.Vol0(), lun.File)
}

func pattern(seed byte, n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(p)
	return p
}
