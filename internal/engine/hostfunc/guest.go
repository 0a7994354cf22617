// Package hostfunc is what the functions of the "tvm" host module do, whatever runs the
// guest. Package host describes them, and gives them to wazero.
package hostfunc

import (
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/tvmsql/tvmsql/tvm"
)

// Memory is a guest's linear memory. It may be nil.
type Memory interface {
	Read(address uint64, size uint32) ([]byte, bool)
}

// Guest is what the module knows of one instance. It is safe for concurrent use.
type Guest struct {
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

// NewGuest returns a guest that creates its regions in dir, or in [tvm.Default] if that is nil.
func NewGuest(dir *tvm.Directory) *Guest { return &Guest{dir: dir, regions: map[uint16]*region{}} }

// SetDirectory chooses where the guest creates its regions from now on.
func (g *Guest) SetDirectory(dir *tvm.Directory) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.dir = dir
}

// Grant lets the guest use a region that is not its own, and returns its number for it.
func (g *Guest) Grant(r *tvm.Region) (uint16, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.add(&region{Region: r})
}

// Call runs one of [Functions].
func (g *Guest) Call(f *Function, memory Memory, args []uint64) uint64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := call{g, memory, args}
	if f.value == nil {
		g.status = status(f.do(c))
		return g.status
	}
	value, err := f.value(c)
	if f.Name != "last_error" {
		g.status = status(err)
	}
	return value
}

// add numbers regions in rotation, so that a destroyed region's handles stay dead for long.
func (g *Guest) add(r *region) (uint16, error) {
	if len(g.regions) == math.MaxUint16 {
		return 0, fmt.Errorf("%w: a guest has at most %d regions", tvm.ErrFull, math.MaxUint16)
	}
	for g.lastID++; g.lastID == 0 || g.regions[g.lastID] != nil; {
		g.lastID++
	}
	r.id, g.regions[g.lastID] = g.lastID, r
	return r.id, nil
}

func (g *Guest) remove(r *region) {
	delete(g.regions, r.id)
	if r.owned {
		r.Destroy()
		return
	}
	for range r.pins {
		_ = r.Unpin() // fails only if the owner has destroyed the region
	}
}

// Release destroys the regions that the guest created.
func (g *Guest) Release() {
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
	*Guest
	memory Memory
	args   []uint64
}

func (c call) region(arg int) (*region, error) { return c.find(uint64(uint32(c.args[arg]))) }

func (g *Guest) find(id uint64) (*region, error) {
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
	if c.memory == nil {
		return nil, errGuestMemory
	}
	p, ok := c.memory.Read(address, uint32(size))
	if !ok {
		return nil, errGuestMemory
	}
	return p, nil
}
