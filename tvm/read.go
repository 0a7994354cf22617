package tvm

import (
	"context"
	"io"

	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/tvm/internal/ahead"
)

// readAt reads the region's contents, or those of one of its snapshots.
func (r *Region) readAt(ctx context.Context, c *contents, scans *ahead.Scans, p []byte, off int64) (int, error) {
	if off < 0 {
		return 0, ErrOutOfBounds
	}
	want := int(max(0, min(int64(len(p)), c.size-off)))
	for done := 0; done < want; {
		n, err := r.readSome(ctx, c, scans, p[done:want], off+int64(done))
		if err != nil {
			return done, err
		}
		done += n
	}
	if want < len(p) {
		return want, io.EOF
	}
	return want, nil
}

// readSome reads from the page at off. If that misses, it also reads the whole pages after it that p has room for, since they probably lie together.
func (r *Region) readSome(ctx context.Context, c *contents, scans *ahead.Scans, p []byte, off int64) (n int, err error) {
	d, index, at := r.dir, off/pageSize, int(off%pageSize)
	part, id := p[:min(len(p), pageSize-at)], c.tree.get(index)
	if id == 0 && index < c.reach {
		return len(part), r.readBase(ctx, c, scans, index, part, at)
	} else if id == 0 {
		clear(part)
		return len(part), nil
	}
	var room [16]pageID // as many as SQLite's largest page has
	ids := append(room[:0], id)
	hit, missed, err := r.readIfHot(ctx, index, id, part, at)
	if !hit && err == nil {
		for at == 0 && len(ids) < min(len(room), len(p)/pageSize) && c.tree.get(index+int64(len(ids))) != 0 {
			ids = append(ids, c.tree.get(index+int64(len(ids))))
			part = p[:len(ids)*pageSize]
		}
		err = d.fault(ctx, ids, part, at, c == &r.data)
	}
	if err != nil {
		return 0, err
	}
	for i, id := range ids {
		r.record(trace.Read, missed, index+int64(i), id)
	}
	if missed {
		r.prefetch(c.tree, scans, index)
	}
	return len(part), nil
}

// readIfHot copies out some of a page that is hot, or on its way there. It has missed unless the page was hot by its own right.
func (r *Region) readIfHot(ctx context.Context, index int64, id pageID, to []byte, at int) (hit, missed bool, err error) {
	for d := r.dir; ; {
		p := d.lock(id)
		if p.isHot() {
			missed = d.touch(p)
			copy(to, d.frames.Bytes(p.entry.frame)[at:])
			p.unlock()
			return true, missed, nil
		}
		p.unlock()
		if waited, err := d.await(ctx, &r.prefetches, index); !waited || err != nil {
			return false, true, err
		}
	}
}

// fault reads pages that have missed into the caller's buffer, and makes them hot if it can. So reading never fails for want of room.
// The buffer is for all of those pages, or for some of one. Whoever reads a region and not a snapshot may be writing, and so may soon read them again.
func (d *Directory) fault(ctx context.Context, ids []pageID, to []byte, at int, writing bool) error {
	whole := to
	if len(to) < pageSize {
		buf := pageBuffers.Get().(*[pageSize]byte)
		defer pageBuffers.Put(buf)
		whole = buf[:]
	}
	if err := d.loadForCaller(ctx, ids, whole); err != nil {
		return err
	}
	if len(to) < pageSize {
		copy(to, whole[at:])
	}
	if !writing && !d.worthAdmitting() {
		return nil
	}
	for i, id := range ids {
		f, err := d.frame(ctx, toRead)
		if isOutage(err) {
			return err
		} else if err != nil {
			break
		}
		copy(d.frames.Bytes(f), whole[i*pageSize:])
		d.promote(id, f, toRead)
	}
	return nil
}
