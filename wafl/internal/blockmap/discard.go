package blockmap

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"

	"filer/raid"
	"filer/wafl/internal/tree"
)

const (
	// minDiscard is the fewest stripes that are worth discarding.
	minDiscard = 8
	// maxDiscard is about the most that go in one call. A journal on the same device waits behind them.
	maxDiscard = 2048
)

// runSet has a bit for each run of a region.
type runSet [RegionStripes / raid.RunLength / 64]uint64

func (s *runSet) add(run int64)      { s[run/64] |= 1 << (run % 64) }
func (s *runSet) remove(run int64)   { s[run/64] &^= 1 << (run % 64) }
func (s *runSet) has(run int64) bool { return s[run/64]>>(run%64)&1 != 0 }

// Discardable reports whether [Map.Discard] has anything to look at.
func (m *Map) Discardable() bool { return len(m.freed)+len(m.round) > 0 }

// Revisit has [Map.Discard] look at all of a region.
func (m *Map) Revisit(region Region) {
	var all runSet
	for i := range all {
		all[i] = ^uint64(0)
	}
	m.freed[region] = all
}

// Discard gives the disks back about so many extents of wholly free stripes, where
// blocks have been freed. No point may be open, and nobody reading an earlier root.
//
// It works in rounds, and reports whether this one goes on. What is freed meanwhile
// is left to the next, so that a round ends however busy the pool is.
func (m *Map) Discard(extents int) (more bool) {
	if !m.Discardable() {
		return false
	}
	if len(m.round) == 0 {
		m.round, m.freed = m.freed, map[Region]runSet{}
	}
	m.survey()
	r := tree.Reader{Store: m.store, Wait: true}
	defer r.Close()
	region := slices.MinFunc(slices.Collect(maps.Keys(m.round)), func(a, b Region) int {
		return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Index, b.Index))
	})
	runs, columns := m.round[region], m.groups[region.Group]
	var start, stop int64 // the extent being gathered
	finish := func(next int64) {
		if stop-start >= minDiscard {
			m.store.Array.Discard(region.Group, start, stop)
			extents--
		}
		start, stop = next, next
	}
	first, end := Stripes(columns, region.Index)
	for stripes := 0; first < end && extents > 0 && stripes < maxDiscard; first += raid.RunLength {
		number := first % RegionStripes / raid.RunLength
		if !runs.has(number) {
			continue
		}
		runs.remove(number)
		run, err := m.state.Run(&r, region.Group, columns, first)
		for free := ^run.Stripes(); free != 0 && err == nil; free &= free - 1 {
			if stripe := first + int64(bits.TrailingZeros64(free)); stripe != stop {
				finish(stripe)
			}
			stop++
			stripes++
		}
	}
	finish(0)
	if m.round[region] = runs; first >= end {
		delete(m.round, region)
	}
	return len(m.round) > 0
}
