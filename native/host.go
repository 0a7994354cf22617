//go:build cgo && !libsqlite3

package native

/*
#include "port.h"
*/
import "C"

import (
	"fmt"
	"unsafe"

	"github.com/tvmsql/tvmsql/internal/engine/linked"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

// tvmRequest answers every call from C. A panic must not unwind through SQLite, so
// it becomes an I/O error, after which nothing more commits.
//
//export tvmRequest
func tvmRequest(self unsafe.Pointer, request C.int, a, b, c, d, e C.i64) (answer C.int) {
	m := (*machine)(self)
	defer func() {
		if p := recover(); p != nil {
			failure := sqlerr.New(sqlerr.Internal, sqlerr.Unsure(fmt.Errorf("panic: %v", p)))
			failure.Message = "the connection failed and was discarded, with no loss of committed data"
			m.err, answer = failure, C.int(sqlerr.IO)
			m.conn.Files.Refuse(failure)
		}
	}()
	m.catchUp()
	return C.int(m.host.Answer(linked.Request(request), uint64(a), uint64(b), uint64(c), uint64(d), uint64(e)))
}

// process is the memory of the process, in which an address is a pointer.
type process struct{}

func (process) View(address uint64, size int) []byte {
	if size == 0 {
		return nil
	}
	return unsafe.Slice(byteAt(address), size)
}

func (process) CString(address uint64) []byte {
	n := 0
	for address != 0 && *byteAt(address + uint64(n)) != 0 {
		n++
	}
	return unsafe.Slice(byteAt(address), n)
}

func byteAt(address uint64) *byte { return (*byte)(unsafe.Add(nil, address)) }
