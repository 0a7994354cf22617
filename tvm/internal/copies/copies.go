// Package copies caches pages whose originals are elsewhere. A copy is never shared or demoted,
// only dropped, so it has a frame and nothing else that a page of a region has.
package copies

import (
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tvmsql/tvmsql/tvm/internal/frames"
)

const (
	// Sector is the granularity of offsets and lengths.
	Sector = frames.Size / 8

	copyBytes = 64 // what a frame of copies takes in the map and the queue
)

// Cache is the copies under one budget.
type Cache struct {
	Frames *frames.Pool
	Charge func() bool // takes the size of a frame from the budget, if data leaves that free

	serial, frames, valid atomic.Int64

	mu     sync.Mutex      // comes before a store's
	stores map[*Store]bool // that may have copies
}

// Bytes returns those of the copies, of the frames that hold them, and of all the RAM that they take.
func (all *Cache) Bytes() (valid, framed, held int64) {
	n := all.frames.Load()
	return all.valid.Load(), n * frames.Size, n * (frames.Size + copyBytes)
}

// Store is an address space of copies. Only one goroutine at a time may put.
type Store struct {
	cache *Cache

	mu      sync.Mutex
	byIndex map[int64]pageCopy
	queue   []queuedCopy // oldest first. One counts if the map has its serial.
}

type pageCopy struct {
	serial  uint64
	frame   frames.Frame
	sectors uint8 // a bit for each that is valid
}

type queuedCopy struct {
	index  int64
	serial uint64
}

// Init comes before any use.
func (c *Store) Init(cache *Cache) { c.cache = cache }

// Close drops all its copies.
func (c *Store) Close() {
	c.Drop(0, 1<<62)
	c.cache.list(c, false)
}

// Bytes returns those of its copies, and of the frames that hold them.
func (c *Store) Bytes() (valid, framed int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, held := range c.byIndex {
		valid += int64(bits.OnesCount8(held.sectors)) * Sector
	}
	return valid, int64(len(c.byIndex)) * frames.Size
}

// eachPage calls do for each page in n bytes at off, with the mask of its sectors in range, and the range's part of the page.
func eachPage(off, n int64, do func(index int64, mask uint8, from, to int64)) {
	for end := off + n; off < end; {
		from := off % frames.Size
		to := min(from+end-off, frames.Size)
		do(off/frames.Size, uint8(0xff)>>(8-(to-from)/Sector)<<(from/Sector), from, to)
		off += to - from
	}
}

// Put returns how many bytes it kept. The store's frames take no more than limit.
func (c *Store) Put(p []byte, off, limit int64) (kept int) {
	eachPage(off, int64(len(p)), func(index int64, mask uint8, from, to int64) {
		if c.put(index, mask, p[index*frames.Size+from-off:][:to-from], from, limit/frames.Size) {
			kept += int(to - from)
		}
	})
	return kept
}

// Take moves a copy into p, and reports whether all of it was there.
func (c *Store) Take(p []byte, off int64) bool {
	found := true
	eachPage(off, int64(len(p)), func(index int64, mask uint8, from, to int64) {
		found = c.take(index, mask, p[index*frames.Size+from-off:][:to-from], from) && found
	})
	return found
}

func (c *Store) put(index int64, mask uint8, data []byte, at, most int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	held, ok := c.byIndex[index]
	if !ok {
		if int64(len(c.byIndex)) >= most && c.dropOldest(1) == 0 {
			return false
		}
		c.mu.Unlock() // to make room may drop copies of ours, but only our caller adds any
		held.frame = c.cache.frameFor(c)
		c.mu.Lock()
		if held.frame == 0 {
			return false
		}
		held.serial = c.enqueue(index)
	}
	copy(c.cache.Frames.Bytes(held.frame)[at:], data)
	c.set(index, held, held.sectors|mask)
	return true
}

func (c *Store) enqueue(index int64) (serial uint64) {
	if c.byIndex == nil {
		c.byIndex = map[int64]pageCopy{}
	}
	if len(c.queue) > len(c.byIndex)*3/2+16 {
		c.queue = slices.DeleteFunc(c.queue, c.isStale)
	}
	serial = uint64(c.cache.serial.Add(1))
	c.queue = append(c.queue, queuedCopy{index, serial})
	return serial
}

func (c *Store) isStale(q queuedCopy) bool { return c.byIndex[q.index].serial != q.serial }

// set changes which sectors are valid, and frees the frame with the last.
func (c *Store) set(index int64, held pageCopy, sectors uint8) {
	all := c.cache
	all.valid.Add(int64(bits.OnesCount8(sectors)-bits.OnesCount8(held.sectors)) * Sector)
	if sectors != 0 {
		c.byIndex[index] = pageCopy{held.serial, held.frame, sectors}
		return
	}
	delete(c.byIndex, index)
	all.Frames.Put(held.frame)
	all.Frames.Used.Add(-copyBytes)
	all.frames.Add(-1)
	if len(c.byIndex) == 0 && cap(c.queue) > 1024 { // neither ever shrinks
		c.byIndex, c.queue = nil, nil
	}
}

// take drops the masked sectors of a page, having copied them out if all were there.
func (c *Store) take(index int64, mask uint8, to []byte, at int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	held, ok := c.byIndex[index]
	found := held.sectors&mask == mask
	if found {
		copy(to, c.cache.Frames.Bytes(held.frame)[at:])
	}
	if ok {
		c.set(index, held, held.sectors&^mask)
	}
	return found
}

// Drop forgets the copies in n bytes at off. It looks at the range or at the copies, whichever are fewer.
func (c *Store) Drop(off, n int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	dropSectors := func(index int64, mask uint8, _, _ int64) {
		if held, ok := c.byIndex[index]; ok {
			c.set(index, held, held.sectors&^mask)
		}
	}
	if n/frames.Size <= int64(len(c.byIndex)) {
		eachPage(off, n, dropSectors)
		return
	}
	for index := range c.byIndex {
		from := max(off, index*frames.Size)
		eachPage(from, min(off+n, (index+1)*frames.Size)-from, dropSectors)
	}
}

// oldest returns false if there is no copy.
func (c *Store) oldest() (queuedCopy, bool) {
	for len(c.queue) > 0 && c.isStale(c.queue[0]) {
		c.queue = c.queue[1:]
	}
	if len(c.queue) == 0 {
		return queuedCopy{}, false
	}
	return c.queue[0], true
}

func (c *Store) dropOldest(n int) (dropped int) {
	for q, ok := c.oldest(); ok && dropped < n; q, ok = c.oldest() {
		c.set(q.index, c.byIndex[q.index], 0)
		dropped++
	}
	return dropped
}

// frameFor returns a frame that data has left free, or that was the oldest copy's, or else 0.
func (all *Cache) frameFor(c *Store) frames.Frame {
	for !all.Charge() {
		if !all.DropOldest(4) {
			return 0
		}
	}
	f, err := all.Frames.Take()
	if err != nil {
		return 0
	}
	all.Frames.Used.Add(copyBytes)
	all.frames.Add(1)
	all.list(c, true)
	return f
}

func (all *Cache) list(c *Store, listed bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.stores == nil {
		all.stores = map[*Store]bool{}
	}
	if listed {
		all.stores[c] = true
	} else {
		delete(all.stores, c)
	}
}

// DropOldest drops up to n copies of the store that has the oldest, and reports whether there were any.
func (all *Cache) DropOldest(n int) bool {
	if all.frames.Load() == 0 {
		return false
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	var victim *Store
	var oldest uint64
	for c := range all.stores {
		c.mu.Lock()
		if q, ok := c.oldest(); ok && (victim == nil || q.serial < oldest) {
			victim, oldest = c, q.serial
		}
		c.mu.Unlock()
	}
	if victim != nil {
		victim.mu.Lock()
		defer victim.mu.Unlock()
		victim.dropOldest(n)
	}
	return victim != nil
}
