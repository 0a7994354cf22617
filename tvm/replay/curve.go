package replay

// LRU returns a function that gives LRU's misses at any size. One pass finds them all,
// by the stack distances of Mattson et al. (1970).
func (t *Trace) LRU() (misses func(size int) int64) {
	s := newStack(t.ids, min(len(t.events), 2*t.peak)+1)
	hits := make([]uint32, t.peak+1) // by depth
	var accesses int64
	for _, e := range t.events {
		if e.kind() == access {
			accesses++
		}
		if e.kind() == free {
			s.free(e.id())
		} else if depth := s.use(e.id()); depth > 0 {
			hits[depth]++
		}
	}
	for size := 1; size < len(hits); size++ {
		hits[size] += hits[size-1]
	}
	return func(size int) int64 {
		if size < 1 {
			return t.accesses
		}
		return t.unscaled(accesses - int64(hits[min(t.scaled(size), t.peak)]))
	}
}

// stack orders entries by their last use, so that a cache of n holds those of the top n.
// Each use takes the next slot, and a Fenwick tree counts the slots that are taken.
//
// A freed entry leaves a hole, since a cache does not take back what it has evicted.
// The next entry to come from below the topmost hole fills it.
type stack struct {
	slots  []uint32 // by id, or 0
	owners []uint32 // by slot: an id plus one, a hole, or 0
	tree   []int32
	holes  maxHeap
	top    uint32
	taken  int
}

const hole = ^uint32(0)

func newStack(ids, slots int) *stack {
	return &stack{slots: make([]uint32, ids), owners: make([]uint32, slots+1), tree: make([]int32, slots+1)}
}

func (s *stack) count(slot uint32, delta int32) {
	s.taken += int(delta)
	for i := int(slot); i < len(s.tree); i += i & -i {
		s.tree[i] += delta
	}
}

func (s *stack) vacate(slot uint32) {
	s.owners[slot] = 0
	s.count(slot, -1)
}

func (s *stack) free(id uint32) {
	slot := s.slots[id]
	s.slots[id], s.owners[slot] = 0, hole
	s.holes.push(slot)
}

// use moves an entry to the top. It returns the depth that it had, from 1, or 0 if it is new.
func (s *stack) use(id uint32) (depth int) {
	slot := s.slots[id]
	if slot != 0 {
		depth = s.taken
		for i := slot - 1; i > 0; i &= i - 1 {
			depth -= int(s.tree[i])
		}
	}
	switch {
	case len(s.holes) > 0 && s.holes[0] > slot:
		s.vacate(s.holes.pop())
		if slot != 0 {
			s.free(id)
		}
	case slot != 0:
		s.vacate(slot)
	}
	if int(s.top) == len(s.owners)-1 {
		s.pack()
	}
	s.top++
	s.slots[id], s.owners[s.top] = s.top, id+1
	s.count(s.top, 1)
	return depth
}

// pack renumbers the taken slots from 1, so that the tree's size follows the entries, not the accesses.
func (s *stack) pack() {
	s.top, s.holes = 0, s.holes[:0]
	for _, owner := range s.owners {
		if owner == 0 {
			continue
		}
		s.top++
		s.owners[s.top] = owner
		if owner == hole {
			s.holes.push(s.top)
		} else {
			s.slots[owner-1] = s.top
		}
	}
	clear(s.owners[s.top+1:])
	for i := range s.tree {
		s.tree[i] = int32(max(0, min(i, int(s.top))-(i-i&-i)))
	}
}
