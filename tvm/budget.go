package tvm

import (
	"sync/atomic"

	"github.com/tvmsql/tvmsql/internal/headroom"
)

// budget counts the RAM that a directory holds.
type budget struct {
	limit  atomic.Int64
	used   atomic.Int64 // frames in use, and tables
	tables atomic.Int64
}

func (b *budget) ceiling() int64 { return headroom.Ceiling(b.limit.Load()) }

// room is what is left under the ceiling.
func (b *budget) room() int64 { return b.ceiling() - b.used.Load() }

func (b *budget) margin() int64 { return headroom.Margin(b.limit.Load()) }

// charge takes one frame's worth, unless that would pass bound.
func (b *budget) charge(bound int64) bool {
	for {
		used := b.used.Load()
		if used+BlockSize > bound {
			return false
		}
		if b.used.CompareAndSwap(used, used+BlockSize) {
			return true
		}
	}
}

// chargeTables never refuses. Tables grow only with blocks, and the next request
// for a frame makes room for them.
func (b *budget) chargeTables(n int64) {
	b.tables.Add(n)
	b.used.Add(n)
}
