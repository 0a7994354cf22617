// Package spill keeps variable-sized records in a private file with no name.
//
// The file is created by the first write and closed when its last record is
// freed. Space comes in units of 128 bytes, handed out next-fit, so that the
// records of one batch usually lie together and take one system call.
package spill

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	// Unit is the granularity of the file.
	Unit = 128
	// Page is that of the system's cache.
	Page = 4096
	// MaxSize is the most that a file holds, whatever its limit.
	MaxSize = 4 << 40

	pageUnits = Page / Unit
)

var (
	// ErrLimit means that the file has reached its configured size.
	ErrLimit = errors.New("the spill file has reached its limit")
	// ErrDiskFull means that the file system has no room for more.
	ErrDiskFull = errors.New("the disk is full")
)

// Device is the storage under a [File].
type Device interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Truncate(size int64) error
}

// Cached is a device that is read through a cache, such as the kernel's.
type Cached interface {
	// ReadCached fills p if the cache has all of it, and reports whether it did.
	ReadCached(p []byte, offset int64) bool
	// Advise has the cache fetch a range, and does not wait for that.
	Advise(offset, size int64)
}

// OpenDevice makes the storage for a file in dir. Tests replace it to inject faults.
var OpenDevice = func(dir string) (Device, error) {
	file, err := createUnnamed(dir)
	if err != nil {
		return nil, err
	}
	return withCache(file), nil
}

// File is a spill file. It is safe for concurrent use.
type File struct {
	// Charge, if it is set before any use, is told how the RAM that the file takes changes.
	Charge func(bytes int64)

	dir    string
	limit  atomic.Int64           // in units
	device atomic.Pointer[Device] // nil while the file is empty; changed under the mutex

	mu     sync.Mutex
	inUse  bitmap
	used   int64 // this and the fields below count units
	end    int64 // after the last unit in use
	length int64 // of the device, at least end
	cursor int64 // where the next search starts

	// A search for noHole units failed, and freedSince have been freed since.
	noHole, freedSince int64
}

// New returns an empty file that will live in dir, or in [DefaultDir] if dir is
// empty, and hold at most limit bytes.
func New(dir string, limit int64) *File {
	f := &File{dir: dir}
	f.SetLimit(limit)
	return f
}

// Padded returns the bytes that a record of the given size takes.
func Padded(size int) int { return (size + Unit - 1) &^ (Unit - 1) }

// Dir returns the folder that the file lives in.
func (f *File) Dir() string {
	if f.dir == "" {
		return DefaultDir()
	}
	return f.dir
}

// SetLimit changes the limit. Records already past it stay.
func (f *File) SetLimit(limit int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.limit.Store(limit / Unit)
	f.noHole = 0
}

// Limit returns the limit in bytes.
func (f *File) Limit() int64 { return f.limit.Load() * Unit }

// Write stores the records that lie one after another in data, each [Padded].
// It returns the offsets of those that it stored: all of them, or with an error,
// the first few.
func (f *File) Write(data []byte, sizes []int) ([]int64, error) {
	offsets, err := f.write(data, sizes, true)
	if errors.Is(err, ErrDiskFull) {
		for _, size := range sizes[:len(offsets)] {
			data = data[Padded(size):]
		}
		inHoles, holeErr := f.write(data, sizes[len(offsets):], false)
		offsets = append(offsets, inHoles...)
		if holeErr == nil {
			err = nil
		}
	}
	return offsets, err
}

func (f *File) write(data []byte, sizes []int, mayGrow bool) ([]int64, error) {
	device, offsets, err := f.allocate(sizes, mayGrow)
	for first := 0; first < len(offsets); {
		next, n := first, 0
		for ; next < len(offsets) && offsets[next] == offsets[first]+int64(n); next++ {
			n += Padded(sizes[next])
		}
		if _, err := (*device).WriteAt(data[:n], offsets[first]); err != nil {
			for i := first; i < len(offsets); i++ {
				f.Free(offsets[i], sizes[i])
			}
			return offsets[:first], classify(err)
		}
		data, first = data[n:], next
	}
	return offsets, err
}

func classify(err error) error {
	if diskFull(err) {
		return fmt.Errorf("%w: %w", ErrDiskFull, err)
	}
	return err
}

func (f *File) allocate(sizes []int, mayGrow bool) (*Device, []int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	offsets := make([]int64, 0, len(sizes))
	for _, size := range sizes {
		n := int64(Padded(size) / Unit)
		at, ok := f.place(n, mayGrow && f.end+n <= min(f.limit.Load(), MaxSize/Unit))
		if !ok {
			return f.device.Load(), offsets, ErrLimit
		}
		if f.device.Load() == nil {
			device, err := OpenDevice(f.Dir())
			if err != nil {
				return nil, nil, classify(err)
			}
			f.device.Store(&device)
		}
		f.mark(at, n, true)
		f.used += n
		f.cursor = at + n
		f.end = max(f.end, at+n)
		f.length = max(f.length, f.end)
		offsets = append(offsets, at*Unit)
	}
	return f.device.Load(), offsets, nil
}

func (f *File) mark(at, n int64, used bool) {
	if grown := f.inUse.fill(at, at+n, used); grown != 0 && f.Charge != nil {
		f.Charge(grown)
	}
}

// place chooses where n units go. While the file may grow, holes are sought only when there
// are enough of them to repay the search and the scattered writes.
//
// While it is far from its limit, speed matters more than space. The system must read a page of its own to write part of it,
// so a small record then follows the last one, and any other begins a page that is wholly free.
func (f *File) place(n int64, mayGrow bool) (int64, bool) {
	limit := min(f.limit.Load(), MaxSize/Unit)
	byPages := mayGrow && n <= pageUnits && f.end+2*pageUnits <= limit/8
	if byPages && n < pageUnits && f.cursor <= f.end && f.inUse.next(f.cursor, f.cursor+n, true) == f.cursor+n {
		return f.cursor, true
	}
	needed, end, search := n, f.end, func(from, to int64) (int64, bool) { return f.inUse.hole(from, to, n) }
	if byPages {
		needed, end, search = 2*pageUnits-1, roundUp(f.end, pageUnits), f.inUse.freePage // a smaller hole may hold no whole page
	}
	free := f.end - f.used
	worthwhile := free >= n && (!mayGrow || free > f.end/8)
	if needed >= f.noHole && f.noHole > 0 {
		worthwhile = worthwhile && f.freedSince > 0 && (!mayGrow || f.freedSince > f.end/32)
	}
	if worthwhile {
		to := min(f.end, limit)
		if at, ok := search(f.cursor, to); ok {
			return at, true
		}
		if at, ok := search(0, min(to, f.cursor+needed)); ok {
			return at, true
		}
		f.noHole, f.freedSince = needed, 0
	}
	return end, mayGrow
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) &^ (unit - 1) }

// Read fills p from the record at offset, which the caller must keep from being freed.
// It reports whether it waited for the disk, if the device can tell.
func (f *File) Read(p []byte, offset int64) (waited bool, err error) {
	device := *f.device.Load()
	cache, waited := device.(Cached)
	if waited && cache.ReadCached(p, offset) {
		return false, nil
	}
	_, err = device.ReadAt(p, offset)
	return waited, err
}

// WouldWait reports whether Read would wait for the disk. It may write to p.
func (f *File) WouldWait(p []byte, offset int64) bool {
	cache, ok := (*f.device.Load()).(Cached)
	return ok && !cache.ReadCached(p, offset)
}

// Extent is where a record lies.
type Extent struct{ Offset, Size int64 }

// Advise has the system begin to read records, which may have been freed since. It sorts them.
func (f *File) Advise(records []Extent) {
	const longest = 128 << 10 // Linux cuts one request down to the device's read-ahead, which is this by default
	device := f.device.Load()
	if device == nil {
		return
	}
	cache, ok := (*device).(Cached)
	slices.SortFunc(records, func(a, b Extent) int { return cmp.Compare(a.Offset, b.Offset) })
	for ok && len(records) > 0 {
		from, to := records[0].Offset, records[0].Offset
		for len(records) > 0 && records[0].Offset <= to+Page && to-from < longest-2*Page {
			to, records = records[0].Offset+records[0].Size, records[1:]
		}
		cache.Advise(from, to-from)
	}
}

// Free makes a record's space available again.
func (f *File) Free(offset int64, size int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at, n := offset/Unit, int64(Padded(size)/Unit)
	f.mark(at, n, false)
	f.used -= n
	f.freedSince += n
	if at+n == f.end {
		f.end = f.inUse.end(f.end)
		f.shrink()
	}
}

// shrink gives an unused tail, or the whole file, back to the file system.
// Failing to do so loses nothing.
func (f *File) shrink() {
	const slack = (16 << 20) / Unit
	switch {
	case f.used == 0:
		_ = (*f.device.Swap(nil)).Close()
		f.inUse = nil
		f.length, f.cursor, f.noHole = 0, 0, 0
	case f.length-f.end > slack:
		_ = (*f.device.Load()).Truncate(f.end * Unit)
		f.length = f.end
	}
}

// Check returns an error unless the file's space is taken by just these records, which map offsets to sizes.
func (f *File) Check(records map[int64]int) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var taken bitmap
	var units int64
	for offset, size := range records {
		from, to := offset/Unit, (offset+int64(Padded(size)))/Unit
		if taken.next(from, to, true) < to || f.inUse.next(from, to, false) < to {
			return fmt.Errorf("the record at %d overlaps another, or free space", offset)
		}
		taken.fill(from, to, true)
		units += to - from
	}
	if end := taken.end(f.length); units != f.used || end != f.end || f.inUse.end(f.length) != end {
		return fmt.Errorf("the records take %d units up to %d, and the file counts %d up to %d", units, end, f.used, f.end)
	}
	return nil
}
