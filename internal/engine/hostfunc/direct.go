package hostfunc

import (
	"slices"
	"unsafe"
)

// Direct is the module for a guest that wasm2go has translated, whose imports are Go
// methods. It has those that our guests use. P is the type of its pointers. Calls must not be concurrent.
type Direct[P int32 | int64] struct {
	*Guest
	Memory *[]byte
	args   [4]uint64
}

func named(name string) *Function {
	return &Functions[slices.IndexFunc(Functions, func(f Function) bool { return f.Name == name })]
}

var (
	create, destroy, alloc      = named("create"), named("destroy"), named("alloc")
	read, write, lastError      = named("read"), named("write"), named("last_error")
	pagePut, pageTake, pageDrop = named("page_put"), named("page_take"), named("page_drop")
)

// Read implements [Memory].
func (d *Direct[P]) Read(address uint64, size uint32) ([]byte, bool) {
	memory := *d.Memory
	if address > uint64(len(memory)) || uint64(size) > uint64(len(memory))-address {
		return nil, false
	}
	return memory[address:][:size], true
}

// address widens a pointer, which has no sign.
func address[P int32 | int64](p P) int64 {
	if unsafe.Sizeof(p) == 4 {
		return int64(uint32(p))
	}
	return int64(p)
}

func (d *Direct[P]) call(f *Function, args ...int64) int64 {
	for i, arg := range args {
		d.args[i] = uint64(arg)
	}
	return int64(d.Call(f, d, d.args[:]))
}

func (d *Direct[P]) Xcreate(kind int32, limit int64) int32 {
	return int32(d.call(create, int64(kind), limit))
}
func (d *Direct[P]) Xdestroy(region int32) int32 { return int32(d.call(destroy, int64(region))) }
func (d *Direct[P]) Xalloc(region, size int32) int64 {
	return d.call(alloc, int64(region), int64(size))
}
func (d *Direct[P]) Xlast_error() int32 { return int32(d.call(lastError)) }

func (d *Direct[P]) Xread(handle int64, to P, size int32) int32 {
	return int32(d.call(read, handle, address(to), int64(size)))
}

func (d *Direct[P]) Xwrite(handle int64, from P, size int32) int32 {
	return int32(d.call(write, handle, address(from), int64(size)))
}

func (d *Direct[P]) Xpage_put(region int32, offset int64, from P, size int32) int32 {
	return int32(d.call(pagePut, int64(region), offset, address(from), int64(size)))
}

func (d *Direct[P]) Xpage_take(region int32, offset int64, to P, size int32) int32 {
	return int32(d.call(pageTake, int64(region), offset, address(to), int64(size)))
}

func (d *Direct[P]) Xpage_drop(region int32, offset, size int64) int32 {
	return int32(d.call(pageDrop, int64(region), offset, size))
}
