package tvm

import (
	"context"
	"io"

	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/internal/trace"
)

func (to *inner) Skim(ctx context.Context, snapshot io.ReaderAt, p []byte, off int64) (origin.Distance, error) {
	r, err := to.begin(snapshot)
	if err != nil {
		return origin.RAM, err
	}
	defer r.end()
	for len(p) > 0 && err == nil {
		var n int
		if n, err = r.skim(ctx, p, off); n == 0 && err == nil {
			n, err = r.readAt(ctx, p[:min(len(p), pageSize-int(off%pageSize))], off)
		}
		p, off = p[n:], off+int64(n)
	}
	return r.waited, err
}

// skim reads some whole pages of the tree from wherever they are. It leaves to an ordinary read those that there is room to make hot,
// and those that are read ahead into frames: the external tier's, and any that have come up so already.
func (r *reading) skim(ctx context.Context, p []byte, off int64) (n int, err error) {
	d, first := r.dir, off/pageSize
	var room [32]pageID
	ids, crowded := room[:0], d.crowded()
	for index := first; off%pageSize == 0 && len(ids) < min(len(room), len(p)/pageSize) && (index+1)*pageSize <= r.from.size; index++ {
		id := r.from.tree.get(index)
		if id == 0 {
			break
		}
		page := d.lock(id)
		isHot, isFar := page.isHot(), page.stored().tier() == external
		isAhead := isHot && page.entry.flags&prefetched != 0
		page.unlock()
		if isAhead || !isHot && (isFar || !crowded) {
			break
		}
		r.record(trace.Read, !isHot, index, id)
		ids = append(ids, id)
	}
	n = len(ids) * pageSize
	if n > 0 {
		r.count.read(n)
		err = r.load(ctx, ids, p)
	}
	return n, err
}
