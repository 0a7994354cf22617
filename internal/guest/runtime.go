package guest

import (
	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/tvm"
)

// Runtime is a way to run wasm code.
type Runtime struct {
	Name string // of the engine
	// Link makes a new copy of SQLite and of our side module, over an empty memory.
	Link func(*Imports, *Memory) (Module, error)
	// Preemptible says that Go can preempt the guest's code, which then need not call out so often.
	Preemptible bool
}

// Module is SQLite and our side module, linked. Its methods, but for Halt, are called under the instance's mutex.
type Module interface {
	// Install, Reserve and Release call the functions of port/port.c.
	Install(ourHeap, ourCache, shared, steps uint32) (states uint32, err error)
	Reserve(size uint32) (address uint32, err error)
	Release(address uint32) error
	// NewCaller readies a stack that may not grow below limit, which is a multiple of [GuardSize].
	// That many bytes below the limit are the runtime's, to stop an overflow with.
	NewCaller(limit uint32) (Caller, error)
	// SetStack moves the guest to another stack, and returns where it was on the last. A limit of 0 is none.
	SetStack(pointer, limit uint32) (was uint32)
	// Halt makes the call in progress trap soon. It is called from another goroutine.
	Halt()
	// SetDirectory chooses where the guest creates regions.
	SetDirectory(*tvm.Directory)
	// Close destroys those regions, and the module.
	Close()
}

// Caller calls tvm_call on one stack. A trap is its error. It is nested if it comes from a callback,
// and may then leave a trap to the outer call.
type Caller func(nested bool, frame uint32, op engine.Operation, db, a, b, c uint64) (int64, error)

// Binary is what tvmsql.SetBinary was given, for package wazero.
var Binary []byte
