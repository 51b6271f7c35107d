package blockmap

import (
	"encoding/binary"

	"filer/raid"
	"filer/wafl/internal/tree"
)

// Map is what lasts from one consistency point to the next. One goroutine at a
// time uses it.
type Map struct {
	store *tree.Store
	state State

	groups  [][]raid.Column
	groupOf [1 << raid.DiskBits]int
	inUse   [][]uint32 // the summary, by group and region: 4 bytes for 128 MiB of a disk

	freed map[Region]runSet // where blocks have been freed, and not yet discarded
	round map[Region]runSet // what is left of those that are being discarded

	// Where allocation goes on: the runs chosen in the present region.
	group int
	runs  []int64
}

// Open reads the summary, and nothing else.
func Open(store *tree.Store, state State) (*Map, error) {
	m := &Map{store: store, state: state, freed: map[Region]runSet{}}
	m.survey()
	summary := m.draft(state.Summary, 0)
	defer summary.Close()
	for g, regions := range m.inUse {
		for first := 0; first < len(regions); first += wordsPerLeaf {
			leaf, _ := Region{g, int64(first)}.summaryAt()
			words, err := summary.Peek(leaf)
			if err != nil {
				return nil, err
			}
			for i := range min(wordsPerLeaf, len(regions)-first) {
				regions[first+i] = binary.LittleEndian.Uint32(words[4*i:])
			}
		}
	}
	return m, nil
}

// draft opens one of the map's files, with the byte that is safe to assume where
// it is damaged.
func (m *Map) draft(t tree.Tree, filler byte) *tree.Draft {
	d := tree.NewDraft(m.store, t)
	d.Filler = &filler
	return d
}

// survey takes note of disks that have joined.
func (m *Map) survey() {
	m.groups = m.store.Array.Groups()
	for g, columns := range m.groups {
		for _, c := range columns {
			m.groupOf[c.Index] = g
		}
		if g == len(m.inUse) {
			m.inUse = append(m.inUse, nil)
		}
		m.inUse[g] = append(m.inUse[g], make([]uint32, int(Regions(columns))-len(m.inUse[g]))...)
	}
}

func (m *Map) regionOf(addr raid.Addr) Region {
	return Region{m.groupOf[addr.Disk()], addr.Block() / RegionStripes}
}

// emptiest returns the region with the largest share of free blocks.
func (m *Map) emptiest(except map[Region]bool) (best Region, ok bool) {
	var share float64
	for g, regions := range m.inUse {
		for i, inUse := range regions {
			first := int64(i) * RegionStripes
			blocks := capacity(m.groups[g], max(first, raid.FirstStripe), first+RegionStripes)
			free := 1 - float64(inUse)/float64(blocks)
			if r := (Region{g, int64(i)}); (!ok || free > share) && !except[r] {
				best, share, ok = r, free, true
			}
		}
	}
	return best, ok
}
