package guest

import (
	"bytes"
	"fmt"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sys/offheap"
)

const (
	// PageSize is the unit in which a linear memory grows, and MaxPages the most that it has. One more would overflow a 32-bit size.
	PageSize, MaxPages = 65536, 65535

	// MaxMemory bounds the cap on a wasm32 instance's linear memory.
	MaxMemory = MaxPages * PageSize

	commitStep = 2 << 20
	hugeFrom   = 16 << 20 // a small instance never pays for a huge page
)

// Memory is a linear memory. Its addresses are set aside at the start, so growing neither copies nor moves it.
type Memory struct {
	space   *offheap.Space
	lead    int    // bytes of the space that come before address 0
	bytes   []byte // what the guest has
	frozen  bool
	sparse  bool  // it has many lanes, each of which would take a whole huge page
	refusal error // why the system last refused to let it grow
	meter   *meter

	// Translated code checks each access against visible, which is bytes until the memory is hidden.
	mu      sync.Mutex // for writes of these two
	visible []byte
	hidden  bool
}

// reserve settles for less than limit where address space is short.
func reserve(limit int64, lead int, m *meter) (*Memory, error) {
	for size := int(min(limit, int64(^uint(0)>>2))) &^ (PageSize - 1); ; size = size / 2 &^ (PageSize - 1) {
		space, err := offheap.NewSpace(lead + size)
		if err == nil {
			return &Memory{space: space, lead: lead, meter: m}, nil
		}
		if size/2 < engine.MinMemory {
			return nil, noRoom(err)
		}
	}
}

func noRoom(refusal error) error {
	return fmt.Errorf("the system has no room for another guest's linear memory (--guest-memory, _guest_memory): %w", refusal)
}

// Slice returns the bytes, which change as the memory grows.
func (m *Memory) Slice() *[]byte { return &m.visible }

// View returns some of the bytes, for the host.
func (m *Memory) View(address uint64, size int) []byte {
	return m.bytes[address : address+uint64(size)]
}

// CString returns the bytes of a C string, in place. Only NULL gives nil.
func (m *Memory) CString(address uint64) []byte {
	if address == 0 {
		return nil
	}
	p := m.bytes[address:]
	return p[:bytes.IndexByte(p, 0)]
}

// Hide empties the slice, so that code which reads it anew traps at its next access. The host's own view stays.
// It is for another goroutine, and races with that code by design: only the length changes, and either one is safe.
//
//go:norace
func (m *Memory) Hide() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.hidden, m.visible = true, m.visible[:0]
}

func (m *Memory) setBytes(p []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bytes = p
	if !m.hidden {
		m.visible = p
	}
}

func (m *Memory) limit() int { return m.space.Cap() - m.lead }

// Grow is wasm's memory.grow.
func (m *Memory) Grow(pages, _ int64) (had int64) {
	had = int64(len(m.bytes) / PageSize)
	if pages < 0 || m.Reallocate(uint64(had+pages)*PageSize) == nil {
		return -1
	}
	return had
}

// Reallocate sets the size, or returns nil to refuse.
func (m *Memory) Reallocate(size uint64) []byte {
	if m.frozen {
		return nil
	}
	m.refusal = nil
	if size > uint64(m.limit()) {
		return nil
	}
	had := len(m.space.Bytes())
	m.refusal = m.space.Grow(min(m.space.Cap(), (m.lead+int(size)+commitStep-1)&^(commitStep-1)))
	if m.refusal != nil {
		return nil
	}
	if all := m.space.Bytes(); len(all) > max(had, hugeFrom) && !m.sparse {
		offheap.HugePages(all[max(had, hugeFrom):], true)
	}
	m.meter.add(int64(size) - int64(len(m.bytes)))
	m.setBytes(m.space.Bytes()[m.lead:][:size:size])
	return m.bytes
}

// Free does nothing, since wazero calls it for each module that shares the memory.
func (*Memory) Free() {}

func (m *Memory) unmap() {
	m.meter.add(-int64(len(m.bytes)))
	m.space.Free()
	m.setBytes(nil)
	m.space = nil
}

// Overlay returns the T that the guest keeps at an address.
func Overlay[T any](m *Memory, address uint64) *T {
	var t T
	return (*T)(unsafe.Pointer(&m.bytes[address : address+uint64(unsafe.Sizeof(t))][0]))
}

// meter tracks a sum and its peak.
type meter struct{ now, peak atomic.Int64 }

func (m *meter) add(n int64) {
	now := m.now.Add(n)
	for peak := m.peak.Load(); now > peak && !m.peak.CompareAndSwap(peak, now); {
		peak = m.peak.Load()
	}
}
