package tvm

import (
	"fmt"

	"github.com/tvmsql/tvmsql/tvm/internal/copies"
)

func (r *Region) updateCopies(off, n int64, fn func()) error {
	return r.update(func() error {
		if r.spec.Kind != PageStore {
			return fmt.Errorf("%w: a %v holds no pages", ErrKind, r.spec.Kind)
		}
		if off < 0 || n < 0 || n > maxSize-off || (off|n)%copies.Sector != 0 {
			return fmt.Errorf("%w: pages are multiples of %d bytes", ErrOutOfBounds, copies.Sector)
		}
		fn()
		return nil
	})
}

// PutPage keeps a copy of a page whose original is elsewhere, in a [PageStore].
// Its offset and length are multiples of 512, in an address space apart from the
// region's other bytes. The copy may be dropped at any time, or not made at all:
// it never takes room from real data, and all of them take no more than [Spec.Limit].
func (r *Region) PutPage(p []byte, off int64) error {
	return r.updateCopies(off, int64(len(p)), func() {
		r.count.wrote(r.copies.Put(p, off, r.spec.Limit))
	})
}

// TakePage moves the copy at off into p, and reports whether it was there.
// If it was not, p holds nothing useful.
func (r *Region) TakePage(p []byte, off int64) (found bool, err error) {
	err = r.updateCopies(off, int64(len(p)), func() {
		found = r.copies.Take(p, off)
		if found {
			r.count.read(len(p))
		}
	})
	return found, err
}

// DropPages forgets the copies in n bytes at off. A negative n means all from off on.
func (r *Region) DropPages(off, n int64) error {
	if n < 0 {
		n = maxSize - off
	}
	return r.updateCopies(off, n, func() { r.copies.Drop(off, n) })
}
