package vfsregion

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/tvmsql/tvmsql/internal/sqlite/header"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
)

// discardFreed gives back the room of the pages that a transaction has freed. SQLite keeps them in a list of trunk pages,
// each of which names leaves, and it never reads a leaf: https://sqlite.org/fileformat.html#the_freelist
//
// It comes as the transaction commits, since a rollback needs those pages, and so does a reader of an earlier commit.
// SQLite adds to the list only at its head, so the walk ends at the first trunk that has not changed. It also ends at
// any failure, or at a trunk that makes no sense: the pages then merely keep their room.
func (f *databaseFile) discardFreed() {
	be, region, first := binary.BigEndian, f.db.region, make([]byte, header.Size)
	_, err := region.ReadAtContext(f.context(), first, 0)
	h, ok := header.Parse(first)
	if err != nil || !ok {
		return
	}
	pages := region.Size() / h.PageSize
	trunk, before := make([]byte, h.PageSize), make([]byte, h.PageSize)
	for number, left := h.FirstTrunk, h.FreePages; number > 1 && number <= pages && left > 0; number = int64(be.Uint32(trunk)) {
		if _, err := region.ReadAtContext(f.context(), trunk, (number-1)*h.PageSize); err != nil {
			return
		}
		if _, err := f.view.ReadAtContext(f.context(), before, (number-1)*h.PageSize); err == nil && bytes.Equal(trunk, before) {
			return
		}
		count := int64(be.Uint32(trunk[4:]))
		left -= 1 + count
		if left < 0 || 8+4*count > h.PageSize {
			return
		}
		leaves := make([]int64, count)
		for i := range leaves {
			leaves[i] = int64(be.Uint32(trunk[8+4*i:]))
		}
		slices.Sort(leaves)
		if count > 0 && (leaves[0] < 2 || leaves[count-1] > pages) {
			return
		}
		origin.Of(region).Discard(byteRanges(leaves, h.PageSize))
	}
}

// byteRanges joins neighbours, so that pages which are smaller than a region's can be freed together.
func byteRanges(sorted []int64, pageSize int64) (ranges []origin.Range) {
	for _, number := range sorted {
		if last := len(ranges) - 1; last >= 0 && ranges[last].To == (number-1)*pageSize {
			ranges[last].To += pageSize
		} else {
			ranges = append(ranges, origin.Range{From: (number - 1) * pageSize, To: number * pageSize})
		}
	}
	return ranges
}
