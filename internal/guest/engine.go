// Package guest is an engine that runs SQLite as a wasm guest, apart from the running itself.
//
// A [Runtime] does that. Packages translated and wazero each link a stock wasm32 build of SQLite from ncruces/go-sqlite3
// to our C, which is a side module. Package wasm64 has a build of our own. What all three share is here:
//
//	engine.go     makes instances, one for each connection or one for many
//	instance.go   links one, and installs our allocator and page cache
//	memory.go     its linear memory
//	trim.go       gives back what the guest has freed
//	lane.go       gives a call its stack, and survives a trap
//	trap.go       what a trap is, in a guest that was translated to Go
//
// And the two wasm32 guests share the rest:
//
//	imports*.go   answers SQLite's calls to the host
//	install.go    reads what the side module reports
//	port/         the C that ties ours to the stock builds
package guest

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/engine"
)

// Engine makes instances.
type Engine struct {
	runtime   Runtime
	config    engine.Settings
	stackSize uint32 // of each lane
	memory    meter
	waited    atomic.Int64

	mu        sync.Mutex
	instances map[*instance]struct{}
	retired   engine.Usage

	sharing sync.Mutex // taken before an instance's mutex
	shared  *instance
	closed  bool
}

// Register makes the runtime an engine.
func Register(r Runtime) {
	engine.Register(r.Name, func(s engine.Settings) engine.Engine {
		s.Memory = min(cmp.Or(s.Memory, r.Memory, MaxMemory), cmp.Or(r.MostMemory, MaxMemory))
		s.StockCache, s.StockHeap = s.StockCache || r.Plain, s.StockHeap || r.Plain
		return &Engine{runtime: r, config: s, stackSize: stackSize, instances: map[*instance]struct{}{}}
	})
}

// New returns an engine with no instance yet: the one of that name if it has a guest that can be so, and otherwise the default.
func New(name string, s engine.Settings) *Engine {
	if e, ok := engine.New(name, s).(*Engine); ok && (!s.Shared || !e.runtime.Alone) {
		return e
	}
	return engine.New("wasm", s).(*Engine)
}

// Name implements [engine.Engine].
func (e *Engine) Name() string { return e.runtime.Name }

// Plain reports whether :memory: is SQLite's own, in the linear memory of one connection.
func (e *Engine) Plain() bool { return e.runtime.Plain }

// Memory returns the cap on each instance's linear memory.
func (e *Engine) Memory() int64 { return e.config.Memory }

// Attach implements [engine.Engine].
func (e *Engine) Attach(c *engine.Conn) (engine.Machine, error) {
	if !e.config.Shared {
		in, err := e.newInstance()
		if err != nil {
			return nil, err
		}
		return in.attach(c), nil
	}
	e.sharing.Lock()
	defer e.sharing.Unlock()
	if e.closed {
		return nil, errClosed
	}
	if e.shared == nil || e.shared.err() != nil {
		in, err := e.newInstance()
		if err != nil {
			return nil, err
		}
		e.shared = in
	}
	return e.shared.attach(c), nil
}

// Close ends a shared instance. Calls that are in flight on it fail, and so do new connections.
func (e *Engine) Close() {
	e.sharing.Lock()
	defer e.sharing.Unlock()
	e.closed = true
	if in := e.shared; in != nil {
		in.lock()
		in.fail(errClosed)
		in.unlock()
		e.shared = nil
	}
}

// Waited returns the time that calls have spent waiting for an instance's mutex.
func (e *Engine) Waited() time.Duration { return time.Duration(e.waited.Load()) }

// Usage implements [engine.Engine].
func (e *Engine) Usage() engine.Usage {
	e.mu.Lock()
	usage, live := e.retired, slices.Collect(maps.Keys(e.instances))
	e.mu.Unlock()
	for _, in := range live {
		in.lock()
		in.count(&usage)
		in.unlock()
	}
	usage.LinearMemoryBytes = e.memory.peak.Load()
	return usage
}
