package tvm

import (
	"context"

	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/tvm/internal/ahead"
)

const (
	fetchBlocks = 128 // in one request to a source
	maxFetches  = 24  // at once; more wait their turn
)

// readBase reads some of a page that the tree does not have. A source gives whole blocks.
func (r *Region) readBase(ctx context.Context, c *contents, scans *ahead.Scans, index int64, to []byte, at int) error {
	d, b, block := r.dir, c.base, index/pagesPerBlock
	d.fetchAhead(b, block, (c.reach+pagesPerBlock-1)/pagesPerBlock)
	id, err := d.cachedPage(ctx, b, index)
	if err != nil {
		return err
	}
	if id == 0 {
		d.count.faults.Add(1)
		defer d.stalled(now())
		return b.source.Fetch(ctx, block, block+1, func(_ int64, data []byte) {
			copy(to, data[index%pagesPerBlock*pageSize+int64(at):])
			r.record(trace.Read, true, index, d.cacheBlock(ctx, b, block, data, toRead)[index%pagesPerBlock])
		})
	}
	defer d.release(id)
	hit, missed, err := r.readIfHot(ctx, index, id, to, at)
	if !hit && err == nil {
		err = d.fault(ctx, []pageID{id}, to, at, c == &r.data)
	}
	r.record(trace.Read, missed, index, id)
	if missed {
		b.mu.Lock()
		defer b.mu.Unlock()
		r.prefetch(b.cache, scans, index)
	}
	return err
}

// cachedPage returns a share of a page, or 0. It waits for one that is on its way.
func (d *Directory) cachedPage(ctx context.Context, b *base, index int64) (pageID, error) {
	for mayArrive := true; ; {
		b.mu.Lock()
		id := b.cache.get(index)
		if id != 0 {
			d.share(id)
		}
		b.mu.Unlock()
		if id != 0 || !mayArrive {
			return id, nil
		}
		var err error
		if mayArrive, err = d.await(ctx, &b.fetches, index); err != nil {
			return 0, err
		}
	}
}

// cacheBlock keeps the pages of a block that has been fetched, as far as it can. The ids are only for a trace.
func (d *Directory) cacheBlock(ctx context.Context, b *base, block int64, data []byte, why purpose) (ids [pagesPerBlock]pageID) {
	defer d.limitCaches(pagesPerBlock)
	for i := range ids {
		f, err := d.frame(ctx, why)
		if err != nil && !isOutage(err) && d.shed(d.batch(), true) {
			f, err = d.frame(ctx, why)
		}
		if err != nil {
			break
		}
		copy(d.frames.Bytes(f), data[i*pageSize:])
		ids[i] = d.cachePage(b, block*pagesPerBlock+int64(i), f, why)
	}
	return ids
}

func (d *Directory) cachePage(b *base, index int64, f frame, why purpose) pageID {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.ended || b.cache.get(index) != 0 {
		d.frames.Put(f)
		return 0
	}
	p := d.newPage()
	d.setFrame(p, f, d.flagsFor(why))
	p.unlock()
	*d.slot(&b.cache, index) = p.id
	return p.id
}

// fetchAhead keeps several long requests ahead of a scan. Their failures are left for the reader to meet.
func (d *Directory) fetchAhead(b *base, block, end int64) {
	depth := min(d.budget.limit.Load()/16/BlockSize, 16*fetchBlocks)
	near := b.source.Near()
	if near {
		depth = min(depth, fetchBlocks)
	}
	from, to := b.scans.Miss(block, depth, depth)
	if from == to {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if near && d.crowded() {
		d.dropCached(b, (block-2*(to-from))*pagesPerBlock, block*pagesPerBlock)
	}
	for to = min(to, end); from < to; {
		n := int64(0)
		for n < min(to-from, fetchBlocks) && b.lacks(from+n) {
			n++
		}
		if n > 0 {
			d.startFetch(b, from, from+n)
		}
		from += max(n, 1)
	}
}

// lacks reports whether some page of a block is neither cached nor on its way.
func (b *base) lacks(block int64) bool {
	for index := block * pagesPerBlock; index < (block+1)*pagesPerBlock; index++ {
		if b.cache.get(index) == 0 {
			return b.fetches.Covering(index) == nil
		}
	}
	return false
}

func (d *Directory) startFetch(b *base, from, to int64) {
	b.fetches.Start(from*pagesPerBlock, to*pagesPerBlock, func(ctx context.Context) error {
		if d.bases.turns.Acquire(ctx, 1) == nil {
			defer d.bases.turns.Release(1)
			_ = b.source.Fetch(ctx, from, to, func(block int64, data []byte) { d.cacheBlock(ctx, b, block, data, toPrefetch) })
		}
		return nil
	})
}
