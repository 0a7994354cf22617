package tvm

import (
	"context"
	"io"

	"github.com/tvmsql/tvmsql/internal/trace"
)

func (*inner) Skim(ctx context.Context, snapshot io.ReaderAt, p []byte, off int64) error {
	s := snapshot.(*Snapshot)
	for len(p) > 0 {
		n, err := s.skim(ctx, p, off)
		if n == 0 && err == nil {
			n, err = s.ReadAtContext(ctx, p[:min(len(p), pageSize-int(off%pageSize))], off)
		}
		if err != nil {
			return err
		}
		p, off = p[n:], off+int64(n)
	}
	return nil
}

// skim reads some whole pages of the tree from wherever they are. It leaves to an ordinary read those that there is room to make hot,
// and those of the external tier, which are too far away to do without reading ahead.
func (s *Snapshot) skim(ctx context.Context, p []byte, off int64) (n int, err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	r, d, first := s.source, s.source.dir, off/pageSize
	var room [32]pageID
	ids, crowded := room[:0], d.crowded()
	for index := first; off%pageSize == 0 && len(ids) < min(len(room), len(p)/pageSize) && (index+1)*pageSize <= s.data.size; index++ {
		id := s.data.tree.get(index)
		if id == 0 {
			break
		}
		page := d.lock(id)
		isHot, isFar := page.isHot(), page.stored().tier() == external
		page.unlock()
		if !isHot && (isFar || !crowded) {
			break
		}
		r.record(trace.Read, !isHot, index, id)
		ids = append(ids, id)
	}
	if n = len(ids) * pageSize; n > 0 {
		r.count.read(n)
		err = d.loadForCaller(ctx, ids, p)
	}
	return n, err
}
