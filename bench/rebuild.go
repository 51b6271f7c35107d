package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"filer/internal/disk"
	"filer/wafl"
)

type rebuildCommand struct {
	Span int64 `short:"s" default:"3072" help:"How much is in use, in MiB."`
}

const (
	rebuildDiskSize = 16 << 30
	readers         = 8
)

func (c rebuildCommand) Run(r rig) error {
	return r.withPool(rebuildDiskSize, func(p *filePool) error {
		device, err := p.measureDevice()
		if err != nil {
			return err
		}
		fmt.Printf("The device, in order with O_DIRECT: reads %.0f MiB/s, writes %.0f MiB/s.\n\n", device.read/mebibyte, device.write/mebibyte)
		return p.serve(func(pool *wafl.Pool) error {
			v, lun, err := fillLUN(pool, c.Span*mebibyte)
			if err != nil {
				return err
			}
			return c.measure(p, target{v, lun}, device)
		})
	})
}

func (c rebuildCommand) measure(p *filePool, t target, device speed) error {
	pool := t.Pool()
	settle := func() error {
		if err := pool.AwaitRepairs(context.Background()); err != nil {
			return err
		}
		if s := pool.Status(); s.State != wafl.Healthy || s.Scrub.Repaired > 0 {
			return fmt.Errorf("afterwards the pool is %v, with %d blocks repaired: %s", s.State, s.Scrub.Repaired, s.Reason)
		}
		return nil
	}
	rebuild := func(i int) func() error { // without the scrub that follows it
		old := p.files[i].Name()
		return func() error {
			successor, err := p.create(fmt.Sprint("new", i), rebuildDiskSize)
			if err != nil {
				return err
			}
			err = cmp.Or(pool.FailDisk(old), pool.ReplaceDisk(old, successor))
			for err == nil && pool.Status().State == wafl.Rebuilding {
				time.Sleep(5 * time.Millisecond)
			}
			return err
		}
	}
	fmt.Printf("| %d MiB in use | Seconds | MiB read | MiB written | MiB/s | Of the device's speed | Clients' 4 KiB reads a second |\n", c.Span)
	fmt.Println("|---|---|---|---|---|---|---|")
	for _, row := range []struct {
		title   string
		clients int
		work    func() error
	}{
		{"rebuild", 0, rebuild(0)},
		{"clients alone", readers, func() error { time.Sleep(3 * time.Second); return nil }},
		{"rebuild beside clients", readers, rebuild(1)},
		{"scrub", 0, func() error { return cmp.Or(pool.Scrub(), settle()) }},
	} {
		var reads int64
		moved, err := measureTraffic(func() (err error) {
			reads, err = t.readDuring(row.clients, c.Span*mebibyte, row.work)
			return err
		})
		if err := cmp.Or(err, settle()); err != nil {
			return err
		}
		fmt.Printf("| %s | %.2f | %.0f | %.0f | %.0f | %.2f | %.0f |\n", row.title, moved.seconds, moved.read/mebibyte, moved.written/mebibyte,
			(moved.read+moved.written)/mebibyte/moved.seconds, device.secondsFor(moved)/moved.seconds, float64(reads)/moved.seconds)
	}
	return nil
}

// readDuring has clients read blocks at random while work runs, and counts the reads.
func (t target) readDuring(clients int, span int64, work func() error) (int64, error) {
	var reads atomic.Int64
	var done atomic.Bool
	var running sync.WaitGroup
	errs := make([]error, clients)
	for i := range clients {
		running.Go(func() {
			for block := make([]byte, disk.BlockSize); errs[i] == nil && !done.Load(); reads.Add(1) {
				_, _, errs[i] = t.ReadAt(wafl.Caller{}, t.lun, rand.Int64N(span/disk.BlockSize)*disk.BlockSize, block)
			}
		})
	}
	err := work()
	done.Store(true)
	running.Wait()
	return reads.Load(), errors.Join(append(errs, err)...)
}

// speed is a device's, in bytes a second.
type speed struct{ read, write float64 }

// secondsFor returns how long the device needs for as many reads and writes.
func (s speed) secondsFor(t traffic) float64 { return t.read/s.read + t.written/s.write }

// measureDevice writes a new sparse file beside the pool's, as a rebuild does, and reads it.
func (p *filePool) measureDevice() (s speed, err error) {
	const size, depth, piece = 1 << 30, 16, mebibyte / disk.BlockSize
	f, err := p.create("yardstick", size)
	if err != nil {
		return s, err
	}
	ops := make([]disk.Op, depth)
	for i := range ops {
		ops[i] = disk.Op{Device: f, Bufs: [][]byte{disk.Alloc(piece)}}
		copy(ops[i].Bufs[0], noise)
	}
	rate := func(verb disk.Verb) float64 {
		began := time.Now()
		for at := int64(0); at < f.Blocks(); at += depth * piece {
			for i := range ops {
				ops[i].Verb, ops[i].Block = verb, at+int64(i)*piece
			}
			disk.Do(ops)
			for _, op := range ops {
				err = cmp.Or(err, op.Err)
			}
		}
		err = cmp.Or(err, f.Flush())
		return size / time.Since(began).Seconds()
	}
	s.write = rate(disk.Write)
	s.read = rate(disk.Read)
	return s, errors.Join(err, p.closeFiles(), os.Remove(f.Name()))
}
