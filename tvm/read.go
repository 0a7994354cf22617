package tvm

import (
	"context"
	"io"

	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/tvm/internal/ahead"
)

// reading is one read of a region, or of one of its snapshots.
type reading struct {
	*Region
	snapshot *Snapshot // or nil
	from     *contents
	scans    *ahead.Scans
	waited   origin.Distance // the farthest so far
}

// reading is for one who holds the region's lock.
func (r *Region) reading() *reading { return &reading{Region: r, from: &r.data, scans: &r.scans} }

// begin takes the lock of a snapshot, or for nil that of the region, until end.
func (to *inner) begin(snapshot io.ReaderAt) (r reading, err error) {
	var ended bool
	if s, _ := snapshot.(*Snapshot); s != nil {
		s.mu.RLock()
		r, ended = reading{Region: s.source, snapshot: s, from: &s.data, scans: &s.scans}, s.released
	} else {
		to.mu.RLock()
		r, ended = *(*Region)(to).reading(), to.destroyed
	}
	if ended {
		r.end()
		return r, ErrNoRegion
	}
	return r, nil
}

func (r *reading) end() {
	if r.snapshot != nil {
		r.snapshot.mu.RUnlock()
	} else {
		r.mu.RUnlock()
	}
}

// Read spells begin and end out, since every read of a database comes this way.
func (to *inner) Read(ctx context.Context, snapshot io.ReaderAt, p []byte, off int64) (n int, _ origin.Distance, err error) {
	s, _ := snapshot.(*Snapshot)
	r, mu, ended := reading{Region: (*Region)(to), from: &to.data, scans: &to.scans}, &to.mu, &to.destroyed
	if s != nil {
		r.snapshot, r.from, r.scans, mu, ended = s, &s.data, &s.scans, &s.mu, &s.released
	}
	mu.RLock()
	defer mu.RUnlock()
	if *ended {
		return 0, origin.RAM, ErrNoRegion
	}
	n, err = r.readAt(ctx, p, off)
	return n, r.waited, err
}

func (r *reading) readAt(ctx context.Context, p []byte, off int64) (done int, err error) {
	if off < 0 {
		return 0, ErrOutOfBounds
	}
	want := int(max(0, min(int64(len(p)), r.from.size-off)))
	for done < want && err == nil {
		var n int
		if n, err = r.readSome(ctx, p[done:want], off+int64(done)); err == nil {
			done += n
		}
	}
	r.count.read(done)
	if err == nil && want < len(p) {
		err = io.EOF
	}
	return done, err
}

// readSome reads from the page at off. If that misses, it also reads the whole pages after it that p has room for, since they probably lie together.
func (r *reading) readSome(ctx context.Context, p []byte, off int64) (n int, err error) {
	t, index, at := r.from.tree, off/pageSize, int(off%pageSize)
	part, id := p[:min(len(p), pageSize-at)], t.get(index)
	if id == 0 && index < r.from.reach {
		return len(part), r.readBase(ctx, index, part, at)
	} else if id == 0 {
		clear(part)
		return len(part), nil
	}
	var room [16]pageID // as many as SQLite's largest page has
	ids := append(room[:0], id)
	hit, missed, err := r.readIfHot(ctx, id, part, at)
	if !hit && err == nil {
		for at == 0 && len(ids) < min(len(room), len(p)/pageSize) && t.get(index+int64(len(ids))) != 0 {
			ids = append(ids, t.get(index+int64(len(ids))))
			part = p[:len(ids)*pageSize]
		}
		err = r.fault(ctx, ids, part, at)
	}
	if err != nil {
		return 0, err
	}
	for i, id := range ids {
		r.record(trace.Read, missed, index+int64(i), id)
	}
	if missed {
		r.continueScan(t, index)
	}
	return len(part), nil
}

// readIfHot copies out some of a page that is hot, or on its way there. It has missed unless the page was hot by its own right.
func (r *reading) readIfHot(ctx context.Context, id pageID, to []byte, at int) (hit, missed bool, err error) {
	for d := r.dir; ; {
		p := d.lock(id)
		if p.isHot() {
			missed = d.touch(p)
			copy(to, d.frames.Bytes(p.entry.frame)[at:])
			p.unlock()
			return true, missed, nil
		}
		distance := origin.RAM // the flight of a cold page is a scan's, which needs no more help
		if p.stored().tier() == external {
			distance = origin.Network
		}
		p.unlock()
		if waited, err := await(ctx, r, &d.flights, id, distance); !waited || err != nil {
			return false, true, err
		}
	}
}

// await waits for a flight, and reports whether there was one.
// An outage of the flight's is the reader's own. Any other failure is left for the reader to meet.
func await[K comparable](ctx context.Context, r *reading, flights *ahead.Flights[K], key K, distance origin.Distance) (waited bool, err error) {
	if !flights.Has(key) {
		return false, nil
	}
	defer r.dir.stalled(now())
	r.waited = max(r.waited, distance)
	switch err := flights.Await(ctx, key); {
	case isOutage(err):
		return true, err
	case ctx.Err() != nil:
		return true, &outage{ctx.Err()}
	}
	return true, nil
}

// fault reads pages that have missed into the caller's buffer, and makes them hot if it can. So reading never fails for want of room.
// The buffer is for all of those pages, or for some of one.
func (r *reading) fault(ctx context.Context, ids []pageID, to []byte, at int) error {
	d, whole := r.dir, to
	if len(to) < pageSize {
		buf := pageBuffers.Get().(*[pageSize]byte)
		defer pageBuffers.Put(buf)
		whole = buf[:]
	}
	if err := r.load(ctx, ids, whole); err != nil {
		return err
	}
	if len(to) < pageSize {
		copy(to, whole[at:])
	}
	// Whoever reads a region and not a snapshot may be writing, and so may soon read them again. And beside a round trip a frame costs nothing.
	if r.snapshot != nil && r.waited < origin.Network && !d.worthAdmitting() {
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

// load is that of the directory, for one who waits, and counts that.
func (r *reading) load(ctx context.Context, ids []pageID, to []byte) error {
	d, start := r.dir, now()
	missed, waited, err := d.load(ctx, ids, func(i int) []byte { return to[i*pageSize:][:pageSize] })
	r.waited = max(r.waited, waited)
	if missed > 0 {
		d.count.faults.Add(int64(missed))
		d.stalled(start)
	}
	return err
}
