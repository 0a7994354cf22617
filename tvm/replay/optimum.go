package replay

import "slices"

// Optimum returns the misses of Belady's rule, which evicts the entry whose next use is
// farthest off. Like every policy, it must admit the entry that missed. None has fewer.
func (t *Trace) Optimum(size int) (misses int64) {
	if size < 1 {
		return t.accesses
	}
	// An entry is known by the time of its next use. One that has none is dropped at once.
	next, awaited := t.nextUses(), make([]bool, len(t.events))
	var uses maxHeap
	used := 0
	for now, e := range t.events {
		switch {
		case e.kind() == free:
			continue
		case awaited[now]:
			used--
		case e.kind() == access:
			misses++
		}
		if used == size {
			awaited[uses.pop()] = false
			used--
		}
		if use := next[now]; use != 0 {
			awaited[use] = true
			uses.push(use)
			used++
		}
		if len(uses) > 2*used+64 { // times that have come sink to the bottom, and pile up there
			uses = slices.DeleteFunc(uses, func(use uint32) bool { return int(use) <= now })
			uses.order()
		}
	}
	return misses
}

// nextUses returns, for each event, when its entry is next accessed, or 0.
func (t *Trace) nextUses() []uint32 {
	next, upcoming := make([]uint32, len(t.events)), make([]uint32, t.ids)
	for now, e := range slices.Backward(t.events) {
		if next[now], upcoming[e.id()] = upcoming[e.id()], 0; e.kind() == access {
			upcoming[e.id()] = uint32(now)
		}
	}
	return next
}
