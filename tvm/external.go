package tvm

import (
	"fmt"
	"sync"
	"sync/atomic"
)

// External is a store for the blocks that the spill file has no room for.
//
// Values arrive compressed, and are checked when they return. A key is written
// once and never reused, so a value may be cached for as long as is useful. One
// External serves one directory. Calls may be concurrent, and each must end
// within a deadline of the store's own choosing.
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

	mu       sync.Mutex
	garbage  []uint64
	sweeping bool
}

func (e *externalTier) put(values [][]byte) ([]uint64, error) {
	keys := make([]uint64, len(values))
	for i := range keys {
		keys[i] = e.lastKey.Add(1)
	}
	if err := e.store.Put(keys, values); err != nil {
		e.forget(keys...)
		return nil, fmt.Errorf("tvm: writing to the external store: %w", err)
	}
	return keys, nil
}

func (e *externalTier) get(keys []uint64) ([][]byte, error) {
	values, err := e.store.Get(keys)
	if err != nil {
		return nil, fmt.Errorf("tvm: reading from the external store: %w", err)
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
		err := e.store.Delete(keys)
		e.mu.Lock()
		if err != nil {
			e.garbage = append(keys, e.garbage...)
			break
		}
	}
	e.sweeping = false
}
