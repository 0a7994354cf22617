package tvm

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/tvm/internal/ahead"
	"github.com/tvmsql/tvmsql/tvm/internal/copies"
)

// Kind says what a region is for.
type Kind uint8

// The kinds. All can be used as files and through handles.
const (
	// Heap reuses the space of freed allocations.
	Heap Kind = iota
	// Arena only appends. Freed space waits for [Region.Compact].
	Arena
	// Blob holds one large object, such as a database file. It allocates like an Arena.
	Blob
	// PageStore is a Heap that also caches pages: see [Region.PutPage].
	PageStore
	// Scratch is an Arena for short-lived data. It may grow into the part of the
	// budget that is held back for when all tiers are full.
	Scratch
)

// String returns the name of the kind, in lower case.
func (k Kind) String() string {
	if k > Scratch {
		return fmt.Sprintf("kind %d", uint8(k))
	}
	return [...]string{"heap", "arena", "blob", "page store", "scratch"}[k]
}

// RegionID identifies a region within the process. Ids are never reused.
type RegionID uint64

var lastRegionID atomic.Uint64

// Spec describes a region to create.
type Spec struct {
	Kind  Kind
	Name  string // for people; need not be unique
	Limit int64  // the largest size in bytes; 0 for none
}

// Region is a sparse array of bytes. What was never written reads as zeros.
type Region struct {
	dir    *Directory
	id     RegionID
	spec   Spec
	count  regionCounters
	scans  ahead.Scans
	copies copies.Store
	standing

	mu          sync.RWMutex
	destroyed   bool
	data        contents
	heap        heap
	pins        int
	lastWritten int64 // the index of that page
}

// Create returns a new, empty region.
func (d *Directory) Create(spec Spec) (*Region, error) {
	if spec.Kind > Scratch {
		return nil, fmt.Errorf("%w: %v", ErrKind, spec.Kind)
	}
	if spec.Limit < 0 {
		return nil, fmt.Errorf("%w: a limit of %d bytes", ErrOutOfBounds, spec.Limit)
	}
	return d.create(spec, contents{}), nil
}

func (d *Directory) create(spec Spec, data contents) *Region {
	if spec.Limit == 0 || spec.Limit > maxSize {
		spec.Limit = maxSize
	}
	r := &Region{dir: d, id: RegionID(lastRegionID.Add(1)), spec: spec, data: data}
	r.copies.Init(&d.copies)
	origin.Hold(&r.standing, (*inner)(r))
	d.count.logical.Add(data.size)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.regions[r.id] = r
	if recorder := d.recorder().Load(); recorder != nil {
		recorder.NameRegion(uint64(r.id), r.label())
	}
	return r
}

// ID returns the region's id.
func (r *Region) ID() RegionID { return r.id }

// Directory returns the directory that the region belongs to.
func (r *Region) Directory() *Directory { return r.dir }

// update runs fn under the region's write lock, if the region still exists.
func (r *Region) update(fn func() error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.destroyed {
		return ErrNoRegion
	}
	return fn()
}

// view runs fn under the region's read lock, if the region still exists.
func (r *Region) view(fn func() error) error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if r.destroyed {
		return ErrNoRegion
	}
	return fn()
}

// Destroy ends the region, pinned or not, and gives the memory that no snapshot
// or fork shares back to the system. Destroying it again does nothing.
func (r *Region) Destroy() {
	_ = r.update(func() error {
		r.replace(contents{})
		r.copies.Close()
		r.destroyed = true
		return nil
	})
	r.dir.mu.Lock()
	delete(r.dir.regions, r.id)
	r.dir.mu.Unlock()
	r.dir.frames.Trim()
}

// replace swaps the region's bytes for others, and ends its allocations.
func (r *Region) replace(data contents) {
	if r.pins > 0 {
		r.dir.pinAll(data.tree)
		r.dir.unpinAll(r.data.tree.all())
	}
	r.dir.releaseContents(r.data)
	r.resize(data.size)
	r.data = data
	r.heap.cut(0)
}

func (r *Region) resize(size int64) {
	r.dir.count.logical.Add(size - r.data.size)
	r.data.size = size
}

// Size returns the length of the region in bytes.
func (r *Region) Size() int64 {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.data.size
}

// ReadAt implements [io.ReaderAt].
func (r *Region) ReadAt(p []byte, off int64) (n int, err error) {
	return r.ReadAtContext(context.Background(), p, off)
}

// ReadAtContext is ReadAt, except that it stops waiting for the external store when ctx ends.
func (r *Region) ReadAtContext(ctx context.Context, p []byte, off int64) (n int, err error) {
	n, _, err = (*inner)(r).Read(ctx, nil, p, off)
	return n, err
}

// WriteAt implements [io.WriterAt]. Writing past the end extends the region.
func (r *Region) WriteAt(p []byte, off int64) (n int, err error) {
	return r.WriteAtContext(context.Background(), p, off)
}

// WriteAtContext is WriteAt, except that it stops waiting for the external store when ctx ends.
func (r *Region) WriteAtContext(ctx context.Context, p []byte, off int64) (n int, err error) {
	err = r.update(func() error {
		n, err = r.write(ctx, p, off)
		return err
	})
	return n, err
}

func (r *Region) write(ctx context.Context, p []byte, off int64) (done int, err error) {
	if err := r.fits(off, int64(len(p))); err != nil {
		return 0, err
	}
	for done < len(p) && err == nil {
		index, at := (off+int64(done))/pageSize, int((off+int64(done))%pageSize)
		part := p[done:min(len(p), done+pageSize-at)]
		if err = r.writePage(ctx, index, part, at); err == nil {
			done += len(part)
		} else if errors.Is(err, ErrFull) && r.dir.shed(allPages, true) { // data never fails for the sake of a cache
			r.dir.full.Store(false)
			err = nil
		}
	}
	if end := off + int64(done); done > 0 && end > r.data.size {
		r.resize(end)
	}
	r.count.wrote(done)
	return done, err
}

// fits checks that the region may hold n bytes at off.
func (r *Region) fits(off, n int64) error {
	if off < 0 || n < 0 {
		return ErrOutOfBounds
	}
	if n > r.spec.Limit-off {
		return fmt.Errorf("%w: the region is limited to %d bytes", ErrFull, r.spec.Limit)
	}
	return nil
}

// Truncate sets the size of the region. Allocations that no longer fit are freed.
func (r *Region) Truncate(size int64) error {
	return r.update(func() error {
		if err := r.fits(0, size); err != nil {
			return err
		}
		if size < r.data.size {
			if err := r.zero(size, roundUp(r.data.size)); err != nil {
				return err
			}
			r.data.reach = min(r.data.reach, roundUp(size)/pageSize)
			r.heap.cut(size)
		}
		r.resize(size)
		return nil
	})
}

func roundUp(off int64) int64 { return (off + pageSize - 1) / pageSize * pageSize }

// zero clears [from, to). Only the partial pages at its ends can make it fail.
func (r *Region) zero(from, to int64) error {
	head := min(roundUp(from), to)
	tail := max(to/pageSize*pageSize, head)
	for _, edge := range [][2]int64{{from, head}, {tail, to}} {
		if n := edge[1] - edge[0]; n > 0 {
			if err := r.writePage(context.Background(), edge[0]/pageSize, zeros[:n], int(edge[0]%pageSize)); err != nil {
				return err
			}
		}
	}
	r.punch(from, to)
	return nil
}

// punch frees the pages that lie wholly within [from, to).
func (r *Region) punch(from, to int64) {
	first, end := roundUp(from)/pageSize, to/pageSize
	if r.pins > 0 {
		r.dir.unpinAll(r.data.tree.between(first, end))
	}
	r.dir.punch(&r.data.tree, first, end)
}
