package offheap

import (
	"errors"
	"fmt"
	"math/bits"
	"os"
	"slices"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Under "ulimit -v" a reservation counts as if it were used, and two of 4 GiB would take all of 8. So there a Space reserves
// nothing. It is given stretches of addresses far from those that the kernel hands out, and maps them as it grows.
const (
	firstStretch = 1 << 44
	stretchSize  = 1 << 32
	stretches    = 1 << 14

	// Go's runtime cannot survive a refusal, so this much is left for it and for C's threads.
	runtimeRoom = 384 << 20
)

var taken struct {
	sync.Mutex
	stretches [stretches]bool
}

// looseSpace returns nil where a reservation will do, or where those addresses cannot be had.
func looseSpace(limit int) *Space {
	var space unix.Rlimit
	if bits.UintSize < 64 || unix.Getrlimit(unix.RLIMIT_AS, &space) != nil || space.Cur == unix.RLIM_INFINITY {
		return nil
	}
	taken.Lock()
	defer taken.Unlock()
	n := stretchesFor(limit)
	for i, tries := 0, 0; i+n <= stretches && tries < 8; i++ {
		if slices.Contains(taken.stretches[i:i+n], true) {
			continue
		}
		s := &Space{all: unsafe.Slice((*byte)(unsafe.Add(nil, firstStretch+uint64(i)*stretchSize)), limit), loose: true}
		if err := s.Grow(os.Getpagesize()); !errors.Is(err, errOccupied) {
			s.mark(true)
			return s // any other refusal comes again when it grows
		}
		tries++
	}
	return nil
}

var errOccupied = errors.New("something else is mapped there")

// mapAt maps just the addresses of b, and disturbs nothing that is there.
func mapAt(b []byte) error {
	room, err := Reserve(len(b) + runtimeRoom)
	if err != nil {
		return fmt.Errorf("the process is near its limit of address space (ulimit -v): %w", errors.Unwrap(err))
	}
	Unmap(room)
	want := unsafe.Pointer(unsafe.SliceData(b))
	got, err := unix.MmapPtr(-1, 0, want, uintptr(len(b)), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err == nil && got != want {
		err = errors.Join(errOccupied, unix.MunmapPtr(got, uintptr(len(b))))
	}
	return err
}

func (s *Space) freeLoose() {
	start := unsafe.Pointer(unsafe.SliceData(s.all))
	_ = unix.MunmapPtr(start, uintptr(s.size)) // fails only if nothing was mapped
	taken.Lock()
	defer taken.Unlock()
	s.mark(false)
}

func stretchesFor(limit int) int { return int((uint64(limit) + stretchSize - 1) / stretchSize) }

func (s *Space) mark(isTaken bool) {
	first := (uint64(uintptr(unsafe.Pointer(unsafe.SliceData(s.all)))) - firstStretch) / stretchSize
	for i := range stretchesFor(len(s.all)) {
		taken.stretches[first+uint64(i)] = isTaken
	}
}
