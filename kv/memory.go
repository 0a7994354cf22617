package kv

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
)

// Memory is a store on the Go heap, for tests and trials. It refuses a call that passes its limits.
type Memory struct {
	limits Limits
	mu     sync.RWMutex
	values map[string][]byte
}

var _ Guarded = (*Memory)(nil)

// NewMemory returns an empty store. The zero limits stand for generous ones, with atomic batches.
func NewMemory(limits Limits) *Memory {
	if limits == (Limits{}) {
		limits = Limits{BatchKeys: 4096, BatchBytes: 16 << 20, KeyBytes: 4096, Atomic: true}
	}
	return &Memory{limits: limits, values: map[string][]byte{}}
}

// Limits implements [Store].
func (m *Memory) Limits() Limits { return m.limits }

// Keys returns every key, in order.
func (m *Memory) Keys() []string {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return slices.Sorted(maps.Keys(m.values))
}

func (m *Memory) check(ctx context.Context, entries []Entry, keys [][]byte) error {
	size, longest := 0, 0
	for _, e := range entries {
		size, longest = size+len(e.Key)+len(e.Value), max(longest, len(e.Key))
	}
	for _, key := range keys {
		size, longest = size+len(key), max(longest, len(key))
	}
	if n := len(entries) + len(keys); n > m.limits.BatchKeys || size > m.limits.BatchBytes || longest > m.limits.KeyBytes {
		return fmt.Errorf("kv: a batch of %d keys and %d bytes, with a key of %d, passes the limits %+v", n, size, longest, m.limits)
	}
	return ctx.Err()
}

// Get implements [Store].
func (m *Memory) Get(ctx context.Context, key []byte) ([]byte, error) {
	values, err := m.GetBatch(ctx, [][]byte{key})
	if err != nil {
		return nil, err
	}
	return values[0], nil
}

// GetBatch implements [Store].
func (m *Memory) GetBatch(ctx context.Context, keys [][]byte) ([][]byte, error) {
	if err := m.check(ctx, nil, keys); err != nil {
		return nil, err
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	values := make([][]byte, len(keys))
	for i, key := range keys {
		values[i] = bytes.Clone(m.values[string(key)])
	}
	return values, nil
}

// Put implements [Store].
func (m *Memory) Put(ctx context.Context, key, value []byte) error {
	return m.PutBatch(ctx, []Entry{{key, value}})
}

// PutBatch implements [Store].
func (m *Memory) PutBatch(ctx context.Context, entries []Entry) error {
	return m.WriteIf(ctx, Entry{}, entries, nil) // the empty key never has a value
}

// DeleteBatch implements [Store].
func (m *Memory) DeleteBatch(ctx context.Context, keys [][]byte) error {
	return m.WriteIf(ctx, Entry{}, nil, keys)
}

// WriteIf implements [Guarded].
func (m *Memory) WriteIf(ctx context.Context, guard Entry, puts []Entry, deletes [][]byte) error {
	if err := m.check(ctx, puts, deletes); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if !bytes.Equal(m.values[string(guard.Key)], guard.Value) {
		return ErrConflict
	}
	for _, e := range puts {
		m.values[string(e.Key)] = bytes.Clone(e.Value)
	}
	for _, key := range deletes {
		delete(m.values, string(key))
	}
	return nil
}
