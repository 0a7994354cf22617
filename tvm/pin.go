package tvm

import (
	"errors"
	"fmt"
	"iter"

	"github.com/tvmsql/tvmsql/internal/text/bytesize"
)

// Pin brings the region into the hot tier and keeps it there, along with what is
// written later, until [Region.Unpin]. Pins nest. Pinned pages may take three
// quarters of the budget: past that, a pin, or a write that would grow a pinned
// region, fails with [ErrFull].
func (r *Region) Pin() error {
	return r.update(func() error {
		if r.pins == 0 {
			var pages int64
			for range r.data.tree.all() {
				pages++
			}
			if budget := r.dir.budget.limit.Load(); pages*pageSize > pinLimit(budget) { // their entries alone might not fit
				return errPinLimit(pages*pageSize, budget)
			}
			r.dir.pinAll(r.data.tree)
			err := r.dir.roomToPin(0)
			if err == nil {
				err = r.promote()
			}
			if err != nil {
				r.dir.unpinAll(r.data.tree.all())
				return err
			}
		}
		r.pins++
		return nil
	})
}

// Unpin undoes one Pin.
func (r *Region) Unpin() error {
	return r.update(func() error {
		if r.pins == 0 {
			return errors.New("tvm: the region is not pinned")
		}
		r.pins--
		if r.pins == 0 {
			r.dir.unpinAll(r.data.tree.all())
		}
		return nil
	})
}

func pinLimit(budget int64) int64 { return budget * 3 / 4 }

func errPinLimit(pinned, budget int64) error {
	return fmt.Errorf("%w: %s of pinned pages is more than three quarters of a memory budget of %s (--memory)",
		ErrFull, bytesize.Format(pinned), bytesize.Format(budget))
}

func (d *Directory) roomToPin(pages int64) error {
	if want, budget := (d.count.pinned.Load()+pages)*pageSize, d.budget.limit.Load(); want > pinLimit(budget) {
		return errPinLimit(want, budget)
	}
	return nil
}

// pin keeps a page from losing its frame, once it has one.
func (d *Directory) pin(p page) page {
	p = d.giveEntry(p)
	p.entry.pins++
	if p.entry.pins == 1 {
		d.count.pinned.Add(1)
		d.requeue(p)
	}
	return p
}

func (d *Directory) unpin(id pageID) {
	p := d.lock(id)
	defer p.unlock()
	p.entry.pins--
	if p.entry.pins > 0 {
		return
	}
	d.count.pinned.Add(-1)
	if p.isHot() {
		d.requeue(p)
	} else {
		d.dropEntry(p)
	}
}

func (d *Directory) pinAll(t tree) {
	for _, id := range t.all() {
		d.pin(d.lock(id)).unlock()
	}
}

func (d *Directory) unpinAll(pages iter.Seq2[int64, pageID]) {
	for _, id := range pages {
		d.unpin(id)
	}
}
