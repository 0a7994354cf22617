package guest

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/memmethods"
	"github.com/tvmsql/tvmsql/pcache"
	"github.com/tvmsql/tvmsql/tvm"
)

// instance is one linked copy of SQLite. Its linear memory is laid out so:
//
//	| stock stack | stock data | heap, with the side module's data, and a block for each lane |
//
// The stock stack is too small for legal SQL, and is used only to make lanes.
type instance struct {
	engine  *Engine
	waiters atomic.Int32
	death   atomic.Pointer[sqlerr.Error]

	mu         sync.Mutex // guards the guest and all below
	memory     *Memory
	module     Module
	stockStack uint64
	steps      uint32 // between calls of the progress handler
	heap       *memmethods.State
	cache      *pcache.State
	directory  *tvm.Directory // where the guest creates regions
	machines   map[*machine]struct{}
	unclosed   []func() // the files of connections that have ended, which unlock closes
	idle       []*lane
	busy       int // lanes in use
	laneFree   sync.Cond
	current    *lane // whose stack the guest is on
	trimming
}

var errClosed = sqlerr.Newf(sqlerr.Misuse, "the SQLite instance is closed")

func (e *Engine) newInstance() (_ *instance, err error) {
	in := &instance{engine: e, machines: map[*machine]struct{}{}}
	in.laneFree.L = &in.mu
	if in.memory, err = reserve(e.config.Memory, e.runtime.Lead, &e.memory); err != nil {
		return nil, sqlerr.New(sqlerr.NoMem, err)
	}
	in.memory.sparse = e.config.Shared
	if err := in.link(); err != nil {
		refusal := in.memory.refusal
		in.free()
		if refusal != nil {
			return nil, sqlerr.New(sqlerr.NoMem, noRoom(refusal))
		}
		return nil, fmt.Errorf("starting SQLite: %w", err)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.instances[in] = struct{}{}
	return in, nil
}

func (in *instance) link() (err error) {
	runtime, config := in.engine.runtime, in.engine.config
	if in.module, err = runtime.Link(&Imports{in}, in.memory); err != nil {
		return err
	}
	in.steps = 256 // few, to let Go's scheduler and a pool's other actors in
	if runtime.Preemptible && !config.Shared {
		in.steps = 8192 // only to cancel
	}
	states, err := in.module.Install(config, in.steps)
	if err != nil {
		return err
	}
	in.heap, in.cache = Overlay[memmethods.State](in.memory, states.Heap), Overlay[pcache.State](in.memory, states.Cache)
	return nil
}

func (in *instance) lock() {
	if in.mu.TryLock() {
		return
	}
	start := time.Now()
	in.waiters.Add(1)
	in.mu.Lock()
	in.waiters.Add(-1)
	in.engine.waited.Add(int64(time.Since(start)))
}

// unlock then closes the files that were abandoned under the mutex, since that may wait for a store.
func (in *instance) unlock() {
	unclosed := in.unclosed
	in.unclosed = nil
	in.mu.Unlock()
	for _, finish := range unclosed {
		finish()
	}
}

func (in *instance) err() error {
	if e := in.death.Load(); e != nil {
		return e
	}
	return nil
}

// fail gives the instance up. Connections lose what they had not committed, as if
// their process had died. Those in mid-call notice as they resume.
func (in *instance) fail(why *sqlerr.Error) {
	in.death.CompareAndSwap(nil, why)
	for m := range in.machines {
		if m.lane == nil {
			in.detach(m)
		}
	}
	if in.busy == 0 && in.memory.space != nil {
		in.retire()
		in.free()
	}
}

// detach abandons a connection's files.
func (in *instance) detach(m *machine) {
	m.closeFiles = m.conn.Files.BeginAbandon()
	in.unclosed = append(in.unclosed, m.closeFiles)
	delete(in.machines, m)
}

// retire moves the counters out of the guest.
func (in *instance) retire() {
	heap, cache := *in.heap, *in.cache
	heap.LiveBytes = 0
	in.heap, in.cache = &heap, &cache
	e := in.engine
	e.mu.Lock()
	defer e.mu.Unlock()
	in.count(&e.retired)
	delete(e.instances, in)
}

func (in *instance) free() {
	if in.module != nil {
		in.module.Close()
	}
	in.memory.unmap()
	in.module, in.idle, in.current = nil, nil, nil
}

func (in *instance) count(u *engine.Usage) {
	u.PcacheEvictions += int64(in.cache.Evictions)
	u.PcacheCopyHits += int64(in.cache.CopyHits)
	u.Mallocs += int64(in.heap.Mallocs)
	u.Reallocs += int64(in.heap.Reallocs)
	u.Frees += int64(in.heap.Frees)
	u.HeapLiveBytes += int64(in.heap.LiveBytes)
	u.HeapPeakBytes = max(u.HeapPeakBytes, int64(in.heap.PeakBytes), int64(in.peak))
}
