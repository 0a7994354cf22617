package replay

import (
	"math/bits"
	"slices"
)

// Optimum returns the misses of Belady's rule, which evicts the entry whose next use is
// farthest off. Like every policy, it must admit the entry that missed. None has fewer.
func (t *Trace) Optimum(size int) (misses int64) {
	if size < 1 {
		return t.accesses
	}
	// An entry is known by the time of its next use. One that has none is dropped at once.
	t.foresee.Do(t.findNextUses)
	size, awaited, used := t.scaled(size), newTimes(len(t.events)), 0
	for now, e := range t.events {
		switch {
		case e.kind() == free:
			continue
		case awaited.has(uint32(now)): // it stays in the set, where it is never again the latest
			used--
		case e.kind() == access:
			misses++
		}
		if used == size {
			awaited.dropLatest()
			used--
		}
		if use := t.next[now]; use != 0 {
			awaited.add(use)
			used++
		}
	}
	return t.unscaled(misses)
}

// findNextUses finds, for each event, when its entry is next accessed, or 0.
func (t *Trace) findNextUses() {
	t.next = make([]uint32, len(t.events))
	upcoming := make([]uint32, t.ids)
	for now, e := range slices.Backward(t.events) {
		t.next[now], upcoming[e.id()] = upcoming[e.id()], 0
		if e.kind() == access {
			upcoming[e.id()] = uint32(now)
		}
	}
}

// times is a set, as a bitmap. Above that are others, each with a bit for every word of the last that is not zero.
type times [][]uint64

func newTimes(n int) (s times) {
	for ; n > 1 || s == nil; n = len(s[len(s)-1]) {
		s = append(s, make([]uint64, (max(n, 1)+63)/64))
	}
	return s
}

func (s times) has(x uint32) bool { return s[0][x/64]>>(x%64)&1 != 0 }

func (s times) add(x uint32) {
	for _, level := range s {
		was := level[x/64]
		level[x/64] |= 1 << (x % 64)
		if was != 0 {
			return
		}
		x /= 64
	}
}

func (s times) dropLatest() {
	x := 0
	for _, level := range slices.Backward(s) {
		x = 64*x + bits.Len64(level[x]) - 1
	}
	for _, level := range s {
		level[x/64] &^= 1 << (x % 64)
		if level[x/64] != 0 {
			return
		}
		x /= 64
	}
}
