package tvm

import (
	"context"
	"io"
	"slices"

	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/internal/sys/spill"
)

// Pages are asked for ahead of need in two cases. The region itself notices reads that go from one page to the next.
// And one who knows what the bytes mean can name any pages, through Prefetch.

// maxFlights is how many prefetches may be at work at once. More wait their turn.
const maxFlights = 24

// continueScan notes a miss. If that is a scan's, it promotes the pages that come next, on another core.
func (r *reading) continueScan(t tree, index int64) {
	d := r.dir
	depth := min(d.budget.limit.Load()/64/BlockSize, 32)
	from, to := r.scans.Miss(index/pagesPerBlock, depth, 2*depth)
	if from == to || int64(d.flights.Len()) >= 8*depth*pagesPerBlock {
		return
	}
	ids := make([]pageID, 0, (to-from)*pagesPerBlock)
	for _, id := range t.between(from*pagesPerBlock, to*pagesPerBlock) {
		ids = append(ids, id)
	}
	d.promoteAhead(context.Background(), ids)
}

func (d *Directory) promoteAhead(ctx context.Context, ids []pageID) {
	if d.full.Load() {
		return
	}
	d.flights.Start(ctx, ids, func(ctx context.Context, ids []pageID) error {
		if err := d.flying.Acquire(ctx, 1); err != nil {
			return err
		}
		defer d.flying.Release(1)
		return d.bringUp(ctx, ids, toPrefetch)
	})
}

// Prefetch leaves cold pages to the kernel, which reads many at once with no goroutine and none of the budget.
func (to *inner) Prefetch(ctx context.Context, snapshot io.ReaderAt, bytes []origin.Range) bool {
	var w wanted
	r, err := to.begin(snapshot)
	if err != nil {
		return false
	}
	defer r.end()
	for _, b := range bytes {
		for index := b.From / pageSize; index < roundUp(min(b.To, r.from.size))/pageSize; index++ {
			r.want(index, &w)
		}
	}
	r.dir.cold.Advise(w.cold)
	for ids := range slices.Chunk(w.external, 2*maxBatch) {
		r.dir.promoteAhead(ctx, ids)
	}
	slices.Sort(w.blocks)
	r.dir.startFetches(ctx, r.from.base, slices.Compact(w.blocks))
	return len(w.cold)+len(w.external)+len(w.blocks) > 0
}

// wanted is pages that are outside RAM, by where they are.
type wanted struct {
	cold     []spill.Extent
	external []pageID
	blocks   []int64 // of the source
}

func (r *reading) want(index int64, w *wanted) {
	d := r.dir
	id, lacking := r.sharePage(index)
	if lacking {
		w.blocks = append(w.blocks, index/pagesPerBlock)
	}
	if id == 0 {
		return
	}
	defer d.release(id)
	switch at := d.farPlaceOf(id); at.tier() {
	case cold:
		w.cold = append(w.cold, spill.Extent{Offset: at.offset(), Size: int64(at.farSize())})
		d.advice.Give(uint32(id))
	case external:
		w.external = append(w.external, id)
	}
}

// sharePage returns a share of the page at index, or 0 if it is zeros, or is lacking: only the source has it.
func (r *reading) sharePage(index int64) (id pageID, lacking bool) {
	id = r.from.tree.get(index)
	if id != 0 {
		r.dir.share(id)
	} else if index < r.from.reach {
		id = r.dir.shareCached(r.from.base, index)
		lacking = id == 0
	}
	return id, lacking
}

// farPlaceOf returns where a read of a page would go, or 0 if the page is in RAM.
func (d *Directory) farPlaceOf(id pageID) place {
	p := d.lock(id)
	defer p.unlock()
	if p.isHot() || p.stored().tier() < cold {
		return 0
	}
	return p.stored()
}

func (to *inner) Peek(ctx context.Context, snapshot io.ReaderAt, p []byte, off int64) bool {
	r, err := to.begin(snapshot)
	if err != nil {
		return false
	}
	defer r.end()
	if off < 0 || off+int64(len(p)) > r.from.size {
		return false
	}
	buf := pageBuffers.Get().(*[pageSize]byte)
	defer pageBuffers.Put(buf)
	for done := 0; done < len(p); {
		at := off + int64(done)
		if !r.peek(ctx, at/pageSize, buf[:]) {
			return false
		}
		done += copy(p[done:], buf[at%pageSize:])
	}
	return true
}

func (r *reading) peek(ctx context.Context, index int64, to []byte) bool {
	d := r.dir
	id, lacking := r.sharePage(index)
	if id == 0 {
		clear(to)
		return !lacking
	}
	defer d.release(id)
	if at := d.farPlaceOf(id); at.tier() == external || at.tier() == cold && d.cold.WouldWait(to[:at.farSize()], at.offset()) {
		return false
	}
	_, _, err := d.load(ctx, []pageID{id}, func(int) []byte { return to })
	return err == nil
}
