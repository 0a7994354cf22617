package tvm

import (
	"sync/atomic"
)

// budget counts the RAM that a directory holds.
type budget struct {
	limit  atomic.Int64
	used   atomic.Int64 // frames in use, their entries, and tables
	tables atomic.Int64
	lent   atomic.Int64 // to caches that are not ours: see lend.go
}

// reserve is for overwrites and scratch regions once the lower tiers are full, so that a full
// database can still delete. Until then it is lent.
func (b *budget) reserve() int64 { return min(b.limit.Load()/8, 32<<20) }

// dataCeiling is what normal work may always use.
func (b *budget) dataCeiling() int64 { return b.limit.Load() - b.reserve() }

// lastResort is what a writer may use when the lower tiers are full. Data never fails for the sake of a cache,
// nor for that of the entries of its own frames, for which it may take some of the reserve.
func (b *budget) lastResort(why purpose) int64 {
	if why == toOverwrite {
		return b.limit.Load()
	}
	return b.dataCeiling() + min(b.limit.Load()/32, b.reserve()/2)
}

// ceiling is what normal work stays under while the lower tiers have room.
// Tables are on the Go heap, which the collector lets double. So room for them is left a second time, as if it were lent.
func (b *budget) ceiling() int64 {
	return b.limit.Load() - max(b.reserve(), b.lent.Load()+b.tables.Load())
}

// room is what is left under the ceiling.
func (b *budget) room() int64 { return b.ceiling() - b.used.Load() }

// margin is the room that the background demoter keeps.
func (b *budget) margin() int64 { return min(b.limit.Load()/64, 4<<20) }

// HotRoom returns the bytes of pages that a budget keeps hot when nothing is compressed,
// and [Stats.TableBytes] is tables. It relates a budget to the cache sizes of package replay.
func HotRoom(limit, tables int64) int64 {
	var b budget
	b.limit.Store(limit)
	b.tables.Store(tables)
	room := b.ceiling() - b.margin() - tables
	return room - room/(pageSize+2*entryBytes)*2*entryBytes // each page has an entry, and so has a ghost
}

// charge takes the size of a frame, unless that would pass bound.
func (b *budget) charge(size, bound int64) bool {
	for {
		used := b.used.Load()
		if used+size > bound {
			return false
		}
		if b.used.CompareAndSwap(used, used+size) {
			return true
		}
	}
}

// chargeTables never refuses. Tables grow only with pages, and the next request
// for a frame makes room for them.
func (b *budget) chargeTables(n int64) {
	b.tables.Add(n)
	b.used.Add(n)
}
