package guest

import (
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sys/offheap"
)

// A linear memory never shrinks, but the pages under its free blocks can go back to the system. To touch them
// again is dear, so a guest that keeps freeing and allocating is trimmed only now and then.
const (
	trimFrom  = 4 << 20 // freed since the last time
	trimPause = time.Second
)

// trimming is an instance's state.
type trimming struct {
	peak      uint64 // of the heap, before the last trim
	lastTrim  time.Time
	trimTimer *time.Timer
}

// considerTrim comes after each turn.
func (in *instance) considerTrim() {
	if in.heap.PeakBytes-in.heap.LiveBytes < trimFrom || in.trimTimer != nil {
		return
	}
	if time.Since(in.lastTrim) >= trimPause {
		in.trim()
		return
	}
	in.trimTimer = time.AfterFunc(trimPause, func() {
		in.lock()
		defer in.unlock()
		in.trimTimer = nil
		in.trim()
	})
}

// trim finds the free blocks without knowing the stock allocator: it allocates all that there is, largest first, while the memory may not grow.
func (in *instance) trim() {
	if in.err() != nil {
		return
	}
	in.peak, in.lastTrim = max(in.peak, in.heap.PeakBytes), time.Now()
	in.heap.PeakBytes = in.heap.LiveBytes
	in.switchTo(nil)
	in.memory.frozen = true
	var blocks []uint64
	var err error
	for size := uint32(1 << 30); size >= 64<<10 && err == nil; {
		var block uint64
		block, err = in.module.Reserve(size)
		if block == 0 {
			size /= 4
			continue
		}
		offheap.Discard(in.memory.View(block, int(size)))
		blocks = append(blocks, block)
	}
	in.memory.frozen = false
	for i := 0; i < len(blocks) && err == nil; i++ {
		err = in.module.Release(blocks[i])
	}
	if err != nil {
		in.fail(sqlerr.New(sqlerr.Internal, firstLine{err}))
	}
}
