package raid

import (
	"math/bits"
	"slices"

	"filer/internal/disk"
)

// When a stripe disagrees with its parity, writing new parity would make a rotten
// live block permanent. So the stripe becomes a suspect, the caller finds the
// checksums of its live blocks, and only blocks that those show to be wrong are written.

// Mismatches returns the live stripes of a run that disagree with their parity, or
// have a block that cannot be read.
func (a *Array) Mismatches(run Run) (wrong uint64) {
	stripes := run.Stripes()
	if stripes == 0 {
		return 0
	}
	g, unlock := a.lockRun(run.Group, run.First, shared)
	defer unlock()
	skip := bits.TrailingZeros64(stripes)
	s := a.readSpan(g, run.First+int64(skip), bits.Len64(stripes)-skip, nil)
	defer s.release()
	for i := range eachBit(stripes) {
		if !s.complete(i - skip) {
			wrong |= 1 << i
		}
	}
	return wrong | s.unreadable<<skip&stripes
}

// Mend puts right the suspect stripes of a run, and returns those that are now right.
// Where it lacks the checksum of a live block, the stripe stays in the set. None of
// them may be in a [Fill], or have been filled since run.Live was so.
func (s *Suspects) Mend(run Run) (right uint64) {
	r, stripes := s.take(run)
	if stripes == 0 {
		return 0
	}

	a := s.array
	if slices.ContainsFunc(a.Rebuilds(), func(r Rebuild) bool { return r.Group() == run.Group }) {
		// The stripe may be made to agree with rot that came after it was copied.
		if a.doubtRebuild(); a.record() != nil {
			return 0
		}
	}
	g, unlock := a.lockRun(run.Group, run.First, exclusive)
	defer unlock()
	span := a.readSpan(g, run.First, bits.Len64(stripes), nil)
	defer span.release()
	w, fixed := writes{optional: true}, make([]int, len(g.members))
	for i := range eachBit(stripes) {
		sums := map[int]Sum{}
		for c, live := range run.Live {
			switch {
			case live>>i&1 == 0:
			case c < len(r.columns) && r.columns[c].known>>i&1 != 0:
				sums[c] = r.columns[c].sums[i]
			case span.present(i)>>c&1 != 0: // leaked
				sums[c] = Checksum(span.columns[c].block(i))
			}
		}
		verdict, ok := span.diagnose(i, run.First, sums)
		if !ok {
			continue
		}
		right |= 1 << i
		for c := range eachBit(verdict.wrong) {
			m := g.members[c]
			w.addStripes(m, run.First+int64(i), verdict.blocks[c])
			if m.online() {
				fixed[c]++
			}
			if verdict.certain && span.present(i)>>c&1 != 0 {
				m.errors.checksum.Add(1)
			}
		}
	}
	if err := a.apply(&w); err != nil {
		s.refuse(err)
		return 0
	}
	for c, n := range fixed {
		if n > 0 {
			a.noteRepair(g.members[c], n)
		}
	}
	return right
}

// verdict is what a stripe should hold.
type verdict struct {
	blocks  [][]byte
	wrong   uint64 // the members that lack their block
	certain bool   // no other choice of them would do
}

// diagnose finds the fewest blocks of the ith stripe which, solved for from the
// rest, give the live blocks their checksums and agree with any parity left over.
// The rest decides the stripe, so a crash while those are written loses nothing.
func (s *span) diagnose(i int, first int64, sums map[int]Sum) (verdict, bool) {
	g := s.group
	stripe, _ := s.stripe(i)
	unknown, doubtful := ^s.present(i)&(1<<len(stripe)-1), uint64(0)
	for c := range eachBit(s.present(i)) {
		switch sum, live := sums[c]; {
		case live && Checksum(stripe[c]) != sum:
			unknown |= 1 << c
		case !live && first < g.members[c].blocks:
			doubtful |= 1 << c
		}
	}
	spare := g.parity() - bits.OnesCount64(unknown)
	for size := range spare + 1 {
		for guess := range subsets(doubtful, size) {
			v := verdict{slices.Clone(stripe), unknown | guess, size < spare || size == 0 || guess == doubtful}
			for c := range eachBit(v.wrong) {
				v.blocks[c] = disk.Alloc(1)[:0]
			}
			if !g.code.solve(v.blocks) || !g.code.agrees(v.blocks) || !matches(v.blocks, sums) {
				continue
			}
			return v, true
		}
	}
	return verdict{}, false
}

func matches(stripe [][]byte, sums map[int]Sum) bool {
	for c, sum := range sums {
		if Checksum(stripe[c]) != sum {
			return false
		}
	}
	return true
}
