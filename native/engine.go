//go:build cgo && !libsqlite3

package native

/*
#cgo CFLAGS: -std=gnu11 -Wall -I${SRCDIR}/../internal/engine/guest -I${SRCDIR}/../internal/engine/linked/c
#cgo unix LDFLAGS: -lm
#include "port.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"runtime/cgo"
	"sync"
	"unsafe"

	_ "github.com/mattn/go-sqlite3" // for SQLite's symbols
	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/engine/linked"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
)

func init() { engine.Register("native", func(engine.Settings) engine.Engine { return native{} }) }

type native struct{}

func (native) Name() string { return "native" }

// Usage is empty: there is no linear memory, and the cache and the allocator are SQLite's own.
func (native) Usage() engine.Usage { return engine.Usage{} }

var register = sync.OnceValue(func() error {
	if code := sqlerr.Code(C.tvm_register_vfs()); code != sqlerr.OK {
		return fmt.Errorf("starting SQLite: %w", code)
	}
	return nil
})

func (native) Attach(c *engine.Conn) (engine.Machine, error) {
	if err := register(); err != nil {
		return nil, err
	}
	m := &machine{conn: c, host: linked.Host{Conn: c, Memory: process{}, Snapshots: true}}
	m.port = C.tvm_new_port()
	if m.port == nil {
		return nil, sqlerr.New(sqlerr.NoMem, m.Shortage())
	}
	m.handle = cgo.NewHandle(m)
	m.pin.Pin(m)
	m.port.machine = unsafe.Pointer(m)
	return m, nil
}

// machine is one connection's way into C. Nothing is shared, so there are no turns to take.
type machine struct {
	process
	conn   *engine.Conn
	host   linked.Host
	handle cgo.Handle     // keeps it alive until Close
	pin    runtime.Pinner // lets the port point to it, which is quicker than the handle
	port   *C.struct_port
	reader *files.File // the last to end a read, or nil
	err    error
}

func (m *machine) Enter() (*engine.Frame, uint64, error) {
	frame := unsafe.Pointer(m.port.frame)
	return (*engine.Frame)(frame), uint64(uintptr(frame)), nil
}

// Call goes ahead on a dead machine, since only SQLite can free what it holds.
// The port goes as a number, which spares it cgo's search for Go pointers.
func (m *machine) Call(op engine.Operation, db, a, b, c uint64) (int64, error) {
	offered := op.StartsQuery() && m.offer()
	result := C.tvm_enter(C.uintptr_t(uintptr(unsafe.Pointer(m.port))), C.int(op), C.i64(db), C.i64(a), C.i64(b), C.i64(c))
	m.catchUp()
	if offered && bool(m.port.offered) { // and was not taken
		m.port.offered, m.reader = false, nil
	} else if offered {
		m.conn.Files.Reads.Add(1) // the version check
	}
	return int64(result), m.err
}

// offer locks the file that the last statement read, which spares the next one its only call back into Go.
// Until SQLite takes that lock, it counts as one that SQLite has released.
func (m *machine) offer() bool {
	p := m.port
	if m.reader == nil || p.reading != nil {
		return false
	}
	size, ok := m.reader.LockAgain(unsafe.Slice((*byte)(&p.snapshot.version[0]), len(p.snapshot.version)))
	if !ok {
		m.reader = nil
		return false
	}
	p.snapshot.size, p.released, p.offered = C.i64(size), C.uint32_t(m.reader.Handle), true
	return true
}

// catchUp does the unlocking that vfs.c has put off. It cannot fail on a snapshot.
func (m *machine) catchUp() {
	if handle := uint32(m.port.released); handle != 0 {
		m.port.released, m.reader = 0, m.conn.Files.File(handle)
		_ = m.reader.Unlock(vfs.LOCK_NONE)
	}
}

func (*machine) Leave()       {}
func (*machine) Pause()       {}
func (*machine) Resume()      {}
func (m *machine) Err() error { return m.err }

func (m *machine) Halt() bool {
	C.tvm_halt(m.port)
	return true
}

func (*machine) LargestCache() int64 { return math.MaxInt64 >> 8 }
func (*machine) Trim()               { C.tvm_trim() }

func (*machine) Shortage() error {
	return errors.New("the system refused SQLite memory, or PRAGMA hard_heap_limit did")
}

func (m *machine) Close() {
	m.conn.Files.Abandon()
	C.sqlite3_free(unsafe.Pointer(m.port))
	m.port = nil
	m.pin.Unpin()
	m.handle.Delete()
}
