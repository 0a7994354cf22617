// Package linked is the host's side of a SQLite that is linked with our C into one program, whose pointers are the host's size.
// That is the native engine, and the wasm64 guest. The C is in c/. It has one way to call Go: a request, with five operands.
package linked

import (
	"crypto/rand"
	"errors"
	"time"
	"unsafe"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
	"github.com/tvmsql/tvmsql/pcache"
)

// Memory is where SQLite's pointers point.
type Memory interface {
	View(address uint64, size int) []byte
	// CString returns the bytes of a C string, in place. Only NULL gives nil.
	CString(address uint64) []byte
}

// Host answers the requests of one connection.
type Host struct {
	Conn   *engine.Conn
	Memory Memory
	Cache  *pcache.State // nil where our page cache cannot be installed
	// Snapshots lets vfs.c answer for a snapshot by itself. The engine must then do the unlocking that vfs.c puts off.
	Snapshots bool

	patterns patterns
}

// Answer returns a result code, or the number that was asked for.
func (h *Host) Answer(request Request, a, b, c, d, e uint64) int {
	switch {
	case request >= fileClose:
		return h.onFile(h.Conn.Files.File(uint32(a)), request, b, c, d, e)
	case request >= vfsFullPathname:
		return int(h.onName(request, files.Route(a), h.Memory.CString(b), c, d))
	}
	return h.onConn(request, a, b, c, d, e)
}

// at returns the T at an address.
func at[T any](m Memory, address uint64) *T {
	var t T
	return (*T)(unsafe.Pointer(&m.View(address, int(unsafe.Sizeof(t)))[0]))
}

func truth(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (h *Host) groupState(address uint64) []byte {
	if address == 0 {
		return nil
	}
	return h.Memory.View(address, 4)
}

func (h *Host) onConn(request Request, a, b, c, d, e uint64) int {
	switch conn := h.Conn; request {
	case hostProgress:
		return truth(conn.Progress(int(a)))
	case hostBusy:
		return truth(conn.Busy(int(a), time.Duration(b)*time.Millisecond))
	case hostSleep:
		conn.Sleep(time.Duration(a) * time.Microsecond)
	case hostTime:
		*at[int64](h.Memory, a) = conn.Now()
	case hostRandom:
		n, _ := rand.Read(h.Memory.View(a, int(b))) // it never fails
		return n
	case hostFunction:
		conn.Function(a, uint32(b), int(c), d)
	case hostStep:
		conn.Step(a, uint32(b), h.groupState(e), int(c), d)
	case hostFinal:
		conn.Final(a, uint32(b), h.groupState(c), d != 0)
	case hostInverse:
		conn.Inverse(a, uint32(b), int(c), d)
	case hostChange:
		conn.Changed(int(a), h.Memory.CString(b), h.Memory.CString(c), int64(d))
	case hostCommit:
		return truth(conn.Committing())
	case hostRollback:
		conn.RolledBack()
	case hostAuthorize:
		return conn.Authorize(int(a), h.Memory.CString(b), h.Memory.CString(c), h.Memory.CString(d), h.Memory.CString(e))
	case hostAdmit:
		return truth(conn.Admit(h.Memory.CString(a), int64(b)))
	case hostCompare:
		return conn.Compare(uint32(a), h.Memory.View(b, int(c)), h.Memory.View(d, int(e)))
	case hostTable:
		*at[uint64](h.Memory, c) = conn.Table(uint32(a), int(b), *at[uint64](h.Memory, c), uint32(d), e)
	case hostRegexp:
		matches, err := h.patterns.match(h.Memory.CString(b), c != 0, h.Memory.View(d, int(e)))
		if err != nil {
			conn.Fail(a, err.Error())
			return -1
		}
		return truth(matches)
	}
	return 0
}

var errSharedCache = errors.New("cache=shared would give one connection's files to another")

func (h *Host) onName(request Request, route files.Route, name []byte, a, b uint64) (code sqlerr.Code) {
	switch router := h.Conn.Files; request {
	case vfsFullPathname:
		var path string
		if path, code = router.FullPathname(route, string(name), int(a)); code == sqlerr.OK {
			copy(h.Memory.View(b, int(a)), path+"\x00")
		}
	case vfsAccess:
		var exists bool
		exists, code = router.Access(route, name, vfs.AccessFlag(a))
		*at[int32](h.Memory, b) = int32(truth(exists))
	case vfsDelete:
		code = router.Delete(route, string(name), a != 0)
	case vfsOpen:
		if string(h.Memory.CString(a)) == "shared" {
			return router.Code(errSharedCache, sqlerr.CantOpen)
		}
		out := at[opened](h.Memory, b)
		f, flags, code := router.Open(route, string(name), vfs.OpenFlag(out.flags))
		if code == sqlerr.OK {
			*out = opened{f.Handle, int32(flags), f.HasIndex()}
			if h.Cache != nil {
				h.Cache.Opened(f.Copies != files.CopiesOff, f.Copies == files.CopiesAuto)
			}
		}
		return code
	}
	return code
}

func (h *Host) onFile(f *files.File, request Request, a, b, c, d uint64) int {
	var code sqlerr.Code
	switch request {
	case fileClose:
		code = f.Close()
	case fileRead:
		if h.Cache == nil || !h.Cache.Answers64(a) {
			code = f.Read(h.Memory.View(a, int(b)), int64(c))
		}
	case fileWrite:
		code = f.Write(h.Memory.View(a, int(b)), int64(c))
	case fileTruncate:
		code = f.Truncate(int64(a))
	case fileSync:
		code = f.Sync(vfs.SyncFlag(a))
	case fileSize:
		*at[int64](h.Memory, a), code = f.Size()
	case fileLock:
		code = f.Lock(vfs.LockLevel(a))
		if code == sqlerr.OK && b != 0 && h.Snapshots {
			s := at[snapshot](h.Memory, b)
			s.size, s.known = f.Snapshot(s.version[:])
		}
	case fileUnlock:
		code = f.Unlock(vfs.LockLevel(a))
	case fileReserved:
		var reserved bool
		reserved, code = f.CheckReservedLock()
		*at[int32](h.Memory, a) = int32(truth(reserved))
	case fileSectorSize:
		return f.SectorSize()
	case fileCharacteristics:
		return int(f.DeviceCharacteristics())
	case fileControl:
		code = f.Control(int(a))
	case fileHasMoved:
		*at[int32](h.Memory, a) = int32(truth(f.HasMoved()))
	case filePragma:
		code = f.Pragma(string(h.Memory.CString(a)), string(h.Memory.CString(b)))
	case fileMapIndex:
		var address uint64
		address, code = f.MapIndex(int(a), int(b), c != 0)
		*at[uintptr](h.Memory, d) = uintptr(address)
	case fileLockIndex:
		code = f.LockIndex(int(a), int(b), int(c))
	case fileUnmapIndex:
		code = f.UnmapIndex(a != 0)
	case fileBarrier:
		f.Barrier()
	}
	return int(code)
}
