package tvm

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/tvm/internal/form"
)

var pageBuffers = sync.Pool{New: func() any { return new([pageSize]byte) }}

// load fills a buffer for each with the bytes of pages that the caller keeps alive, wherever they are, and leaves them there.
// It returns how many were below the hot tier, and what it waited for.
func (d *Directory) load(ctx context.Context, ids []pageID, to func(i int) []byte) (missed int, waited origin.Distance, err error) {
	var room [16]farRead
	far := room[:0]
	for i, id := range ids {
		dst := to(i)
		p := d.lock(id)
		switch at := p.stored(); {
		case p.isHot():
			copy(dst, d.frames.Bytes(p.entry.frame))
			p.unlock()
		case at == 0:
			p.unlock()
			clear(dst)
		case at.tier() == warm:
			buf := pageBuffers.Get().(*[pageSize]byte)
			packed := d.warm.Read(at.address(), buf[:]) // under the lock, since a warm copy can move
			p.unlock()
			err = decode(dst, packed)
			pageBuffers.Put(buf)
			missed++
		default:
			far = append(far, farRead{id, at, p.sum, dst})
			p.unlock()
			d.advice.Use(uint32(id))
		}
		if err != nil {
			return missed, origin.RAM, err
		}
	}
	waited, err = d.readFar(ctx, far)
	return missed + len(far), waited, err
}

func decode(page, stored []byte) error {
	if err := form.Decode(page, stored); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}

// promote makes a page hot, in a frame that has been filled with it. Its stored copy stays good.
func (d *Directory) promote(id pageID, f frame, why purpose) {
	p := d.lock(id)
	defer p.unlock()
	if p.isHot() || p.stored() == 0 {
		d.frames.Put(f)
		return
	}
	d.count.moves[p.stored().tier()][hot].Add(1)
	d.setFrame(p, f, d.flagsFor(why))
}

// flagsFor returns the flags of a page that has come up for that purpose, and counts one that is prefetched.
func (d *Directory) flagsFor(why purpose) entryFlags {
	switch why {
	case toRead:
		return onTrial
	case toPrefetch:
		d.count.prefetches.Add(1)
		return prefetched
	}
	return 0
}

// bringUp loads and promotes those of the pages that are below the hot tier. The caller need not keep them alive.
func (d *Directory) bringUp(ctx context.Context, ids []pageID, why purpose) error {
	below := make([]pageID, 0, len(ids))
	for _, id := range ids {
		if p, alive := d.claim(id); alive {
			needed := !p.isHot() && p.stored() != 0
			p.unlock()
			if needed {
				below = append(below, id)
			} else {
				d.release(id)
			}
		}
	}
	var frames []frame
	var noRoom error
	for range below {
		var f frame
		f, noRoom = d.frame(ctx, why)
		if noRoom != nil {
			break
		}
		frames = append(frames, f)
	}
	_, _, err := d.load(ctx, below[:len(frames)], func(i int) []byte { return d.frames.Bytes(frames[i]) })
	for i, id := range below {
		if i < len(frames) && err == nil {
			d.promote(id, frames[i], why)
		} else if i < len(frames) {
			d.frames.Put(frames[i])
		}
		d.release(id)
	}
	return cmp.Or(err, noRoom)
}

var epoch = time.Now()

// now costs half of what [time.Now] does, which also reads the time of day.
func now() time.Duration { return time.Since(epoch) }

// stalled counts the time since start as a caller's wait. No decision depends on it.
func (d *Directory) stalled(start time.Duration) { d.count.stalled.Add(int64(now() - start)) }
