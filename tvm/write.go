package tvm

import (
	"bytes"
	"context"

	"github.com/tvmsql/tvmsql/internal/trace"
)

var zeros [pageSize]byte

// writePage overwrites some of the page at index, in a region whose lock is held. A write of a whole page reads nothing.
func (r *Region) writePage(ctx context.Context, index int64, data []byte, at int) error {
	d, old := r.dir, r.data.tree.get(index)
	isZeros := old == 0 && index >= r.data.reach
	if bytes.Equal(data, zeros[:len(data)]) && (isZeros || len(data) == pageSize) {
		if !isZeros {
			r.clearPage(index)
		}
		return nil
	}
	flags := r.noteWrite(index)
	if old != 0 {
		d.slot(&r.data.tree, index) // the page's count of sharers is now the whole truth
		if d.overwrite(old, data, at, flags) {
			r.record(trace.Write, false, index, old)
			return nil
		}
	}
	why := toOverwrite
	if isZeros && r.spec.Kind != Scratch {
		why = toGrow
	}
	if r.pins > 0 && old == 0 {
		if err := d.roomToPin(1); err != nil {
			return err
		}
	}
	f, err := d.frame(ctx, why)
	if err != nil {
		return err
	}
	if flags&scattered == 0 { // others are cheap to evict, and cheaper on this core
		d.wakeDemoter()
	}
	if len(data) < pageSize {
		if err := r.loadOld(ctx, index, d.frames.Bytes(f)); err != nil {
			d.frames.Put(f)
			return err
		}
	}
	copy(d.frames.Bytes(f)[at:], data)
	if old != 0 && d.reframe(old, f, flags) {
		r.record(trace.Write, true, index, old)
	} else {
		r.record(trace.Create, false, index, r.replacePage(index, f, flags))
	}
	return nil
}

// noteWrite returns the flags of a page that is being written.
func (r *Region) noteWrite(index int64) entryFlags {
	const near = 16 // SQLite's largest page, and more than the leaves that one split touches
	last := r.lastWritten
	r.lastWritten = index
	if index < last-near || index > last+near {
		return scattered
	}
	return 0
}

// overwrite changes a page in its frame, if it has one and is not shared.
//
// The policy hears of no hit. A write mostly follows a read of the same page, once SQLite's cache gives that up, and it needs nothing of the old bytes.
func (d *Directory) overwrite(id pageID, data []byte, at int, flags entryFlags) bool {
	p := d.lock(id)
	defer p.unlock()
	if !p.isHot() || p.sharers() > 1 {
		return false
	}
	d.setStored(p, 0, 0)
	p.entry.flags = flags
	copy(d.frames.Bytes(p.entry.frame)[at:], data)
	return true
}

// reframe gives a page the bytes in a new frame, if it is not shared.
func (d *Directory) reframe(id pageID, f frame, flags entryFlags) bool {
	p := d.lock(id)
	defer p.unlock()
	if p.sharers() > 1 {
		return false
	}
	if p.isHot() {
		d.freeFrame(p)
	} else {
		d.dropEntry(p) // so that the policy does not take this for a ghost's return
		p.entry = nil
	}
	d.setStored(p, 0, 0)
	d.setFrame(p, f, flags)
	return true
}

// loadOld fills a frame with the page at index, and leaves that where it is.
func (r *Region) loadOld(ctx context.Context, index int64, to []byte) error {
	switch id := r.data.tree.get(index); {
	case id != 0:
		return r.reading().load(ctx, []pageID{id}, to)
	case index < r.data.reach:
		return r.reading().readBase(ctx, index, to, 0)
	}
	clear(to)
	return nil
}

// replacePage puts a new page at index. With no frame, it is zeros.
func (r *Region) replacePage(index int64, f frame, flags entryFlags) pageID {
	d := r.dir
	p := d.newPage()
	if r.pins > 0 {
		p = d.pin(p)
	}
	if f != 0 {
		d.setFrame(p, f, flags)
	}
	p.unlock()
	slot := d.slot(&r.data.tree, index)
	old := *slot
	*slot = p.id
	if old != 0 && r.pins > 0 {
		d.unpin(old)
	}
	d.release(old)
	return p.id
}

// clearPage makes a page zeros, which takes no room. Over a source a hole would show that, so there it leaves a record.
func (r *Region) clearPage(index int64) {
	if r.data.base != nil {
		r.replacePage(index, 0, 0)
	} else {
		r.punch(index*pageSize, (index+1)*pageSize)
	}
}
