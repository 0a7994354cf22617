package tvm

import (
	"context"
	"fmt"
	"math/bits"
	"slices"
	"sort"
)

// Handle names a place in an allocation. Adding to Offset moves within it.
// Every use checks the generation, so a handle that has outlived its allocation
// gives an error, never another's bytes.
type Handle struct {
	Region     RegionID
	Generation uint64
	Offset     int64
}

// heap is the bookkeeping of a region's allocations. Space is cut from the end of
// the region in size classes; a freed extent keeps its place and waits for a
// request of its class.
type heap struct {
	extents    []extent        // by offset
	free       map[int64][]int // indexes into extents, by room
	generation uint64
}

type extent struct {
	offset, room int64
	size         int64 // 0 while free
	generation   uint64
}

// sizeClass rounds up to a multiple of 8 that wastes at most an eighth.
func sizeClass(size int64) int64 {
	step := int64(1) << max(3, bits.Len64(uint64(size))-4)
	return (size + step - 1) &^ (step - 1)
}

// at returns the index of the extent that includes offset.
func (h *heap) at(offset int64) (int, bool) {
	i := sort.Search(len(h.extents), func(i int) bool { return h.extents[i].offset > offset }) - 1
	return i, i >= 0 && offset < h.extents[i].offset+h.extents[i].room
}

// reuse takes the smallest free extent of at least room, and at most most, bytes.
func (h *heap) reuse(room, most int64) (int, bool) {
	best := room
	if len(h.free[room]) == 0 {
		best = most + 1
		for class, list := range h.free {
			if class >= room && class < best && len(list) > 0 {
				best = class
			}
		}
	}
	if best > most {
		return 0, false
	}
	list := h.free[best]
	h.free[best] = list[:len(list)-1]
	return list[len(list)-1], true
}

func (h *heap) recycle(i int) {
	if h.free == nil {
		h.free = map[int64][]int{}
	}
	h.free[h.extents[i].room] = append(h.free[h.extents[i].room], i)
}

// cut forgets the extents that end after size.
func (h *heap) cut(size int64) {
	keep := sort.Search(len(h.extents), func(i int) bool { return h.extents[i].offset+h.extents[i].room > size })
	h.extents = h.extents[:keep]
	for class, list := range h.free {
		h.free[class] = slices.DeleteFunc(list, func(i int) bool { return i >= keep })
	}
}

func (r *Region) handle(e extent) Handle { return Handle{r.id, e.generation, e.offset} }

func (r *Region) reuses() bool { return r.spec.Kind == Heap || r.spec.Kind == PageStore }

// Alloc returns size bytes of zeros. Memory is taken when they are written.
func (r *Region) Alloc(size int64) (h Handle, err error) {
	err = r.update(func() error {
		if size <= 0 {
			return fmt.Errorf("%w: an allocation of %d bytes", ErrOutOfBounds, size)
		}
		i, err := r.place(size)
		if err != nil {
			return err
		}
		r.heap.generation++
		e := &r.heap.extents[i]
		e.size, e.generation = size, r.heap.generation
		r.count.allocs.Add(1)
		h = r.handle(*e)
		return nil
	})
	return h, err
}

// place finds or makes a zeroed extent with room for size bytes.
func (r *Region) place(size int64) (int, error) {
	if err := r.fits(0, size); err != nil {
		return 0, err
	}
	offset, room := r.data.size, size
	if r.reuses() {
		offset, room = (offset+7)&^7, sizeClass(size)
	}
	noRoom := r.fits(offset, size)
	least, most := room, 2*room
	if noRoom != nil {
		least, most = size, maxSize
	}
	if i, ok := r.heap.reuse(least, most); ok {
		e := r.heap.extents[i]
		if err := r.zero(e.offset, e.offset+size); err != nil {
			r.heap.recycle(i)
			return 0, err
		}
		return i, nil
	}
	if noRoom != nil {
		return 0, noRoom
	}
	room = min(room, r.spec.Limit-offset)
	r.heap.extents = append(r.heap.extents, extent{offset: offset, room: room})
	r.resize(offset + room)
	return len(r.heap.extents) - 1, nil
}

// find returns the index of the allocation in which h and the n bytes after it lie.
func (r *Region) find(h Handle, n int) (int, error) {
	if h.Region != r.id {
		return 0, fmt.Errorf("%w: the handle belongs to region %d, not %d", ErrNoRegion, h.Region, r.id)
	}
	i, ok := r.heap.at(h.Offset)
	if !ok || r.heap.extents[i].size == 0 || r.heap.extents[i].generation != h.Generation {
		if slices.ContainsFunc(r.heap.extents, func(e extent) bool { return e.size > 0 && e.generation == h.Generation }) {
			return 0, ErrOutOfBounds
		}
		return 0, ErrStaleHandle
	}
	if e := r.heap.extents[i]; h.Offset+int64(n) > e.offset+e.size {
		return 0, ErrOutOfBounds
	}
	return i, nil
}

// Resolve returns the current handle for an offset in a live allocation.
func (r *Region) Resolve(offset int64) (h Handle, err error) {
	err = r.view(func() error {
		i, ok := r.heap.at(offset)
		if !ok {
			return ErrOutOfBounds
		}
		if r.heap.extents[i].size == 0 {
			return ErrStaleHandle
		}
		h = Handle{r.id, r.heap.extents[i].generation, offset}
		return nil
	})
	return h, err
}

// Free ends the allocation that starts at h.
func (r *Region) Free(h Handle) error {
	return r.update(func() error {
		i, err := r.find(h, 0)
		if err == ErrStaleHandle { //nolint:errorlint // find returns it bare
			return ErrDoubleFree
		} else if err != nil {
			return err
		}
		e := &r.heap.extents[i]
		if h.Offset != e.offset {
			return fmt.Errorf("%w: the handle is not the start of its allocation", ErrOutOfBounds)
		}
		e.size = 0
		r.punch(e.offset, e.offset+e.room)
		if r.reuses() {
			r.heap.recycle(i)
		}
		r.count.frees.Add(1)
		return nil
	})
}

// Read fills p from the allocation at h.
func (r *Region) Read(h Handle, p []byte) error {
	return r.view(func() error {
		_, err := r.find(h, len(p))
		if err == nil {
			_, err = r.reading().readAt(context.Background(), p, h.Offset)
		}
		return err
	})
}

// Write copies p into the allocation at h.
func (r *Region) Write(h Handle, p []byte) error {
	return r.update(func() error {
		_, err := r.find(h, len(p))
		if err == nil {
			_, err = r.write(context.Background(), p, h.Offset)
		}
		return err
	})
}
