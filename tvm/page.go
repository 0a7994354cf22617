package tvm

import (
	"sync"
	"sync/atomic"

	"github.com/tvmsql/tvmsql/tvm/internal/frames"
	"github.com/tvmsql/tvmsql/tvm/internal/warmlog"
)

// Every page has a record of 12 bytes, which the leaves of trees name by id. It says where the page's stored copy is.
// A page that is hot, or was lately, also has an entry (entry.go). Its record then names the entry, and that has the stored copy's place.
//
//	leaf ─id→ record ───────────────→ stored copy: warm, cold or external
//	leaf ─id→ record ─→ entry ─→ frame, and perhaps a stored copy
//
// A page with both a frame and a stored copy is clean: the two are equal, since a write drops the copy. A page with neither is zeros.
//
// A page that has more than one sharer is never written. That makes snapshots, and it also spares us any lock during I/O:
// whoever moves a page becomes a sharer for that time, so the page can neither change nor end.

// BlockSize is the unit in which an archive stores bytes. In the tiers they are shared, compressed and moved in pages of 4 KiB.
const BlockSize = 16 << 10

const (
	pageSize      = frames.Size
	pagesPerBlock = BlockSize / pageSize
)

type frame = frames.Frame

// A pageID names a record. Zero is a hole, which reads as zeros.
type pageID uint32

// record holds no pointers, so the collector does not scan the table. The page's lock guards all but the count of sharers.
type record struct {
	state atomic.Uint32 // the count of sharers, under the high bits of the place
	low   uint32        // the rest of the place
	sum   uint32        // the seal of a cold or external copy
}

const (
	sharerBits = 32 - (placeBits - 32)
	// maxSharers is the most regions in a directory, and also the most snapshots. Each can hold a page twice, and the count must not overflow.
	maxSharers = 1_000_000
)

func (r *record) sharers() uint32 { return r.state.Load() % (1 << sharerBits) }
func (r *record) place() place    { return place(r.state.Load()>>sharerBits)<<32 | place(r.low) }

func (r *record) setPlace(p place) {
	r.state.Add((uint32(p>>32) - r.state.Load()>>sharerBits) << sharerBits)
	r.low = uint32(p)
}

// A tier is where the bytes of a page can be.
type tier uint8

const (
	hot tier = iota
	warm
	cold
	external
	tierCount
)

// A place is a tier, above an address whose meaning is that tier's. In the hot tier it is the id of an entry. Zero is nowhere.
type place uint64

const addressBits, placeBits = warmlog.AddressBits, warmlog.AddressBits + 2

func placeIn(t tier, address uint64) place { return place(t)<<addressBits | place(address) }
func (p place) tier() tier                 { return tier(p >> addressBits) }
func (p place) address() uint64            { return uint64(p) % (1 << addressBits) }

// pageLocks are few, and each guards many pages. None is held for longer than a copy of one page takes, and never two at once.
type pageLocks [64]struct {
	sync.Mutex
	_ [56]byte // a cache line for each
}

// page is one whose lock is held.
type page struct {
	*record
	id    pageID
	entry *entry // or nil
	mu    *sync.Mutex
}

// lock takes a page that the caller keeps alive. For any other id, see [Directory.claim].
func (d *Directory) lock(id pageID) page {
	p := page{id: id, mu: &d.locks[int(id)%len(d.locks)].Mutex}
	p.mu.Lock()
	p.record = d.records.Get(id)
	if p.record != nil && p.place() != 0 && p.place().tier() == hot {
		p.entry = d.residents.entries.Get(p.entryID())
	}
	return p
}

// claim locks a page that may have ended, and becomes its sharer unless it has. Its id may be another page's by now.
func (d *Directory) claim(id pageID) (page, bool) {
	p := d.lock(id)
	for p.record != nil {
		state := p.state.Load()
		if state%(1<<sharerBits) == 0 {
			break
		} else if p.state.CompareAndSwap(state, state+1) {
			return p, true
		}
	}
	p.unlock()
	return p, false
}

func (p page) unlock()          { p.mu.Unlock() }
func (p page) entryID() entryID { return entryID(p.place().address()) }
func (p page) isHot() bool      { return p.entry != nil && p.entry.frame != 0 }
func (p page) isPinned() bool   { return p.entry != nil && p.entry.pins > 0 }

// stored returns the place of the copy below the hot tier, or 0.
func (p page) stored() place {
	if p.entry != nil {
		return p.entry.stored
	}
	return p.place()
}

// setStored frees the last stored copy.
func (d *Directory) setStored(p page, to place, sum uint32) {
	d.freeCopy(p.stored())
	p.sum = sum
	if p.entry != nil {
		p.entry.stored = to
	} else {
		p.setPlace(to)
	}
}

func (d *Directory) freeCopy(at place) {
	switch at.tier() {
	case warm:
		d.countCopy(warm, d.warm.Free(at.address()), -1)
	case cold, external:
		d.freeFar(at)
	}
}

// newPage returns one of zeros, with one sharer.
func (d *Directory) newPage() page {
	id, _ := d.records.Add()
	p := d.lock(id)
	p.state.Store(1)
	return p
}

func (d *Directory) share(id pageID) { d.records.Get(id).state.Add(1) }

// release ends one share of a page, and with the last, the page.
func (d *Directory) release(id pageID) {
	if id == 0 || d.records.Get(id).state.Add(^uint32(0))%(1<<sharerBits) > 0 {
		return
	}
	p := d.lock(id)
	d.setStored(p, 0, 0)
	if p.isHot() {
		d.freeFrame(p)
	}
	d.dropEntry(p)
	p.unlock()
	d.recordFree(id)
	d.records.Remove(id)
}
