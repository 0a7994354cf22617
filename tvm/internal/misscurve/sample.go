package misscurve

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tvmsql/tvmsql/tvm/policy"
)

// sample is the blocks that are followed. Each has a slot, which is its id in the miniatures.
type sample struct {
	slots     map[uint32]uint32
	blocks    []block // by slot
	spare     []uint32
	clock     uint32
	caches    []miniature
	firstUses float64 // which miss at every size
}

type block struct {
	id, born, used uint32
	held           uint32 // a bit for each miniature
	hits           uint8
}

// miniature has no policy until it first fills, so that those larger than the data cost nothing.
type miniature struct {
	policy     policy.Policy
	forewarned policy.Forewarned
	size, used int
	misses     float64
	dropped    bool // it is too small to tell anything
}

// apply takes an event that stands for so many.
func (s *sample) apply(e event, weight float64, create func() policy.Policy) {
	slot, known := s.slots[e.block]
	if known && e.kind != Access {
		s.free(slot)
		known = false
	}
	s.clock++
	if e.kind == Free {
		return
	}
	if !known {
		for i := range s.caches {
			if m := &s.caches[i]; m.policy == nil && !m.dropped && len(s.slots) >= m.size {
				s.start(i, create())
			}
		}
		slot = s.add(e.block)
		if e.kind == Access {
			s.firstUses += weight
		}
		weight = 0
	}
	b := &s.blocks[slot]
	b.used = s.clock
	if known {
		b.hits = min(b.hits+1, 3)
	}
	for i := range s.caches {
		switch m := &s.caches[i]; {
		case m.policy == nil && !m.dropped && len(s.slots) <= m.size:
			return // nor have the larger ones filled
		case m.policy == nil:
		case b.held>>i&1 != 0:
			m.policy.Touch(slot)
		default:
			m.misses += weight
			s.admit(i, slot)
		}
	}
}

func (s *sample) add(id uint32) (slot uint32) {
	if s.slots == nil {
		s.slots = map[uint32]uint32{}
	}
	if n := len(s.spare); n > 0 {
		slot, s.spare = s.spare[n-1], s.spare[:n-1]
	} else {
		slot, s.blocks = uint32(len(s.blocks)), append(s.blocks, block{})
	}
	s.slots[id], s.blocks[slot] = slot, block{id: id, born: s.clock}
	return slot
}

func (s *sample) free(slot uint32) {
	b := &s.blocks[slot]
	for i := range s.caches {
		if m := &s.caches[i]; m.policy != nil {
			m.policy.Remove(slot)
			m.used -= int(b.held >> i & 1)
		}
	}
	delete(s.slots, b.id)
	*b, s.spare = block{}, append(s.spare, slot)
}

func (s *sample) admit(i int, slot uint32) {
	m := &s.caches[i]
	if m.forewarned != nil {
		m.forewarned.Miss(slot, m.size)
	}
	for ; m.used >= m.size; m.used-- {
		victim, _ := m.policy.Evict() // it is one of ours, and holds some
		s.blocks[victim].held &^= 1 << i
	}
	m.policy.Admit(slot)
	s.blocks[slot].held |= 1 << i
	m.used++
}

// start gives a miniature the past that it has had: every block in the order of its birth, and then its hits.
func (s *sample) start(i int, p policy.Policy) {
	m := &s.caches[i]
	m.policy = p
	m.forewarned, _ = p.(policy.Forewarned)
	order := slices.Collect(maps.Values(s.slots))
	slices.SortFunc(order, func(a, b uint32) int { return cmp.Compare(s.clock-s.blocks[b].born, s.clock-s.blocks[a].born) })
	for _, slot := range order {
		s.admit(i, slot)
	}
	slices.SortFunc(order, func(a, b uint32) int { return cmp.Compare(s.clock-s.blocks[b].used, s.clock-s.blocks[a].used) })
	for _, slot := range order {
		for range s.blocks[slot].hits * uint8(s.blocks[slot].held>>i&1) {
			p.Touch(slot)
		}
	}
}
