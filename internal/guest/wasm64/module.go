// Package wasm64 is the engines "wasm64" and "wasm64-plain": SQLite as a guest with 64-bit addresses, translated to Go.
//
// No module supplies such a build, so "make wasm64" makes one in a checkout, and only the build tag tvmsql_wasm64 links it.
// Its C is that of the native engine (see package linked), with the allocator and the page cache of the wasm32 guests.
//
//	module.go   an instance, and the calls into it
//	imports.go  its calls to the host
//	build.sh    compiles and translates it
//	port/       the C that starts it, and SQLite's options
//	sqlite/     where the translation goes
package wasm64

import (
	"errors"
	"runtime/debug"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/engine/hostfunc"
	"github.com/tvmsql/tvmsql/internal/engine/linked"
	"github.com/tvmsql/tvmsql/internal/guest"
	"github.com/tvmsql/tvmsql/pcache"
	"github.com/tvmsql/tvmsql/tvm"
)

const (
	defaultMemory, mostMemory = 16 << 30, 1 << 40

	firstPages = 16 // --initial-memory in build.sh
)

// Exports is the translated module. Its functions are those of port/port.c.
type Exports interface {
	Xtvm_install(ourHeap, ourCache int32) int32
	Xtvm_heap_state() int64
	Xtvm_cache_state() int64
	Xtvm_reserve(size int64) int64
	Xtvm_release(address int64)
	Xtvm_run(frame int64, op int32, db, a, b, c int64) int64
	X__stack_pointer() *int64
}

// Register adds both engines. Each call of instantiate makes a new copy of the module.
func Register(instantiate func(*Imports) Exports) {
	link := func(shared *guest.Imports, memory *guest.Memory) (_ guest.Module, err error) {
		if memory.Grow(firstPages, 0) < 0 {
			return nil, errors.New("the system has no memory for it")
		}
		defer guest.Catch(&err, debug.SetPanicOnFault(true))
		imports := &Imports{Memory: memory, shared: shared, host: linked.Host{Memory: memory}}
		imports.Direct = hostfunc.Direct[int64]{Guest: hostfunc.NewGuest(nil), Memory: memory.Slice()}
		return &module{instantiate(imports), imports}, nil
	}
	for name, plain := range map[string]bool{"wasm64": false, "wasm64-plain": true} {
		guest.Register(guest.Runtime{Name: name, Link: link, Preemptible: true, Lead: guest.PageSize, Alone: true, Plain: plain, Memory: defaultMemory, MostMemory: mostMemory})
	}
}

// module is an instance.
type module struct {
	Exports
	imports *Imports
}

func truth(b bool) int32 {
	if b {
		return 1
	}
	return 0
}

// Install leaves the number of steps to the C, which has the native engine's.
func (m *module) Install(s engine.Settings, _ uint32) (_ guest.States, err error) {
	defer guest.Catch(&err, debug.SetPanicOnFault(true))
	if m.Xtvm_install(truth(!s.StockHeap), truth(!s.StockCache)) != 0 {
		return guest.States{}, errors.New("it could not be initialised")
	}
	states := guest.States{Heap: uint64(m.Xtvm_heap_state()), Cache: uint64(m.Xtvm_cache_state())}
	m.imports.host.Cache = guest.Overlay[pcache.State](m.imports.Memory, states.Cache)
	return states, nil
}

func (m *module) Reserve(size uint32) (_ uint64, err error) {
	defer guest.Catch(&err, debug.SetPanicOnFault(true))
	return uint64(m.Xtvm_reserve(int64(size))), nil
}

func (m *module) Release(address uint64) (err error) {
	defer guest.Catch(&err, debug.SetPanicOnFault(true))
	m.Xtvm_release(int64(address))
	return nil
}

func (m *module) NewCaller(limit uint64) (guest.Caller, error) {
	return m.call, m.imports.Memory.Guard(limit)
}

func (m *module) call(nested bool, frame uint64, op engine.Operation, db, a, b, c uint64) (_ int64, err error) {
	if !nested {
		defer guest.Catch(&err, debug.SetPanicOnFault(true))
		m.imports.host.Conn = m.imports.shared.Conn()
	}
	return m.Xtvm_run(int64(frame), int32(op), int64(db), int64(a), int64(b), int64(c)), nil
}

func (m *module) SetStack(pointer, _ uint64) (was uint64) {
	p := m.X__stack_pointer()
	was, *p = uint64(*p), int64(pointer)
	return was
}

// Halt takes effect when any of the guest's functions next starts or returns.
func (m *module) Halt() { m.imports.Memory.Hide() }

func (m *module) SetDirectory(dir *tvm.Directory) { m.imports.SetDirectory(dir) }

func (m *module) Close() { m.imports.Release() }
