package tvm

import (
	"context"
	"slices"

	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/internal/trace"
)

const fetchBlocks = 128 // in one call to a source

// readBase reads some of a page that the tree does not have. A source gives whole blocks.
func (r *reading) readBase(ctx context.Context, index int64, to []byte, at int) error {
	d, b, block := r.dir, r.from.base, index/pagesPerBlock
	d.fetchAhead(b, block, (r.from.reach+pagesPerBlock-1)/pagesPerBlock)
	id := d.shareCached(b, index)
	for mayArrive := true; id == 0 && mayArrive; id = d.shareCached(b, index) {
		var err error
		if mayArrive, err = await(ctx, r, &b.fetches, block, b.distance()); err != nil {
			return err
		}
	}
	if id == 0 {
		r.waited = max(r.waited, b.distance())
		return r.fetch(ctx, b, index, to, at)
	}
	defer d.release(id)
	hit, missed, err := r.readIfHot(ctx, id, to, at)
	if !hit && err == nil {
		err = r.fault(ctx, []pageID{id}, to, at)
	}
	r.record(trace.Read, missed, index, id)
	if missed {
		b.mu.Lock()
		defer b.mu.Unlock()
		r.continueScan(b.cache, index)
	}
	return err
}

func (r *Region) fetch(ctx context.Context, b *base, index int64, to []byte, at int) error {
	d := r.dir
	d.count.faults.Add(1)
	defer d.stalled(now())
	return b.source.Fetch(ctx, []int64{index / pagesPerBlock}, func(block int64, data []byte) {
		copy(to, data[index%pagesPerBlock*pageSize+int64(at):])
		r.record(trace.Read, true, index, d.cacheBlock(ctx, b, block, data, toRead)[index%pagesPerBlock])
	})
}

func (b *base) distance() origin.Distance {
	if b.source.Near() {
		return origin.Disk
	}
	return origin.Network
}

// shareCached returns a share of a page, or 0.
func (d *Directory) shareCached(b *base, index int64) pageID {
	b.mu.Lock()
	defer b.mu.Unlock()
	id := b.cache.get(index)
	if id != 0 {
		d.share(id)
	}
	return id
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
	var blocks []int64
	for ; from < min(to, end); from++ {
		if b.lacks(from) {
			blocks = append(blocks, from)
		}
	}
	d.startFetches(context.Background(), b, blocks)
}

// lacks reports whether some page of a block is not cached.
func (b *base) lacks(block int64) bool {
	for index := block * pagesPerBlock; index < (block+1)*pagesPerBlock; index++ {
		if b.cache.get(index) == 0 {
			return true
		}
	}
	return false
}

// startFetches takes blocks in ascending order.
func (d *Directory) startFetches(ctx context.Context, b *base, blocks []int64) {
	for some := range slices.Chunk(blocks, fetchBlocks) {
		b.fetches.Start(ctx, some, func(ctx context.Context, some []int64) error {
			if d.flying.Acquire(ctx, 1) != nil {
				return nil
			}
			defer d.flying.Release(1)
			_ = b.source.Fetch(ctx, some, func(block int64, data []byte) {
				d.cacheBlock(ctx, b, block, data, toPrefetch)
				b.fetches.Land(block)
			})
			return nil
		})
	}
}
