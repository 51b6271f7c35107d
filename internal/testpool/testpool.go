// Package testpool gives a test a real pool on simulated devices.
package testpool

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"filer/internal/disk"
	"filer/internal/disk/sim"
	"filer/wafl"
)

// Config describes the pool.
type Config struct {
	Disks               int
	DiskSize, NVRAMSize int64
	Layout              wafl.Layout
	Options             wafl.Options
}

// Default is what [New] makes: about 900 MiB on five disks.
var Default = Config{
	Disks: 5, DiskSize: 256 << 20, NVRAMSize: 32 << 20,
	Layout: wafl.Layout{Parity: 1}, Options: wafl.Options{CacheSize: 64 << 20},
}

// Pool is an open pool with a volume "vol0". When the test ends it is closed, and
// must pass [wafl.Check].
type Pool struct {
	*wafl.Pool
	Machine *sim.Machine
	Disks   []*sim.Disk
	NVRAM   *sim.Disk
	// Damaged excuses the pool from the last check.
	Damaged bool

	t       testing.TB
	config  Config
	crashed []*wafl.Pool
}

// New returns a pool of the default shape.
func New(t testing.TB) *Pool {
	t.Helper()
	return With(t, Default)
}

// With returns a pool of the given shape.
func With(t testing.TB, c Config) *Pool {
	t.Helper()
	p := &Pool{Machine: sim.NewMachine(1), t: t, config: c}
	for range c.Disks {
		p.NewDisk()
	}
	p.NVRAM = p.Machine.NewDisk("nvram", c.NVRAMSize/disk.BlockSize)
	p.must(wafl.Format(p.Devices(), c.Layout))
	p.open()
	_, err := p.CreateVolume("vol0", 0)
	p.must(err)
	t.Cleanup(p.finish)
	return p
}

func (p *Pool) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

// Devices returns the devices as the machine now sees them.
func (p *Pool) Devices() wafl.Devices {
	devices := wafl.Devices{NVRAM: []disk.Device{p.NVRAM.Open()}}
	for _, d := range p.Disks {
		devices.Disks = append(devices.Disks, d.Open())
	}
	return devices
}

func (p *Pool) open() {
	p.t.Helper()
	var err error
	p.Pool, err = wafl.Open(p.Devices(), p.config.Options)
	p.must(err)
}

func (p *Pool) finish() {
	for _, old := range p.crashed {
		_ = old.Close() // its devices are dead, but its timers would start work during later tests
	}
	if p.Pool == nil {
		return
	}
	err := p.Close()
	if p.Damaged {
		return
	}
	p.must(err)
	report, err := wafl.Check(p.Devices(), wafl.CheckOptions{})
	if err != nil || len(report.Errors) > 0 {
		p.t.Errorf("check: %v %q", err, report.Errors)
	}
}

// NewDisk returns another disk like the others, which the pool is given whenever it is opened.
func (p *Pool) NewDisk() *sim.Disk {
	d := p.Machine.NewDisk(fmt.Sprint("disk", len(p.Disks)), p.config.DiskSize/disk.BlockSize)
	p.Disks = append(p.Disks, d)
	return d
}

// Vol0 returns the first volume.
func (p *Pool) Vol0() *wafl.Volume {
	p.t.Helper()
	v, err := p.Volume("vol0")
	p.must(err)
	return v
}

// Crash cuts the power, so that unflushed writes are lost and the old pool can write
// no more, and opens the pool again.
func (p *Pool) Crash() {
	p.t.Helper()
	p.Machine.Reboot(sim.LoseAll)
	p.crashed = append(p.crashed, p.Pool)
	p.open()
}

// Restart stops the pool cleanly, and opens it with a cold cache.
func (p *Pool) Restart() {
	p.t.Helper()
	p.must(p.Close())
	p.open()
}

// HoldNVRAM makes the journal's writes wait until release is called.
func (p *Pool) HoldNVRAM() (release func()) { return p.hold(p.NVRAM) }

// HoldDisks makes the disks' reads and writes wait until release is called.
func (p *Pool) HoldDisks() (release func()) { return p.hold(p.Disks...) }

func (p *Pool) hold(disks ...*sim.Disk) func() {
	var releases []func()
	for _, d := range disks {
		releases = append(releases, d.Hold())
	}
	release := sync.OnceFunc(func() {
		for _, release := range releases {
			release()
		}
	})
	p.t.Cleanup(release)
	return release
}

// FillSettings leaves no room for a setting of more than about 500 bytes.
func (p *Pool) FillSettings() {
	p.t.Helper()
	for length := 1 << 18; length > 512; length = length/8 + 1 {
		var err error
		for n := 0; err == nil; n++ {
			err = p.SetSetting(fmt.Sprint(length, "/", n), strings.Repeat("x", length))
		}
		if !errors.Is(err, wafl.ErrSettingsFull) {
			p.t.Fatal(err)
		}
	}
}
