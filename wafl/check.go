package wafl

import (
	"fmt"
	"slices"

	"github.com/dustin/go-humanize/english"

	"filer/internal/disk"
	"filer/raid"
)

// CheckOptions say how a pool is checked.
type CheckOptions struct {
	// CacheSize bounds the memory. With too little, the pool is read in several passes.
	CacheSize int64
	Progress  func(done, total int64)
}

// Report is what [Check] found. The pool is sound if it has no errors.
type Report struct {
	Volumes, Snapshots int64
	Files, Blocks      int64 // files of live volumes
	Errors, Warnings   []string
}

const maxErrors = 100

func (r *Report) fault(line string) {
	switch {
	case len(r.Errors) < maxErrors:
		r.Errors = append(r.Errors, line)
	case len(r.Errors) == maxErrors:
		r.Errors = append(r.Errors, "and more")
	}
}

// checker is the definition of a valid pool.
type checker struct {
	Report
	pool        *Pool
	root        *root
	options     CheckOptions
	done, total int64
}

// Check reads a stopped pool as a start would find it, and changes nothing. It
// verifies every checksum, count, directory and parity block. Its error means that
// the pool could not be opened at all.
func Check(devices Devices, o CheckOptions) (Report, error) {
	o.CacheSize = max(o.CacheSize, 2*MinCacheSize)
	p, err := assemble(Devices{overlaid(devices.Disks), overlaid(devices.NVRAM)}, Options{CacheSize: o.CacheSize / 4, rehearsal: true})
	if err != nil {
		return Report{}, err
	}
	c := &checker{pool: p, root: p.current.Load(), options: o}
	c.total = 2 * c.root.blockMap.InUse
	before := p.array.Disks()
	c.checkJournal()
	if err := p.load(); err != nil {
		return Report{}, err
	}
	c.checkBlocks()
	for _, v := range p.Volumes() {
		c.checkVolume(v)
	}
	c.checkDisks(before)
	return c.Report, p.array.Err()
}

func overlaid(devices []disk.Device) (views []disk.Device) {
	for _, d := range devices {
		views = append(views, disk.Overlay(d))
	}
	return views
}

func (c *checker) advance(blocks int64) {
	if c.done += blocks; c.options.Progress != nil {
		c.options.Progress(min(c.done, c.total), c.total)
	}
}

func (c *checker) checkJournal() {
	switch backlog, err := c.pool.scanJournal(); {
	case err != nil:
		c.fault(err.Error())
	case !c.root.clean:
		c.Warnings = append(c.Warnings, fmt.Sprintf(
			"the pool was not stopped cleanly; its next start will replay %s from the journal", english.Plural(int(max(backlog.Last(), c.root.last)-c.root.last), "change", "")))
	}
}

func (c *checker) checkDisks(before []raid.DiskStatus) {
	c.Warnings = append(c.Warnings, c.pool.array.Ignored()...)
	for i, d := range c.pool.array.Disks() {
		if _, reason := diskHealth(d); reason != "" && d.State == raid.Failed {
			c.Warnings = append(c.Warnings, reason+", and parity covers for it")
		} else if reason != "" {
			c.Warnings = append(c.Warnings, reason)
		}
		if d.ChecksumErrors > before[i].ChecksumErrors || d.ReadErrors > before[i].ReadErrors && d.State == raid.Online {
			c.fault(d.Name + " holds blocks that are wrong or cannot be read")
		}
	}
}

// checkVolume audits a volume and its snapshots, each by how it differs from the last.
func (c *checker) checkVolume(live *Volume) {
	var last *Volume
	snapshots := live.Snapshots()
	for _, v := range slices.Backward(append(snapshots, live)) {
		a := newAudit(last, v, func(ino Ino, err error) error {
			c.fault(fmt.Sprintf("%s: %v", v.describe(ino), err))
			return nil
		})
		a.thorough = true
		if err := a.run(); err != nil {
			c.fault(fmt.Sprintf("%s: %v", v.Name(), err))
		}
		last = v
	}
	c.Volumes, c.Snapshots, c.Files = c.Volumes+1, c.Snapshots+int64(len(snapshots)), c.Files+live.Space().Files
}
