package tvm

import "context"

// Promote brings the region's pages into the hot tier, where the policy treats
// them like any others. Of a region larger than the budget, only part stays.
func (r *Region) Promote() error { return r.view(r.promote) }

func (r *Region) promote() error {
	return r.inBatches(func(ids []pageID) error { return r.dir.bringUp(context.Background(), ids, toGrow) })
}

// Demote moves the region out of the hot tier: to the warm tier where it
// compresses, and further where it does not. Page copies are dropped. Pages
// shared with a pinned region stay.
func (r *Region) Demote() error { return r.evict(true) }

// Spill is like Demote, but moves the region out of RAM altogether.
func (r *Region) Spill() error { return r.evict(false) }

func (r *Region) evict(toWarm bool) error {
	d, ctx := r.dir, context.Background()
	defer d.frames.Trim()
	return r.update(func() error {
		if r.pins > 0 {
			return ErrPinned
		}
		r.copies.Drop(0, maxSize)
		if r.data.base != nil {
			d.shedFrom(r.data.base, allPages, true)
		}
		return r.inBatches(func(ids []pageID) error {
			_, err := d.inTurn(ctx, allTurns, func() (bool, error) {
				if moved, err := d.demote(ctx, ids, toWarm); err != nil || toWarm {
					return moved, err
				}
				return d.drainWarm(ctx, d.warmCopies(ids), false)
			})
			return err
		})
	})
}

func (d *Directory) warmCopies(ids []pageID) (copies []shipped) {
	for _, id := range ids {
		p := d.lock(id)
		if p.stored().tier() == warm {
			copies = append(copies, shipped{id, p.stored()})
		}
		p.unlock()
	}
	return copies
}

func (r *Region) inBatches(do func([]pageID) error) error {
	batch := make([]pageID, 0, r.dir.batch())
	for _, id := range r.data.tree.all() {
		if len(batch) == cap(batch) {
			if err := do(batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
		batch = append(batch, id)
	}
	return do(batch)
}
