package history

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
)

// fewBlocks are stored without a look at what they replace, which could cost a small commit a round trip.
const fewBlocks = 8

// replaced is the blocks that a change writes over: those of a commit, below a cut. The zero value has none.
type replaced struct {
	commit *manifest
	cut    int64
}

// addChanged adds blocks to an empty draft, but leaves out those that the old version has just the same. An import or a VACUUM writes every block.
//
// They are left out of the change, and not referred to anew, since a prune may move them before the commit is made.
func (l line) addChanged(ctx context.Context, d *draft, indexes []int64, read ReadBlock, old replaced) (entries, error) {
	added, err := d.addBlocks(ctx, indexes, read)
	if err != nil || old.commit == nil {
		return added, err
	}
	same, err := l.unchanged(ctx, added.within(0, min(old.cut, Blocks(old.commit.size))), d.body, old.commit)
	if err != nil || len(same) == 0 {
		return added, err
	}
	added = slices.DeleteFunc(added, func(e entry) bool { return same[e.index] })
	end := 0
	for i, e := range added {
		if !e.hole() {
			added[i].offset = uint32(end)
			end += copy(d.body[end:], d.body[e.offset:e.end()])
		}
	}
	d.body = d.body[:end]
	return added, nil
}

// unchanged compares the bytes of those whose checksums agree. One that cannot be read counts as changed, and so is mended.
func (l line) unchanged(ctx context.Context, added entries, body []byte, old *manifest) (map[int64]bool, error) {
	indexes := make([]int64, len(added))
	for i, e := range added {
		indexes[i] = e.index
	}
	before, err := l.view(old, nil).locateAll(ctx, old, indexes)
	same := map[int64]bool{}
	var likely entries
	for i := 0; i < len(before) && err == nil; i++ {
		if e := before[i]; e.hole() && added[i].hole() {
			same[e.index] = true
		} else if e.length == added[i].length && e.sum == added[i].sum {
			likely = append(likely, e)
		}
	}
	if err == nil {
		var mu sync.Mutex
		err = l.readExtents(ctx, likely, narrowly, func(e entry, extent []byte) error {
			mu.Lock()
			defer mu.Unlock()
			if now := added.at(e.index); bytes.Equal(extent, body[now.offset:now.end()]) {
				same[e.index] = true
			}
			return nil
		})
	}
	if errors.Is(err, ErrDamaged) {
		err = nil
	}
	return same, err
}
