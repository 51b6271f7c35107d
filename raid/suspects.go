package raid

import (
	"cmp"
	"maps"
	"slices"
	"sync"
)

// Place names a run.
type Place struct {
	Group int
	First int64
}

// Compare orders runs.
func (p Place) Compare(other Place) int {
	return cmp.Or(cmp.Compare(p.Group, other.Group), cmp.Compare(p.First, other.First))
}

// Suspects is stripes to be mended, and the checksums found so far of their blocks.
type Suspects struct {
	array *Array

	mu      sync.Mutex
	runs    map[Place]*suspectRun
	size    int64
	leaks   bool // see AssumeLeaks
	refusal error
}

type suspectRun struct {
	stripes uint64
	columns []suspectColumn
}

type suspectColumn struct {
	known uint64
	sums  [RunLength]Sum
}

const columnSize = 8 + RunLength*8

// NewSuspects returns an empty set, which is valid until a stripe is next filled.
func (a *Array) NewSuspects() *Suspects { return &Suspects{array: a, runs: map[Place]*suspectRun{}} }

// WatchSuspects returns an empty set that a stripe leaves when it is filled, and so
// stays valid. It ends the watch on any other.
func (a *Array) WatchSuspects() *Suspects {
	s := a.NewSuspects()
	a.watched.Store(s)
	return s
}

// Add adds stripes of a run that is not in the set.
func (s *Suspects) Add(at Place, stripes uint64) {
	if stripes == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	width := s.array.layout.Load().groups[at.Group].data
	s.runs[at] = &suspectRun{stripes, make([]suspectColumn, width)}
	s.size += int64(width) * columnSize
}

// Size returns about how many bytes of memory the set takes. An empty one takes none.
func (s *Suspects) Size() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.size
}

func (s *Suspects) forget(group int, first int64, stripes uint64) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.runs[Place{group, first}]; r != nil {
		r.stripes &^= stripes
	}
}

// Note takes the checksum of a live block, if it is in a suspect stripe.
func (s *Suspects) Note(addr Addr, sum Sum) {
	l := s.array.layout.Load()
	m := l.owner(addr)
	if m == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	i := addr.Block() % RunLength
	if r := s.runs[Place{m.group, addr.Block() - i}]; r != nil {
		if c := slices.Index(l.groups[m.group].members, m); c < len(r.columns) {
			r.columns[c].known |= 1 << i
			r.columns[c].sums[i] = sum
		}
	}
}

// Runs returns the runs in the set, in order.
func (s *Suspects) Runs() []Place {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Keys(s.runs), Place.Compare)
}

// AssumeLeaks says that no pointer leads to the live blocks whose checksums are still unknown.
// Until [Suspects.Clear] they are taken to be right as they are, and so are never written.
func (s *Suspects) AssumeLeaks() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leaks = true
}

// take removes and returns the stripes of a run that wait for no checksum.
func (s *Suspects) take(run Run) (r *suspectRun, stripes uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := Place{run.Group, run.First}
	r = s.runs[at]
	r.stripes &= run.Stripes()
	stripes = r.stripes
	for c, live := range run.Live {
		if c < len(r.columns) {
			live &^= r.columns[c].known
		}
		if !s.leaks {
			stripes &^= live
		}
	}
	if r.stripes &^= stripes; r.stripes == 0 {
		delete(s.runs, at)
		s.size -= int64(len(r.columns)) * columnSize
	}
	return r, stripes
}

func (s *Suspects) refuse(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refusal = cause
}

// Refusal returns why some stripe that could have been mended was not written, if any ever was.
func (s *Suspects) Refusal() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.refusal
}

// Clear empties the set.
func (s *Suspects) Clear() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.runs)
	s.size, s.leaks = 0, false
}
