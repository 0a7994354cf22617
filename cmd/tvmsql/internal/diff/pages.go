package diff

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sqlite/btree"
	"github.com/tvmsql/tvmsql/internal/sqlite/header"
)

// errDoubt says that the pages do not show which rows differ, so that all must be compared.
var errDoubt = errors.New("the pages leave a doubt")

const maxHeight = 20 // of a tree, as in SQLite

var be = binary.BigEndian

// pages reads those of a version. It keeps none, since the archive shares the blocks that it has just fetched.
type pages struct {
	view *history.View
	header.Database
	usable      int
	utf8        bool
	hasPointers bool // it has auto_vacuum's maps
}

func (p *pages) readHeader(ctx context.Context) error {
	const reserved, largestRoot, encoding = 20, 52, 56
	first, err := p.read(ctx, 0, header.Size)
	if err != nil {
		return err
	}
	h, ok := header.Parse(first)
	p.Database, p.usable = h, int(h.PageSize)-int(first[reserved])
	p.utf8, p.hasPointers = be.Uint32(first[encoding:]) <= 1, be.Uint32(first[largestRoot:]) != 0
	// In a larger file, an overflow page can begin with the same byte as a B-tree's.
	if !ok || p.usable < 480 || p.view.Size()/h.PageSize >= 1<<25 {
		return errDoubt
	}
	p.Pages = min(h.Pages, p.view.Size()/h.PageSize)
	return nil
}

func (p *pages) read(ctx context.Context, offset, size int64) ([]byte, error) {
	first := offset / history.BlockSize
	var blocks []int64
	for index := first; index < history.Blocks(offset+size); index++ {
		blocks = append(blocks, index)
	}
	var mu sync.Mutex
	data := make([]byte, size)
	return data, p.view.Fetch(ctx, blocks, func(index int64, block []byte) {
		mu.Lock()
		defer mu.Unlock()
		start := index*history.BlockSize - offset
		copy(data[max(start, 0):], block[max(-start, 0):])
	})
}

// page returns the usable bytes of one, or nil if the version ends before it.
func (p *pages) page(ctx context.Context, number uint32) ([]byte, error) {
	if number == 0 || int64(number) > p.Pages {
		return nil, nil
	}
	return p.read(ctx, int64(number-1)*p.PageSize, int64(p.usable))
}

// node returns a page that must be a B-tree's.
func (p *pages) node(ctx context.Context, number uint32) (*btree.Page, error) {
	data, err := p.page(ctx, number)
	if err != nil {
		return nil, err
	}
	if node, ok := parse(data, number); ok {
		return &node, nil
	}
	return nil, errDoubt
}

func parse(data []byte, number uint32) (btree.Page, bool) {
	if data == nil {
		return btree.Page{}, false
	}
	return btree.Parse(data, number)
}

// record returns that of a cell, and the overflow pages that hold the rest of it.
func (p *pages) record(ctx context.Context, node *btree.Page, cell int) (record []byte, overflow []uint32, err error) {
	record, size, next := node.Payload(cell)
	for record = slices.Clip(record); len(record) < size; {
		data, err := p.page(ctx, next)
		if err != nil {
			return nil, nil, err
		} else if data == nil || int64(len(overflow)) > p.Pages {
			return nil, nil, errDoubt
		}
		overflow, next = append(overflow, next), be.Uint32(data)
		record = append(record, data[4:min(len(data), 4+size-len(record))]...)
	}
	return record, overflow, nil
}

// leadsTo reports whether a search for a rowid, from the root of a table, passes through a page.
func (p *pages) leadsTo(ctx context.Context, root uint32, rowid int64, target uint32) (bool, error) {
	for number, height := root, 0; number != target; height++ {
		node, err := p.node(ctx, number)
		if err != nil || node.Kind != btree.TableInterior || height == maxHeight {
			return false, err
		}
		number = node.Child(node.Find(rowid))
	}
	return true, nil
}

// span returns the first and the last rowid under a page of a table.
func (p *pages) span(ctx context.Context, top uint32) (r btree.Range, err error) {
	for end, rowid := range []*int64{&r.First, &r.Last} {
		node, err := p.node(ctx, top)
		for height := 0; err == nil && node.Kind.IsInterior() && height < maxHeight; height++ {
			node, err = p.node(ctx, node.Child(end*node.Cells()))
		}
		if err != nil {
			return r, err
		} else if node.Kind != btree.TableLeaf || node.Cells() == 0 {
			return r, errDoubt
		}
		*rowid = node.Rowid(end * (node.Cells() - 1))
	}
	return r, nil
}

// isPointerMap: https://sqlite.org/fileformat.html#pointer_map_or_ptrmap_pages
func (p *pages) isPointerMap(number uint32) bool {
	isSlot := func(number uint32) bool { return number >= 2 && (number-2)%uint32(p.usable/5+1) == 0 }
	lock := uint32(header.LockByte/p.PageSize + 1) // a map that would be there is on the next page
	return p.hasPointers && (isSlot(number) || number == lock+1 && isSlot(lock))
}

// freePages visits the free list, until visit returns false.
func (p *pages) freePages(ctx context.Context, visit func(number uint32) bool) error {
	for trunk, left := uint32(p.FirstTrunk), p.FreePages; trunk != 0 && left > 0 && visit(trunk); {
		data, err := p.page(ctx, trunk)
		if err != nil {
			return err
		} else if data == nil || 8+4*int64(be.Uint32(data[4:])) > int64(len(data)) {
			return errDoubt
		}
		for i := range be.Uint32(data[4:]) {
			if !visit(be.Uint32(data[8+4*i:])) {
				return nil
			}
		}
		trunk, left = be.Uint32(data), left-1-int64(be.Uint32(data[4:]))
	}
	return nil
}
