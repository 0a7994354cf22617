// Package table maps small ids to items that never move, so that a lookup takes no lock.
package table

import (
	"math/bits"
	"sync"
	"sync/atomic"
	"unsafe"
)

const shelfItems = 256

// A shelf is a run of items, allocated and freed together.
type shelf[T any] struct {
	items [shelfItems]T
	inUse [shelfItems / 64]uint64
}

func (s *shelf[T]) empty() bool { return s.inUse == [len(s.inUse)]uint64{} }

// A Table prefers low ids, which keeps them dense. None is zero.
type Table[ID ~uint32, T any] struct {
	// Charge, if it is set before any use, is told how the RAM of the shelves changes.
	Charge func(bytes int64)

	shelves atomic.Pointer[[]atomic.Pointer[shelf[T]]] // grown by copying, so that Get takes no lock
	live    atomic.Int64

	mu      sync.Mutex
	lowest  int // no shelf below it has room
	emptied int // the last shelf to empty is kept, or commits at its edge would remake it each time
}

// Get returns an item that the caller keeps alive. For any other id up to
// [Table.End] it returns nil, a free item or another's.
func (t *Table[ID, T]) Get(id ID) *T {
	s := (*t.shelves.Load())[(id-1)/shelfItems].Load()
	if s == nil {
		return nil
	}
	return &s.items[(id-1)%shelfItems]
}

// Len counts the items in use.
func (t *Table[ID, T]) Len() int64 { return t.live.Load() }

// End is an id that no item is above.
func (t *Table[ID, T]) End() ID {
	if shelves := t.shelves.Load(); shelves != nil {
		return ID(len(*shelves) * shelfItems)
	}
	return 0
}

// Add returns an item as its last user left it.
func (t *Table[ID, T]) Add() (ID, *T) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for ; ; t.lowest++ {
		slot := t.slot(t.lowest)
		if slot.Load() == nil {
			slot.Store(new(shelf[T]))
			t.charge(1)
		}
		s := slot.Load()
		for w, word := range s.inUse {
			if bit := bits.TrailingZeros64(^word); bit < 64 {
				s.inUse[w] |= 1 << bit
				t.live.Add(1)
				return ID(t.lowest*shelfItems + w*64 + bit + 1), &s.items[w*64+bit]
			}
		}
	}
}

func (t *Table[ID, T]) charge(shelves int64) {
	if t.Charge != nil {
		t.Charge(shelves * int64(unsafe.Sizeof(shelf[T]{})))
	}
}

func (t *Table[ID, T]) slot(i int) *atomic.Pointer[shelf[T]] {
	var old []atomic.Pointer[shelf[T]]
	if p := t.shelves.Load(); p != nil {
		old = *p
	}
	if i < len(old) {
		return &old[i]
	}
	grown := make([]atomic.Pointer[shelf[T]], 2*i+1)
	for j := range old {
		grown[j].Store(old[j].Load())
	}
	t.shelves.Store(&grown)
	return &grown[i]
}

// Remove takes back the id of an emptied item.
func (t *Table[ID, T]) Remove(id ID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	index, i := int(id-1)/shelfItems, (id-1)%shelfItems
	s := t.slot(index).Load()
	s.inUse[i/64] &^= 1 << (i % 64)
	t.lowest = min(t.lowest, index)
	if s.empty() && index != t.emptied {
		t.freeShelf(t.emptied)
		t.emptied = index
	}
	if t.live.Add(-1) == 0 {
		t.freeShelf(t.emptied)
	}
}

func (t *Table[ID, T]) freeShelf(index int) {
	if slot := t.slot(index); slot.Load() != nil && slot.Load().empty() {
		slot.Store(nil)
		t.charge(-1)
	}
}
