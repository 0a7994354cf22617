package tvm

import (
	"context"

	"github.com/tvmsql/tvmsql/tvm/internal/ahead"
)

// prefetch notes a miss. If that is a scan's, it promotes the pages that come next, on another core.
func (r *Region) prefetch(t tree, s *ahead.Scans, index int64) {
	const maxInFlight = 8
	d := r.dir
	depth := min(d.budget.limit.Load()/64/BlockSize, 32)
	from, to := s.Miss(index/pagesPerBlock, depth, 2*depth)
	if from == to || d.full.Load() || d.prefetching.Load() >= maxInFlight {
		return
	}
	from, to = from*pagesPerBlock, to*pagesPerBlock
	ids := make([]pageID, 0, to-from)
	for _, id := range t.between(from, to) {
		ids = append(ids, id)
	}
	d.prefetching.Add(1)
	r.prefetches.Start(from, to, func(ctx context.Context) error {
		defer d.prefetching.Add(-1)
		return d.bringUp(ctx, ids, toPrefetch)
	})
}

// await waits for a flight that is bringing the page at index, and reports whether there was one.
// An outage of the flight's is the caller's own. Any other failure is left for the caller to meet.
func (d *Directory) await(ctx context.Context, fs *ahead.Flights, index int64) (waited bool, err error) {
	f := fs.Covering(index)
	if f == nil {
		return false, nil
	}
	defer d.stalled(now())
	select {
	case <-f.Done:
		if isOutage(f.Err) {
			return true, f.Err
		}
		return true, nil
	case <-ctx.Done():
		return true, &outage{ctx.Err()}
	}
}
