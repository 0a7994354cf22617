//go:build cgo && !libsqlite3

package native

/*
#include "port.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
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
	switch m.catchUp(); {
	case request >= C.FILE_CLOSE:
		return C.int(onFile(m.conn.Files.File(uint32(a)), request, uint64(b), uint64(c), uint64(d), uint64(e)))
	case request >= C.VFS_FULL_PATHNAME:
		return C.int(onName(m.conn.Files, request, files.Route(a), cString(uint64(b)), uint64(c), uint64(d)))
	}
	return m.onConn(request, uint64(a), uint64(b), uint64(c), uint64(d), uint64(e))
}

// cString returns the bytes of a C string, in place. Only NULL gives nil.
func cString(address uint64) []byte {
	n := 0
	for address != 0 && *at[byte](address + uint64(n)) != 0 {
		n++
	}
	return unsafe.Slice(at[byte](address), n)
}

func truth(b bool) C.int {
	if b {
		return 1
	}
	return 0
}

func groupState(address uint64) []byte {
	if address == 0 {
		return nil
	}
	return view(address, 4)
}

func (m *machine) onConn(request C.int, a, b, c, d, e uint64) C.int {
	switch conn := m.conn; request {
	case C.HOST_PROGRESS:
		return truth(conn.Progress(int(a)))
	case C.HOST_BUSY:
		return truth(conn.Busy(int(a), time.Duration(b)*time.Millisecond))
	case C.HOST_SLEEP:
		conn.Sleep(time.Duration(a) * time.Microsecond)
	case C.HOST_TIME:
		*at[int64](a) = conn.Now()
	case C.HOST_FUNCTION:
		conn.Function(a, uint32(b), int(c), d)
	case C.HOST_STEP:
		conn.Step(a, uint32(b), groupState(e), int(c), d)
	case C.HOST_FINAL:
		conn.Final(a, uint32(b), groupState(c), d != 0)
	case C.HOST_INVERSE:
		conn.Inverse(a, uint32(b), int(c), d)
	case C.HOST_CHANGE:
		conn.Changed(int(a), cString(b), cString(c), int64(d))
	case C.HOST_COMMIT:
		return truth(conn.Committing())
	case C.HOST_ROLLBACK:
		conn.RolledBack()
	case C.HOST_AUTHORIZE:
		return C.int(conn.Authorize(int(a), cString(b), cString(c), cString(d), cString(e)))
	case C.HOST_ADMIT:
		return truth(conn.Admit(cString(a), int64(b)))
	case C.HOST_COMPARE:
		return C.int(conn.Compare(uint32(a), view(b, int(c)), view(d, int(e))))
	case C.HOST_TABLE:
		*at[uint64](c) = conn.Table(uint32(a), int(b), *at[uint64](c), uint32(d), e)
	case C.HOST_REGEXP:
		matches, err := m.patterns.match(cString(b), c != 0, view(d, int(e)))
		if err != nil {
			conn.Fail(a, err.Error())
			return -1
		}
		return truth(matches)
	}
	return 0
}

var errSharedCache = errors.New("cache=shared would give one connection's files to another")

func onName(router *files.Router, request C.int, route files.Route, name []byte, a, b uint64) (code sqlerr.Code) {
	switch request {
	case C.VFS_FULL_PATHNAME:
		var path string
		if path, code = router.FullPathname(route, string(name), int(a)); code == sqlerr.OK {
			copy(view(b, int(a)), path+"\x00")
		}
	case C.VFS_ACCESS:
		var exists bool
		exists, code = router.Access(route, name, vfs.AccessFlag(a))
		*at[C.int](b) = truth(exists)
	case C.VFS_DELETE:
		code = router.Delete(route, string(name), a != 0)
	case C.VFS_OPEN:
		if string(cString(a)) == "shared" {
			return router.Code(errSharedCache, sqlerr.CantOpen)
		}
		opened := at[C.struct_opened](b)
		f, flags, code := router.Open(route, string(name), vfs.OpenFlag(opened.flags))
		if code == sqlerr.OK {
			*opened = C.struct_opened{handle: C.uint32_t(f.Handle), flags: C.int(flags), has_index: C.bool(f.HasIndex())}
		}
		return code
	}
	return code
}

// onFile returns a result code, or the number that was asked for.
func onFile(f *files.File, request C.int, a, b, c, d uint64) int {
	var code sqlerr.Code
	switch request {
	case C.FILE_CLOSE:
		code = f.Close()
	case C.FILE_READ:
		code = f.Read(view(a, int(b)), int64(c))
	case C.FILE_WRITE:
		code = f.Write(view(a, int(b)), int64(c))
	case C.FILE_TRUNCATE:
		code = f.Truncate(int64(a))
	case C.FILE_SYNC:
		code = f.Sync(vfs.SyncFlag(a))
	case C.FILE_SIZE:
		*at[int64](a), code = f.Size()
	case C.FILE_LOCK:
		if code = f.Lock(vfs.LockLevel(a)); code == sqlerr.OK && b != 0 {
			s := at[C.struct_snapshot](b)
			size, known := f.Snapshot(view(uint64(uintptr(unsafe.Pointer(&s.version))), len(s.version)))
			s.size, s.known = C.i64(size), C.bool(known)
		}
	case C.FILE_UNLOCK:
		code = f.Unlock(vfs.LockLevel(a))
	case C.FILE_RESERVED:
		var reserved bool
		reserved, code = f.CheckReservedLock()
		*at[C.int](a) = truth(reserved)
	case C.FILE_SECTOR_SIZE:
		return f.SectorSize()
	case C.FILE_CHARACTERISTICS:
		return int(f.DeviceCharacteristics())
	case C.FILE_CONTROL:
		code = f.Control(int(a))
	case C.FILE_HAS_MOVED:
		*at[C.int](a) = truth(f.HasMoved())
	case C.FILE_PRAGMA:
		code = f.Pragma(string(cString(a)), string(cString(b)))
	case C.FILE_MAP_INDEX:
		var address uint64
		address, code = f.MapIndex(int(a), int(b), c != 0)
		*at[uintptr](d) = uintptr(address)
	case C.FILE_LOCK_INDEX:
		code = f.LockIndex(int(a), int(b), int(c))
	case C.FILE_UNMAP_INDEX:
		code = f.UnmapIndex(a != 0)
	}
	return int(code)
}
