package guest

import (
	"bytes"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
)

// Offsets in the stock builds' structs.
const (
	vfsName    = 16 // sqlite3_vfs.zName
	fileHandle = 4  // after sqlite3_file
)

// route returns that of a sqlite3_vfs.
func (h *Imports) route(v int32) files.Route {
	return files.RouteOf(string(h.cString(h.load(v + vfsName))))
}

func (h *Imports) text(at int32) string { return string(h.cString(at)) }

func (h *Imports) file(f int32) *files.File {
	return h.Conn().Files.File(uint32(h.load(f + fileHandle)))
}

func (h *Imports) Xgo_vfs_find(name int32) int32 {
	return truth(files.RouteOf(h.text(name)) != files.ByDefault)
}

func (h *Imports) Xgo_full_pathname(v, name, size, to int32) int32 {
	path, code := h.Conn().Files.FullPathname(h.route(v), h.text(name), int(size))
	if code == sqlerr.OK {
		copy(h.view(to, size), path+"\x00")
	}
	return int32(code)
}

func (h *Imports) Xgo_access(v, name, flags, to int32) int32 {
	exists, code := h.Conn().Files.Access(h.route(v), h.cString(name), vfs.AccessFlag(flags))
	h.store(to, truth(exists))
	return int32(code)
}

func (h *Imports) Xgo_delete(v, name, syncDir int32) int32 {
	return int32(h.Conn().Files.Delete(h.route(v), h.text(name), syncDir != 0))
}

func (h *Imports) Xgo_open(v, name, file, flags, flagsTo, methodsTo int32) int32 {
	f, granted, code := h.Conn().Files.Open(h.route(v), h.text(name), vfs.OpenFlag(flags))
	if code != sqlerr.OK {
		return int32(code)
	}
	h.store(file+fileHandle, int32(f.Handle))
	if flagsTo != 0 {
		h.store(flagsTo, int32(granted))
	}
	h.store(methodsTo, truth(f.HasIndex()))
	h.in.cache.Opened(f.Copies != files.CopiesOff, f.Copies == files.CopiesAuto)
	return int32(code)
}

func (h *Imports) Xgo_read(f, to, size int32, off int64) int32 {
	if h.in.cache.Answers(uint32(to)) {
		return int32(sqlerr.OK)
	}
	return int32(h.file(f).Read(h.view(to, size), off))
}

func (h *Imports) Xgo_write(f, from, size int32, off int64) int32 {
	return int32(h.file(f).Write(h.view(from, size), off))
}

func (h *Imports) Xgo_close(f int32) int32                { return int32(h.file(f).Close()) }
func (h *Imports) Xgo_truncate(f int32, size int64) int32 { return int32(h.file(f).Truncate(size)) }
func (h *Imports) Xgo_sync(f, flags int32) int32          { return int32(h.file(f).Sync(vfs.SyncFlag(flags))) }
func (h *Imports) Xgo_lock(f, level int32) int32          { return int32(h.file(f).Lock(vfs.LockLevel(level))) }
func (h *Imports) Xgo_unlock(f, level int32) int32 {
	return int32(h.file(f).Unlock(vfs.LockLevel(level)))
}
func (h *Imports) Xgo_sector_size(f int32) int32 { return int32(h.file(f).SectorSize()) }
func (h *Imports) Xgo_device_characteristics(f int32) int32 {
	return int32(h.file(f).DeviceCharacteristics())
}

func (h *Imports) Xgo_file_size(f, to int32) int32 {
	size, code := h.file(f).Size()
	h.store64(to, size)
	return int32(code)
}

func (h *Imports) Xgo_check_reserved_lock(f, to int32) int32 {
	reserved, code := h.file(f).CheckReservedLock()
	h.store(to, truth(reserved))
	return int32(code)
}

func (h *Imports) Xgo_file_control(f, op, arg int32) int32 {
	switch op {
	case files.ControlHasMoved:
		h.store(arg, truth(h.file(f).HasMoved()))
		return int32(sqlerr.OK)
	case files.ControlPragma:
		if bytes.HasPrefix(h.cString(h.load(arg+4)), []byte("experimental_")) { // which no one typed: it comes before each write
			return int32(sqlerr.NotFound)
		}
		return int32(h.file(f).Pragma(h.text(h.load(arg+4)), h.text(h.load(arg+8))))
	}
	return int32(h.file(f).Control(int(op)))
}

func (h *Imports) Xgo_shm_map(f, part, size, extend, to int32) int32 {
	at, code := h.file(f).MapIndex(int(part), int(size), extend != 0)
	h.store(to, int32(at))
	return int32(code)
}

func (h *Imports) Xgo_shm_lock(f, first, n, flags int32) int32 {
	return int32(h.file(f).LockIndex(int(first), int(n), int(flags)))
}

func (h *Imports) Xgo_shm_unmap(f, remove int32) int32 {
	return int32(h.file(f).UnmapIndex(remove != 0))
}
func (h *Imports) Xgo_shm_barrier(f int32) { h.file(f).Barrier() }
