package tvm

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tvmsql/tvmsql/tvm/internal/table"
)

// External is a store for the pages that the spill file has no room for.
//
// Values arrive compressed, and are checked when they return. A key is written
// once and never reused, so a value may be cached for as long as is useful. One
// External serves one directory. Calls may be concurrent, and each must end
// within a deadline of the store's own choosing. The error should then wrap
// [context.DeadlineExceeded], so that the statement ends and does not wait again.
// A store that has no room should wrap [ErrFull].
type External interface {
	// Put stores values[i] under keys[i]. It must not keep the slices.
	Put(keys []uint64, values [][]byte) error
	// Get returns one value per key, nil where there is none.
	Get(keys []uint64) ([][]byte, error)
	// Delete removes keys, some of which may not exist.
	Delete(keys []uint64) error
}

type externalTier struct {
	store   External
	lastKey atomic.Uint64
	ranges  table.Table[rangeID, keyRange]

	mu       sync.Mutex
	newest   rangeID // or 0
	garbage  []uint64
	sweeping bool
}

// Keys are never used again, so in time they outgrow a place. A place has the id of a range of keys in their stead, and an offset within it.
type keyRange struct {
	first uint64
	live  int
}

type rangeID uint32

const (
	rangeKeys = 1 << 12
	maxRanges = 1<<(addressBits-lengthBits)/rangeKeys - 1
)

// put stores the forms that lie one after another in data.
func (e *externalTier) put(ctx context.Context, data []byte, sizes []int) ([]place, error) {
	if e.ranges.Len()+int64(len(sizes)) > maxRanges {
		return nil, fmt.Errorf("%w: the external tier has %d ranges of keys", ErrFull, maxRanges)
	}
	if ctx.Done() != nil {
		data = bytes.Clone(data) // the call may outlast its caller
	}
	keys, values := make([]uint64, len(sizes)), make([][]byte, len(sizes))
	first := e.lastKey.Add(uint64(len(sizes))) - uint64(len(sizes)) + 1
	for i, size := range sizes {
		keys[i], values[i], data = first+uint64(i), data[:size:size], data[size:]
	}
	if err := e.call(ctx, "writing to", func() error { return e.store.Put(keys, values) }, func() { e.forget(keys...) }); err != nil {
		return nil, err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	places := make([]place, len(keys))
	for i, key := range keys {
		if e.newest == 0 || key-e.ranges.Get(e.newest).first >= rangeKeys {
			e.newest, _ = e.ranges.Add()
			e.ranges.Get(e.newest).first = key
		}
		r := e.ranges.Get(e.newest)
		r.live++
		places[i] = farPlace(external, uint64(e.newest)*rangeKeys+key-r.first, sizes[i])
	}
	return places, nil
}

func (e *externalTier) key(at place) uint64 {
	return e.ranges.Get(rangeID(at.position()/rangeKeys)).first + at.position()%rangeKeys
}

func (e *externalTier) free(at place) {
	e.forget(e.key(at))
	e.mu.Lock()
	defer e.mu.Unlock()
	id := rangeID(at.position() / rangeKeys)
	r := e.ranges.Get(id)
	r.live--
	if r.live > 0 {
		return
	}
	e.ranges.Remove(id)
	if e.newest == id {
		e.newest = 0
	}
}

func (e *externalTier) get(ctx context.Context, keys []uint64) ([][]byte, error) {
	var values [][]byte
	fetch := func() (err error) {
		values, err = e.store.Get(keys)
		return err
	}
	if err := e.call(ctx, "reading from", fetch, func() {}); err != nil {
		return nil, err
	}
	if len(values) != len(keys) {
		return nil, fmt.Errorf("tvm: the external store gave %d values for %d keys", len(values), len(keys))
	}
	return values, nil
}

// forget deletes keys in the background, in batches.
func (e *externalTier) forget(keys ...uint64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.garbage = append(e.garbage, keys...)
	if !e.sweeping {
		e.sweeping = true
		go e.sweep()
	}
}

// sweep stops at a failure, and leaves the keys for the next sweep.
func (e *externalTier) sweep() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for len(e.garbage) > 0 {
		keys := e.garbage
		e.garbage = nil
		e.mu.Unlock()
		err := recovering(func() error { return e.store.Delete(keys) })
		e.mu.Lock()
		if err != nil {
			e.garbage = append(keys, e.garbage...)
			break
		}
	}
	e.sweeping = false
}
