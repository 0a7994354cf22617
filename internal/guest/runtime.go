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
	// Memory is the cap on a linear memory unless the program asks for another, and MostMemory the most that it can ask for.
	// Both are [MaxMemory] if they are 0.
	Memory, MostMemory int64
	// Lead is the bytes before address 0 that must belong to nothing else: 0, or [PageSize].
	Lead int
	// Alone says that an instance can have only one connection.
	Alone bool
	// Plain leaves the page cache, the allocator and :memory: as SQLite has them.
	Plain bool
}

// Module is SQLite and our C, linked. An address has 64 bits here, however many it has in the guest.
// Its methods, but for Halt, are called under the instance's mutex.
type Module interface {
	// Install gives SQLite our allocator and page cache, unless the settings ask for its own.
	// SQLite will call the progress handler after each so many steps.
	Install(s engine.Settings, steps uint32) (States, error)
	// Reserve returns memory that no counter sees, or 0.
	Reserve(size uint32) (address uint64, err error)
	Release(address uint64) error
	// NewCaller readies a stack that may not grow below limit, which is a multiple of [GuardSize].
	// That many bytes below the limit are the runtime's, to stop an overflow with.
	NewCaller(limit uint64) (Caller, error)
	// SetStack moves the guest to another stack, and returns where it was on the last. A limit of 0 is none.
	SetStack(pointer, limit uint64) (was uint64)
	// Halt makes the call in progress trap soon. It is called from another goroutine.
	Halt()
	// SetDirectory chooses where the guest creates regions.
	SetDirectory(*tvm.Directory)
	// Close destroys those regions, and the module.
	Close()
}

// States has the addresses of what our allocator and our page cache share with the host.
type States struct{ Heap, Cache uint64 }

// Caller calls tvm_call on one stack. A trap is its error. It is nested if it comes from a callback,
// and may then leave a trap to the outer call.
type Caller func(nested bool, frame uint64, op engine.Operation, db, a, b, c uint64) (int64, error)

// Binary is what tvmsql.SetBinary was given, for package wazero.
var Binary []byte
