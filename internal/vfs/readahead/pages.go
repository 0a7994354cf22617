package readahead

import (
	"context"
	"iter"

	"github.com/tvmsql/tvmsql/internal/sqlite/btree"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/tvm"
)

// maxHeight bounds every walk up or down a tree, so that a cycle ends. No tree that fits on a disk is so high.
const maxHeight = 12

// pages is the database, as far as it can be read with no wait.
type pages struct {
	origin   origin.Region
	size     int             // of a page
	snapshot *tvm.Snapshot   // as of the read in progress
	call     context.Context //nolint:containedctx // of that read

	lasting context.Context //nolint:containedctx // ends with the statement
	cancel  context.CancelFunc
	wanted  []origin.Range // not yet asked for
	idle    int            // pages in a row that were asked for, and were in RAM already

	held [maxHeight]held
}

// held is the last page that was looked at for some purpose. A descent has one for each level, and so seldom copies the upper ones.
type held struct {
	btree.Page
	number uint32
	bytes  []byte
}

func newPages(region *tvm.Region, size int) pages {
	lasting, cancel := context.WithCancel(context.Background())
	return pages{origin: origin.Of(region), size: size, lasting: lasting, cancel: cancel}
}

// peek returns a page, which is good until the next call for that level; or nil if it would have to wait.
// A page that is not a B-tree's has no kind and no cells.
func (p *pages) peek(number uint32, level int) *btree.Page {
	h := &p.held[level]
	if h.number == number {
		return &h.Page
	}
	if h.bytes == nil {
		h.bytes = make([]byte, p.size)
	}
	h.number, h.Page = 0, btree.Page{}
	if !p.origin.Peek(p.call, p.snapshot, h.bytes, int64(number-1)*int64(p.size)) {
		return nil
	}
	h.number = number
	h.Page, _ = btree.Parse(h.bytes, number)
	return &h.Page
}

// want adds to what ask will ask for.
func (p *pages) want(numbers ...uint32) {
	for _, number := range numbers {
		to := int64(number) * int64(p.size)
		if number != 0 && (len(p.wanted) == 0 || p.wanted[len(p.wanted)-1].To != to) {
			p.wanted = append(p.wanted, origin.Range{From: to - int64(p.size), To: to})
		}
	}
}

func (p *pages) ask() {
	if len(p.wanted) == 0 {
		return
	}
	p.idle += len(p.wanted)
	if p.origin.Prefetch(p.lasting, p.snapshot, p.wanted) {
		p.idle = 0
	}
	p.wanted = p.wanted[:0]
}

// recent has the numbers of the last pages of each kind that SQLite has read. They outlast a
// statement, as SQLite's cache does: a page that is still there is not read again.
type recent struct {
	interiors   [2][128]uint32 // of indexes, and of tables
	indexLeaves [8]uint32
	tableLeaves [32]uint32
	counts      [btree.TableLeaf + 1]uint32
}

func (r *recent) ring(kind btree.Kind) []uint32 {
	switch kind {
	case btree.IndexInterior:
		return r.interiors[0][:]
	case btree.TableInterior:
		return r.interiors[1][:]
	case btree.IndexLeaf:
		return r.indexLeaves[:]
	case btree.TableLeaf:
		return r.tableLeaves[:]
	}
	return nil
}

func (r *recent) note(kind btree.Kind, number uint32) {
	if ring := r.ring(kind); ring != nil {
		r.counts[kind]++
		ring[r.counts[kind]&uint32(len(ring)-1)] = number
	}
}

// newestFirst yields each page of a kind once.
func (r *recent) newestFirst(kind btree.Kind) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		ring, seen := r.ring(kind), map[uint32]bool{0: true}
		for age := range uint32(len(ring)) {
			number := ring[(r.counts[kind]-age)&uint32(len(ring)-1)]
			if !seen[number] && !yield(number) {
				return
			}
			seen[number] = true
		}
	}
}
