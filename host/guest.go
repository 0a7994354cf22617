package host

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"sync"

	"github.com/tetratelabs/wazero/api"

	"github.com/tvmsql/tvmsql/tvm"
)

// guest is what the module knows of one instance.
type guest struct {
	mu      sync.Mutex
	dir     *tvm.Directory
	regions map[uint16]*region
	lastID  uint16
	status  uint64
}

type region struct {
	*tvm.Region
	id    uint16
	owned bool
	pins  int
	moves map[uint64]uint64
}

var (
	errNotResident = errors.New("not resident")
	errGuestMemory = errors.New("bad guest memory")
)

var statuses = []error{
	1: tvm.ErrNoRegion, 2: tvm.ErrStaleHandle, 3: tvm.ErrOutOfBounds, 4: errNotResident,
	5: tvm.ErrFull, 6: tvm.ErrPinned, 7: errGuestMemory,
}

func status(err error) uint64 {
	if err == nil {
		return 0
	}
	for code, known := range statuses {
		if errors.Is(err, known) {
			return uint64(code)
		}
	}
	return 9
}

func (g *guest) call(f function, memory api.Memory, args []uint64) uint64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := call{g, memory, args}
	if f.value == nil {
		g.status = status(f.do(c))
		return g.status
	}
	value, err := f.value(c)
	if f.name != "last_error" {
		g.status = status(err)
	}
	return value
}

// add numbers regions in rotation, so that a destroyed region's handles stay dead for long.
func (g *guest) add(r *region) (uint16, error) {
	if len(g.regions) == math.MaxUint16 {
		return 0, fmt.Errorf("%w: a guest has at most %d regions", tvm.ErrFull, math.MaxUint16)
	}
	for g.lastID++; g.lastID == 0 || g.regions[g.lastID] != nil; {
		g.lastID++
	}
	r.id, g.regions[g.lastID] = g.lastID, r
	return r.id, nil
}

func (g *guest) remove(r *region) {
	delete(g.regions, r.id)
	if r.owned {
		r.Destroy()
		return
	}
	for range r.pins {
		_ = r.Unpin() // fails only if the owner has destroyed the region
	}
}

func (g *guest) release() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, r := range g.regions {
		g.remove(r)
	}
}

func (r *region) pack(h tvm.Handle) uint64 {
	return uint64(r.id)<<48 | uint64(uint16(h.Generation))<<32 | uint64(uint32(h.Offset))
}

// call is one call from a guest, with ways to read its arguments.
type call struct {
	*guest
	memory api.Memory
	args   []uint64
}

func (c call) region(arg int) (*region, error) { return c.find(uint64(uint32(c.args[arg]))) }

func (g *guest) find(id uint64) (*region, error) {
	if r := g.regions[uint16(id)]; r != nil && id <= math.MaxUint16 {
		return r, nil
	}
	return nil, tvm.ErrNoRegion
}

// handle widens the guest's handle in the first argument.
func (c call) handle() (*region, tvm.Handle, error) {
	packed := c.args[0]
	r, err := c.find(packed >> 48)
	if err != nil {
		return nil, tvm.Handle{}, err
	}
	h, err := r.Resolve(int64(uint32(packed)))
	if _, moved := r.moves[packed]; err == nil && r.pack(h) != packed || err != nil && moved {
		err = tvm.ErrStaleHandle
	}
	return r, h, err
}

func (c call) bytes(address, size uint64) ([]byte, error) {
	// wazero hands a guest with no memory over as a typed nil.
	if c.memory == nil || reflect.ValueOf(c.memory).IsNil() {
		return nil, errGuestMemory
	}
	p, ok := c.memory.Read(uint32(address), uint32(size))
	if !ok {
		return nil, errGuestMemory
	}
	return p, nil
}
