// Package readahead reads a database in a region for one connection, and asks for the pages that SQLite will want next.
//
// SQLite reads one page and waits for it. But the pages that it has read say what comes next, in two ways:
//
//   - A scan, in either direction, goes to the next child of its leaf's parent (scan.go).
//   - A search through an index, or a join, looks up the rowids that stand in some other leaf (lookups.go).
//
// So once a statement has waited a few times, we look for one of those in the pages that it has read, and
// start a stream of guesses (stream.go). Until then we only note the numbers of those pages.
//
// All this is done within SQLite's reads, and waits for no page but the schema's. What it finds is only ever a hint to the region,
// so the pages that it looks at may be stale or damaged.
package readahead

import (
	"context"
	"math/bits"
	"slices"

	"github.com/tvmsql/tvmsql/internal/sqlite/btree"
	"github.com/tvmsql/tvmsql/internal/sys/loans"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/tvm"
)

// Reader is one connection's. It is not safe for concurrent use.
type Reader struct {
	region *tvm.Region
	source origin.Region // the same
	recent recent
	roots  []uint32 // of the tables, as last read from the schema
	*statement
}

// statement is what is known of one, from its first wait on.
type statement struct {
	pages
	distance origin.Distance // the farthest that it has waited for
	streams  []*stream       // the last to be right comes first
	rowids   []btree.Range   // of the last few leaves of tables, oldest first

	surprises int // waits that no stream foresaw
	attempts  int // to start a stream, less the guesses that were right since
	nextTry   int // of surprises
}

const maxStreams = 4

// habits says how bold to be. A wrong guess costs about the same at any distance, and a wait does not.
var habits = [...]struct {
	patience    int // surprises before the first attempt
	firstWindow int // guesses
}{
	origin.Disk:    {6, 16},
	origin.Network: {2, 64},
}

// New returns one that has read nothing.
func New(region *tvm.Region) *Reader { return &Reader{region: region, source: origin.Of(region)} }

// ReadAt reads a snapshot of the region, or given nil, the region itself.
func (r *Reader) ReadAt(ctx context.Context, snapshot *tvm.Snapshot, p []byte, off int64) (int, error) {
	n, waited, err := r.source.Read(ctx, snapshot, p, off)
	number := pageNumber(p, off)
	if err != nil || number == 0 {
		return n, err
	}
	if waited != origin.RAM || r.statement != nil {
		r.enter(ctx, snapshot, len(p), waited)
		r.follow(number, p, waited != origin.RAM)
	}
	r.recent.note(btree.KindOf(p, number), number)
	return n, nil
}

// Wrote comes with each write, since SQLite need never read an interior page that it has made itself.
func (r *Reader) Wrote(p []byte, off int64) {
	if number := pageNumber(p, off); number != 0 && btree.KindOf(p, number).IsInterior() {
		r.recent.note(btree.KindOf(p, number), number)
	}
}

// pageNumber returns 0 unless that is a whole page.
func pageNumber(p []byte, off int64) uint32 {
	size := int64(len(p))
	if size < 512 || size&(size-1) != 0 || off&(size-1) != 0 {
		return 0
	}
	return uint32(off>>bits.TrailingZeros64(uint64(size)) + 1)
}

// Active reports whether there is anything for End to do.
func (r *Reader) Active() bool { return r.statement != nil }

// End comes as a statement does, and gives up what is still on its way.
func (r *Reader) End() {
	if r.statement != nil {
		r.cancel()
		r.statement = nil
	}
}

func (r *Reader) enter(ctx context.Context, snapshot *tvm.Snapshot, pageSize int, waited origin.Distance) {
	if r.statement == nil || r.size != pageSize {
		r.End()
		r.statement = &statement{pages: newPages(r.region, pageSize)}
	}
	r.call, r.snapshot, r.distance = ctx, snapshot, max(r.distance, waited)
}

// follow sees each page that a statement reads, once it has waited.
func (r *Reader) follow(number uint32, bytes []byte, waited bool) {
	defer r.ask()
	if waited { // other pages will have come meanwhile
		for _, s := range r.streams {
			s.resume(&r.pages)
			s.refillIfLow(&r.pages)
		}
	}
	page, _ := btree.Parse(bytes, number)
	if page.Kind == btree.TableLeaf && page.Cells() > 0 {
		r.noteRowids(btree.Range{First: page.Rowid(0), Last: page.Rowid(page.Cells() - 1)})
	}
	if page.Kind.IsInterior() || r.foresaw(number) || !waited {
		return
	}
	r.surprises++
	r.considerEverything()
	if !page.Kind.IsLeaf() || r.surprises < max(r.nextTry, habits[r.distance].patience) {
		return
	}
	r.attempts++
	r.nextTry = r.surprises + r.attempts/4 // so a statement that has no pattern spends ever less on looking for one
	guesser := r.findScan(number, page.Kind)
	if guesser == nil && page.Kind == btree.TableLeaf {
		guesser = r.findLookups(number)
	}
	if guesser != nil {
		r.start(guesser, habits[r.distance].firstWindow)
	}
}

// foresaw tells the streams that a leaf has been read, and reports whether one had guessed it.
func (r *Reader) foresaw(leaf uint32) bool {
	for i, s := range r.streams {
		if !s.reach(&r.pages, leaf) {
			continue
		}
		r.streams = slices.Delete(r.streams, i, i+1)
		if s.worthwhile() {
			r.streams = slices.Insert(r.streams, 0, s)
			r.attempts = max(r.attempts-1, 0)
		}
		return true
	}
	return false
}

func (r *Reader) start(g guesser, window int) {
	s := &stream{guesser: g, widest: r.widest()}
	s.window = min(window, s.widest)
	r.streams = slices.Insert(r.streams[:min(len(r.streams), maxStreams-1)], 0, s)
	s.refillIfLow(&r.pages)
}

func (r *Reader) fileSize() int64 {
	if r.snapshot != nil {
		return r.snapshot.Size()
	}
	return r.region.Size()
}

func (r *Reader) budget() int64 { return loans.Of(r.region.Directory()).Limit.Load() }

// widest is the most guesses that a stream may have. What comes over a network waits in the budget, and must not be pushed out before it is read.
func (r *Reader) widest() int {
	bytes := min(r.budget()/32, 32<<20)
	if r.distance == origin.Disk {
		bytes = min(bytes, 1<<20)
	}
	return max(int(bytes)/r.size, 2)
}

// considerEverything is for statements whose pattern we do not know. One that has waited
// for as long as it would take to fetch the whole database does that, if there is room.
func (r *Reader) considerEverything() {
	const bytesPerWait, leastWaits = 4 << 20, 16
	if r.distance != origin.Network {
		return
	}
	if size := r.fileSize(); int64(r.surprises) == max(size/bytesPerWait, leastWaits) && size <= r.budget()/2 {
		r.wanted = append(r.wanted, origin.Range{To: size})
	}
}
