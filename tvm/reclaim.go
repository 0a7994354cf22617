package tvm

import (
	"context"
	"fmt"
	"sync"

	"github.com/tvmsql/tvmsql/internal/text/bytesize"
)

// purpose says what a frame is for, which decides how hard to try for it.
type purpose int

const (
	toRead      purpose = iota // can do without, so gives up while the lower tiers are full
	toPrefetch                 // the same, and nobody is waiting
	toGrow                     // fails when the lower tiers are full
	toOverwrite                // may then use the budget's reserve
)

var errLowerTiersFull = fmt.Errorf("%w: the lower tiers are full", ErrFull)

// A batch is the pages that are demoted or read together. Each goroutine that does so has a buffer for one, outside the budget.
const maxBatch = 64

type batchBuffer = [maxBatch * pageSize]byte

var batchBuffers = sync.Pool{New: func() any { return new(batchBuffer) }}

func (d *Directory) batch() int { return int(min(d.budget.limit.Load()/pageSize/64, maxBatch)) }

// frame returns a frame within the budget. Where the background demoter has
// fallen behind, the caller does its work: that is the back-pressure.
func (d *Directory) frame(ctx context.Context, why purpose) (frame, error) {
	for !d.budget.charge(pageSize, d.budget.ceiling()) {
		if d.full.Load() && why < toGrow {
			return 0, errLowerTiersFull
		} else if d.full.Load() && d.budget.charge(pageSize, d.budget.lastResort(why)) {
			break
		}
		start := now()
		err := d.reclaim(ctx, pageSize)
		if why != toPrefetch {
			d.stalled(start)
		}
		if err == nil {
			continue
		}
		if why < toGrow || isOutage(err) || !d.budget.charge(pageSize, d.budget.lastResort(why)) {
			return 0, err
		}
		break
	}
	d.recallLoans()
	if d.full.Load() && d.budget.room() >= d.budget.margin() {
		d.full.Store(false)
	}
	f, err := d.frames.Take()
	if err != nil {
		return 0, fmt.Errorf("%w: %w; lower the memory budget (--memory, TVM_MEMORY)", ErrFull, err)
	}
	return f, nil
}

// wakeDemoter starts the goroutine that keeps a margin of room. It ends when it has.
func (d *Directory) wakeDemoter() {
	if d.budget.room() >= d.budget.margin()/2 || d.full.Load() || !d.demoting.CompareAndSwap(false, true) {
		return
	}
	go func() {
		defer d.demoting.Store(false)
		for d.budget.room() < d.budget.margin() && d.reclaim(context.Background(), d.budget.margin()) == nil {
			continue
		}
	}()
}

// Any number of goroutines may move pages down at once, with a turn each. One that must see everything at rest takes all the turns.
const oneTurn, allTurns = 1, 1 << 30

func (d *Directory) inTurn(ctx context.Context, turns int64, work func() (bool, error)) (bool, error) {
	if !d.moving.TryAcquire(turns) {
		if err := d.moving.Acquire(ctx, turns); err != nil {
			return false, &outage{err}
		}
	}
	defer d.moving.Release(turns)
	return work()
}

// reclaim takes one step towards that much room, and fails only if no step is left.
func (d *Directory) reclaim(ctx context.Context, want int64) error {
	moved, err := d.inTurn(ctx, oneTurn, func() (bool, error) { return d.reclaimBatch(ctx) })
	if !moved && !isOutage(err) {
		moved, err = d.inTurn(ctx, allTurns, func() (bool, error) {
			if d.budget.room() >= want {
				return true, nil
			}
			moved, err := d.reclaimBatch(ctx)
			return moved || !isOutage(err) && d.scavenge(ctx), err
		})
	}
	if moved && !isOutage(err) {
		d.full.Store(false)
		return nil
	}
	d.full.Store(ctx.Err() == nil)
	if err != nil {
		return err
	}
	return fmt.Errorf("%w: pinned pages (%s) and tables (%s) fill the memory budget of %s (--memory, TVM_MEMORY)",
		ErrFull, bytesize.Format(d.count.pinned.Load()*pageSize),
		bytesize.Format(d.budget.tables.Load()), bytesize.Format(d.budget.limit.Load()))
}

// reclaimBatch takes one step: page copies go first, then whatever the warm tier
// has above its share, then the hot pages that the policy names.
func (d *Directory) reclaimBatch(ctx context.Context) (moved bool, err error) {
	if d.copies.DropOldest(d.batch()) {
		return true, nil
	}
	if d.warm.Held() > d.warmShare() {
		if moved, err = d.shrinkWarm(ctx, 4); moved || isOutage(err) {
			return moved, err
		}
	}
	if victims := d.residents.victims(d.batch()); len(victims) > 0 {
		return d.demote(ctx, victims, true)
	}
	if err != nil {
		return false, err
	}
	return d.shrinkWarm(ctx, 4)
}

// warmShare is what the warm tier may hold. It is worth most while it keeps the data off the disk altogether,
// so it starts at three quarters of the budget. As the far tiers fill it shrinks, until it only gathers forms into large writes.
func (d *Directory) warmShare() int64 {
	limit := d.budget.limit.Load()
	return max(limit/64, limit*3/4-(d.count.bytes[cold].Load()+d.count.bytes[external].Load())/2)
}

// shrinkWarm empties the old end of the warm log, unless another is doing so. If one part in so many of the log is gaps, the copies stay warm.
func (d *Directory) shrinkWarm(ctx context.Context, parts int64) (bool, error) {
	if !d.draining.TryLock() {
		return false, nil
	}
	defer d.draining.Unlock()
	var oldest []shipped
	d.warm.Oldest(d.batch(), func(id uint32, address uint64) { oldest = append(oldest, shipped{pageID(id), placeIn(warm, address)}) })
	return d.drainWarm(ctx, oldest, d.warm.HasGaps(parts))
}

// scavenge looks through all of RAM for what can be freed while the far tiers take nothing: ghosts,
// gaps in the warm log, and hot pages that are clean or may compress. Its caller has the error that counts.
func (d *Directory) scavenge(ctx context.Context) (moved bool) {
	const worthRepacking = 16
	moved = d.expireGhosts(0)
	if !moved && d.warm.HasGaps(worthRepacking) {
		moved, _ = d.shrinkWarm(ctx, worthRepacking)
	}
	for left := int(d.residents.entries.End()); left > 0 && !moved; left -= d.batch() {
		var cheap []pageID
		for _, id := range d.residents.sweep(d.batch()) {
			p := d.lock(id)
			if p.isHot() && (p.stored() != 0 || p.entry.flags&incompressible == 0) {
				cheap = append(cheap, id)
			}
			p.unlock()
		}
		moved, _ = d.demote(ctx, cheap, true)
	}
	return moved
}
