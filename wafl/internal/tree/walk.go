package tree

import (
	"cmp"

	"filer/internal/codec"
)

// Spot is a place among nested trees. For each nesting it gives a record's number,
// or for Plain a leaf's.
type Spot [Volumes + 1]uint64

// Before reports whether a walk comes to s first.
func (s Spot) Before(other Spot) bool {
	return cmp.Or(cmp.Compare(s[Volumes], other[Volumes]), cmp.Compare(s[Inodes], other[Inodes]), cmp.Compare(s[Plain], other[Plain])) < 0
}

// Span returns how many records, or leaves, the pointer stands for.
func (r Ref) Span() uint64 {
	if r.Nesting == Plain {
		return leaves(r.Level)
	}
	return leaves(r.Level) * RecordsPerLeaf
}

// Walk goes through a tree and those nested in it, a piece at a time. It keeps its
// place as a [Spot], so each piece may be of a later version of the tree. It passes
// over what lies below a block that cannot be read.
type Walk struct {
	Store *Store
	// Enter is called with each pointer that is not a hole, and says whether to go below it.
	Enter func(r Ref, at Spot) bool
	// Leave, unless nil, is called when all that is below an entered pointer has been.
	Leave func(r Ref, at Spot)
	// Partial is set once the walk has had to pass over something.
	Partial bool

	at     Spot // all before it is done
	budget int
}

// Resume goes on for about so many pointers. Once it reports that the tree is done,
// the walk is at the start again.
func (w *Walk) Resume(t *Tree, nesting Nesting, budget int) (done bool) {
	w.budget = budget
	return w.tree(t, nesting)
}

func (w *Walk) tree(t *Tree, nesting Nesting) (done bool) {
	if done = t.Inline || w.row(t.Top[:], t.Level, nesting, 0); done {
		clear(w.at[:nesting+1])
	}
	return done
}

// pass moves on to a record or leaf.
func (w *Walk) pass(nesting Nesting, next uint64) { w.at = w.start(nesting, next) }

func (w *Walk) row(ptrs []byte, level uint8, nesting Nesting, base uint64) (done bool) {
	span := Ref{Level: level, Nesting: nesting}.Span()
	for i := (max(w.at[nesting], base) - base) / span; i < uint64(len(ptrs)/ptrSize); i++ {
		r, first := Ref{PtrAt(ptrs, int(i)), level, nesting}, base+i*span
		if r.IsHole() {
			continue
		}
		if first > w.at[nesting] {
			w.pass(nesting, first)
		}
		if w.budget <= 0 && w.at == w.start(nesting, first) || !w.block(r, first) {
			return false
		}
		w.pass(nesting, first+span)
	}
	return true
}

// start returns the spot at which a block of the present tree begins.
func (w *Walk) start(nesting Nesting, first uint64) Spot {
	start := w.at
	clear(start[:nesting])
	start[nesting] = first
	return start
}

func (w *Walk) block(r Ref, first uint64) (done bool) {
	start := w.start(r.Nesting, first)
	if start == w.at && !w.Enter(r, start) || !r.Stored() {
		w.budget--
		return true
	}
	if r.HasChildren() {
		if b, err := w.Store.Read(r.Ptr); err == nil {
			defer b.Release()
			if !w.below(r, b.Bytes(), first) {
				return false
			}
		} else {
			w.Partial = true
		}
	}
	if w.budget--; w.Leave != nil {
		w.Leave(r, start)
	}
	return true
}

func (w *Walk) below(r Ref, block []byte, first uint64) (done bool) {
	if r.Level > 0 {
		return w.row(block, r.Level-1, r.Nesting, first)
	}
	for number := w.at[r.Nesting]; number < first+RecordsPerLeaf; number++ {
		d := codec.NewDecoder(Record(block, number))
		if t := Decode(&d); !w.tree(&t, r.Nesting-1) {
			return false
		}
		w.pass(r.Nesting, number+1)
	}
	return true
}
