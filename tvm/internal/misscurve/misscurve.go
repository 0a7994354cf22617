// Package misscurve estimates, as a directory works, how often it would miss under other budgets.
//
// It runs a miniature of the hot tier for each: the same policy, over a sample of the blocks, in a cache that is as much
// smaller (Waldspurger et al., USENIX ATC 2017). The sample halves as needed, to bound both memory and time.
package misscurve

import (
	"sync"
	"sync/atomic"

	"github.com/tvmsql/tvmsql/tvm/policy"
)

const (
	maxSampled = 4096 // blocks
	batch      = 256  // events, which then run while the miniatures are in the processor's cache
	// After so many events the sample halves if it can spare the blocks, so that a long run pays little.
	halveEvery, spareSampled, spareEntries = 1 << 16, 512, 64
	// Counts halve after so many accesses, so that the curve follows a workload that changes.
	horizon = 1 << 26

	leastAccesses, leastSampled = 1000, 200
	leastEntries                = 8 // of a miniature
)

// Kind is what happens to a block.
type Kind uint8

// The kinds. A block that is created takes room, and is no access.
const (
	Access Kind = iota
	Create
	Free
)

type event struct {
	block uint32
	kind  Kind
}

// Config describes the tiers.
type Config struct {
	Policy  func() policy.Policy
	Budgets []int64                // to estimate, from the least
	Room    func(budget int64) int // the blocks that it would keep hot now
	Budget  func() int64           // the real one
}

// Estimator is safe for concurrent use, and its mutex is the last taken.
type Estimator struct {
	Config
	recent   atomic.Uint64 // the last block used, above a count of the accesses since the last batch
	halvings atomic.Uint32 // of the sample

	mu       sync.Mutex
	pending  []event
	accesses float64
	sampled  int // accesses
	events   int // since the last halving
	sample
}

// has picks blocks by the golden ratio, which spreads them more evenly than chance would.
func has(block, halvings uint32) bool { return uint64(block*0x9e3779b9)<<halvings>>32 == 0 }

// Record follows the rule of a trace, in which a run of hits on one block counts once.
func (e *Estimator) Record(kind Kind, missed bool, block uint32) {
	for {
		was := e.recent.Load()
		now := uint64(block)<<32 | uint64(uint32(was))
		switch {
		case kind == Free:
			now = uint64(uint32(was))
		case was == now && !missed:
			return
		case kind == Access:
			now++
		}
		if was == now || e.recent.CompareAndSwap(was, now) {
			if !has(block, e.halvings.Load()) && uint32(now) < 1<<30 {
				return
			}
			break
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.pending = append(e.pending, event{block, kind})
	if len(e.pending) == batch {
		e.catchUp()
	}
}

func (e *Estimator) catchUp() {
	e.accesses += float64(uint32(e.recent.And(^uint64(1<<32 - 1))))
	e.resize()
	for _, event := range e.pending {
		if len(e.slots) == maxSampled {
			e.halve()
		}
		if halvings := e.halvings.Load(); has(event.block, halvings) {
			e.apply(event, float64(uint64(1)<<halvings), e.Policy)
			if event.kind == Access {
				e.sampled++
			}
		}
	}
	e.events, e.pending = e.events+len(e.pending), e.pending[:0]
	if e.events >= halveEvery && len(e.slots) >= spareSampled && e.Room(e.Budget())>>e.halvings.Load() >= spareEntries {
		e.halve()
	}
	if e.accesses >= horizon {
		e.accesses, e.firstUses = e.accesses/2, e.firstUses/2
		for i := range e.caches {
			e.caches[i].misses /= 2
		}
	}
}

func (e *Estimator) halve() {
	halvings := e.halvings.Add(1)
	for slot, b := range e.blocks {
		if b.id != 0 && !has(b.id, halvings) {
			e.free(uint32(slot))
		}
	}
	e.events = 0
	e.resize()
}

// resize follows the sample, and the tables that take their share of each budget.
func (e *Estimator) resize() {
	if e.caches == nil {
		e.caches = make([]miniature, len(e.Budgets))
	}
	halvings := e.halvings.Load()
	for i := range e.caches {
		m := &e.caches[i]
		m.size = (e.Room(e.Budgets[i]) + 1<<halvings/2) >> halvings
		if m.size < leastEntries {
			*m = miniature{dropped: true}
		}
	}
}

// Point is one budget's share of misses.
type Point struct {
	Budget int64
	Ratio  float64
}

// Curve goes up to where all the blocks fit, and at least to twice the real budget. With too few samples it is nil.
func (e *Estimator) Curve() (points []Point) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.catchUp()
	if e.accesses < leastAccesses || e.sampled < leastSampled {
		return nil
	}
	for i, m := range e.caches {
		if m.dropped {
			continue
		}
		// What the sample lacks counts as hits: see unscaled in package replay.
		points = append(points, Point{e.Budgets[i], min(1, (m.misses+e.firstUses)/e.accesses)})
		if m.policy == nil && e.Budgets[i] >= 2*e.Budget() {
			break
		}
	}
	return points
}
