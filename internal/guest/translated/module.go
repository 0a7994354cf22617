// Package translated is the engine "wasm". It runs the wasm32 guest as Go code, into which
// github.com/ncruces/wasm2go has translated it ahead of time.
//
// The translation keeps what a wasm module has: a linear memory whose every access is checked,
// a table of functions and a stack pointer. So modules link as they would under a runtime.
//
//	module.go     an instance, and the calls into it
//	link.go       links side modules to SQLite
//	replace.go    puts Go functions in the place of some of SQLite's
//	base64.go     an SQL function that the stock build lacks
//	side/         our C, as "make guest" translates it
package translated

import (
	"errors"
	"fmt"
	"runtime/debug"

	sqlite "github.com/ncruces/go-sqlite3-wasm/v6"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/engine/hostfunc"
	"github.com/tvmsql/tvmsql/internal/guest"
	"github.com/tvmsql/tvmsql/internal/guest/translated/side"
	"github.com/tvmsql/tvmsql/internal/sqlite/private"
	"github.com/tvmsql/tvmsql/tvm"
)

func init() { guest.Register(guest.Runtime{Name: "wasm", Link: link, Preemptible: true}) }

// stockPages is the memory that the stock build starts with.
const stockPages = 6

// module is an instance of SQLite, with its side modules.
type module struct {
	*sqlite.Module
	*guest.Imports
	memory   *guest.Memory
	settings private.Settings
	regions  hostfunc.Direct[int32]

	side       *side.Module
	extensions []Extension
	extending  bool // they are adding to a connection
	base64     function
}

// host is what SQLite imports. Those imports that are for features which we never
// turn on, such as its test programs' files, are left to a nil interface, and so trap.
type host struct {
	*guest.Imports
	unsupplied
	memory *guest.Memory
}

type unsupplied struct{ sqlite.Xenv }

func (h *host) Xmemory() sqlite.Memory { return h.memory }

func link(imports *guest.Imports, memory *guest.Memory) (_ guest.Module, err error) {
	if memory.Grow(stockPages, 0) < 0 {
		return nil, errNoMemory
	}
	defer guest.Catch(&err, debug.SetPanicOnFault(true))
	m := &module{Module: sqlite.New(&host{Imports: imports, memory: memory}), Imports: imports, memory: memory}
	m.regions = hostfunc.Direct[int32]{Guest: hostfunc.NewGuest(nil), Memory: memory.Slice()}
	m.X_initialize()
	if err := m.replaceFunctions(); err != nil {
		return nil, fmt.Errorf("this release of github.com/ncruces/go-sqlite3-wasm/v6 is not built as tvmsql expects: %w", err)
	}
	m.linkSides()
	return m, nil
}

var errNoMemory = errors.New("the system has no memory for it")

func (m *module) Install(s engine.Settings, steps uint32) (_ guest.States, err error) {
	defer guest.Catch(&err, debug.SetPanicOnFault(true))
	return m.InstallSide(s, func(ourHeap, ourCache, shared int32) (uint32, error) {
		return uint32(m.side.Xtvm_install(0, ourHeap, ourCache, shared, int32(steps))), nil
	})
}

func (m *module) Reserve(size uint32) (_ uint64, err error) {
	defer guest.Catch(&err, debug.SetPanicOnFault(true))
	return uint64(uint32(m.side.Xtvm_reserve(int32(size)))), nil
}

func (m *module) Release(address uint64) (err error) {
	defer guest.Catch(&err, debug.SetPanicOnFault(true))
	m.side.Xtvm_release(int32(address))
	return nil
}

func (m *module) NewCaller(limit uint64) (guest.Caller, error) { return m.call, m.memory.Guard(limit) }

func (m *module) call(nested bool, frame uint64, op engine.Operation, db, a, b, c uint64) (_ int64, err error) {
	if !nested {
		defer guest.Catch(&err, debug.SetPanicOnFault(true))
	}
	return m.side.Xtvm_call(int32(frame), int32(op), int64(db), int64(a), int64(b), int64(c)), nil
}

func (m *module) SetStack(pointer, _ uint64) (was uint64) {
	p := m.X__stack_pointer()
	was, *p = uint64(uint32(*p)), int32(pointer)
	return was
}

// Halt takes effect when any of the guest's functions next starts or returns.
func (m *module) Halt() { m.memory.Hide() }

func (m *module) SetDirectory(dir *tvm.Directory) { m.regions.SetDirectory(dir) }

func (m *module) Close() { m.regions.Release() }

func (m *module) bytes() []byte { return *m.memory.Slice() }
