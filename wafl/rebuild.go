package wafl

import (
	"slices"
	"time"

	"filer/raid"
	"filer/wafl/internal/blockmap"
	"filer/wafl/internal/tree"
)

// saveInterval is the most of a rebuild that a crash costs.
const saveInterval = 5 * time.Second

// chooseRebuild makes the most urgent rebuild the chore, and reports whether there is one.
func (p *Pool) chooseRebuild() bool {
	c, all := &p.chores, p.array.Rebuilds()
	if slices.ContainsFunc(all, raid.Rebuild.Urgent) {
		all = slices.DeleteFunc(all, func(r raid.Rebuild) bool { return !r.Urgent() })
	}
	if c.rebuild != nil && slices.Contains(all, c.target) {
		return true
	}
	c.rebuild.abandon()
	if c.rebuild = nil; all != nil {
		target := all[0]
		c.target, c.rebuild = target, p.newChore(func(goOn pause) error { return p.rebuild(target, goOn) })
	}
	return c.rebuild != nil
}

// rebuild copies the stripes in use to a new disk, and puts it in the old one's place.
func (p *Pool) rebuild(target raid.Rebuild, goOn pause) error {
	at, end := target.Left()
	progress := p.rebuildProgress(target)
	for saved := p.rig.Now(); at < end; {
		p.update(func() { p.chores.rebuilding, p.chores.rebuilt = target.Name(), progress })
		if !goOn() {
			return target.Save(at)
		}
		next, blocks, err := p.visitRuns(target.Group(), at, end, target.Copy)
		if err != nil {
			return err
		}
		at, progress.Done = next, min(progress.Done+blocks*blockSize, progress.Total)
		if now := p.rig.Now(); now.Sub(saved).Abs() >= saveInterval {
			if saved = now; target.Save(at) != nil {
				return p.array.Err()
			}
		}
	}
	_, err := p.stepBetweenPoints(goOn, func() error { return p.retire(target.Finish()) })
	return err
}

// rebuildProgress measures a rebuild by its group's blocks in use.
func (p *Pool) rebuildProgress(target raid.Rebuild) (progress Progress) {
	first, end := target.Left()
	p.onRoot(func(root *root, r *tree.Reader) {
		before := func(stripe int64) int64 {
			return blockSize * root.blockMap.InUseBefore(r, blockmap.Region{Group: target.Group(), Index: stripe / blockmap.RegionStripes})
		}
		progress = Progress{before(first), before(end + blockmap.RegionStripes - 1)}
		start := max(first/blockmap.RegionStripes*blockmap.RegionStripes, raid.FirstStripe)
		runs, _, _ := root.blockMap.LiveRuns(r, target.Group(), p.array.Groups()[target.Group()], start, blockmap.RegionStripes)
		for _, run := range runs {
			if run.First < first {
				progress.Done += blockSize * run.Blocks()
			}
		}
	})
	return progress
}
