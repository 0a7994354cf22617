package tvm

import (
	"context"
	"slices"
	"sync"

	"github.com/tvmsql/tvmsql/internal/sys/spill"
	"github.com/tvmsql/tvmsql/tvm/internal/form"
)

// A shipment is a batch of pages that are being moved down. It is a sharer of each.
type shipment struct {
	*Directory
	moved bool // some page has left its tier

	pages   []shipped // on their way to a far tier
	sizes   []int
	sums    []uint32
	data    []byte // their forms, each padded as the spill file wants
	scratch [4 * pageSize]byte
}

type shipped struct {
	id   pageID
	from place // its warm copy, or 0 for its frame
}

var shipments = sync.Pool{New: func() any { return &shipment{data: make([]byte, 0, maxBatch*pageSize)} }}

func (d *Directory) newShipment() *shipment {
	s := shipments.Get().(*shipment)
	s.Directory, s.moved, s.pages, s.sizes, s.sums, s.data = d, false, s.pages[:0], s.sizes[:0], s.sums[:0], s.data[:0]
	return s
}

// demote takes the frames of pages. A clean one just leaves. Any other goes to the warm tier if it compresses and that
// is allowed, and otherwise to a far tier. Those that no tier takes stay hot. It reports whether any left.
func (d *Directory) demote(ctx context.Context, ids []pageID, toWarm bool) (bool, error) {
	s := d.newShipment()
	for _, id := range ids {
		p, alive := d.claim(id)
		if !alive {
			continue
		}
		if p.isHot() && !p.isPinned() && p.stored() == 0 {
			s.takeFrame(p, toWarm)
			continue
		}
		if p.isHot() && !p.isPinned() {
			s.leaveHot(p, hot)
		}
		p.unlock()
		d.release(id)
	}
	defer d.expireGhosts(1)
	return s.send(ctx)
}

// methodFor chooses how a page that is not clean is stored.
func (d *Directory) methodFor(flags entryFlags) form.Method {
	short, spilling := d.shortOfRoom(), d.count.bytes[cold].Load() > 0
	switch {
	case d.codec == NoCompression || flags&incompressible != 0:
		return form.Plain
	case flags&scattered != 0 && spilling && !short: // it will probably be written again, and the data is on disk anyway
		return form.Plain
	case d.codec == Zstd:
		return form.Zstd
	case short:
		return form.Densest
	case spilling:
		return form.LZ4
	}
	return form.MinLZ
}

// shortOfRoom reports whether the stored copies have an eighth of all the room that they can get. Space is then worth more than speed.
func (d *Directory) shortOfRoom() bool {
	stored := d.count.bytes[warm].Load() + d.count.bytes[cold].Load()
	return d.external.store == nil && (stored > d.cold.Limit()/8+d.budget.limit.Load()/8 || d.diskFilled.Load())
}

// next returns the room for one more form, which add must follow.
func (s *shipment) next() []byte {
	s.data = slices.Grow(s.data, pageSize)
	return s.data[len(s.data):][:pageSize]
}

func (s *shipment) add(id pageID, from place, size int) {
	clear(s.next()[size:spill.Padded(size)])
	s.sums = append(s.sums, s.sealer.Seal(uint32(id), s.next()[:spill.Padded(size)]))
	s.pages, s.sizes = append(s.pages, shipped{id, from}), append(s.sizes, spill.Padded(size))
	s.data = s.data[:len(s.data)+spill.Padded(size)]
}

// takeFrame unlocks a page that has been claimed, and stores it in the warm tier or adds it to the shipment.
func (s *shipment) takeFrame(p page, toWarm bool) {
	bytes, flags := s.next(), p.entry.flags
	copy(bytes, s.frames.Bytes(p.entry.frame))
	p.unlock()
	packed := s.methodFor(flags).Encode(s.scratch[:], bytes)
	if packed == nil {
		s.add(p.id, 0, pageSize)
	} else if !toWarm || !s.keepWarm(shipped{p.id, 0}, packed) {
		s.add(p.id, 0, copy(bytes, packed))
	}
}

func (s *shipment) keepWarm(p shipped, packed []byte) bool {
	address, ok := s.warm.Add(uint32(p.id), packed)
	if ok {
		s.countCopy(warm, len(packed), 1)
		s.arrive(p, placeIn(warm, address), 0)
	}
	return ok
}

// drainWarm moves warm copies to a far tier, or to the new end of the log. It skips those that have moved or ended already.
func (d *Directory) drainWarm(ctx context.Context, copies []shipped, repack bool) (bool, error) {
	s := d.newShipment()
	for _, c := range copies {
		p, alive := d.claim(c.id)
		if !alive {
			continue
		}
		var packed []byte
		if p.stored() == c.from {
			packed = d.warm.Read(c.from.address(), s.next())
		}
		p.unlock()
		if packed == nil {
			d.release(c.id)
		} else if !repack || !s.keepWarm(c, packed) {
			s.add(c.id, c.from, len(packed))
		}
	}
	return s.send(ctx)
}

// send writes what is bound for a far tier, and ends the shipment.
func (s *shipment) send(ctx context.Context) (moved bool, err error) {
	var places []place
	if len(s.pages) > 0 {
		places, err = s.writeFar(ctx, s.data, s.sizes)
	}
	for i, p := range s.pages {
		if i < len(places) {
			s.arrive(p, places[i], s.sums[i])
		} else {
			s.stay(p, s.sizes[i])
		}
	}
	moved, s.Directory = s.moved, nil
	shipments.Put(s)
	return moved, err
}

// arrive gives a page its new copy, unless another shipment has moved it meanwhile.
func (s *shipment) arrive(from shipped, to place, sum uint32) {
	defer s.release(from.id)
	p := s.lock(from.id)
	defer p.unlock()
	if p.stored() != from.from {
		s.freeCopy(to)
		return
	}
	s.setStored(p, to, sum)
	if from.from != 0 {
		s.count.moves[warm][to.tier()].Add(1)
		s.moved = true
	} else if !p.isPinned() {
		s.leaveHot(p, to.tier())
	}
}

func (s *shipment) leaveHot(p page, to tier) {
	if p.entry.flags&onTrial != 0 {
		s.noteTrial(false)
	}
	s.freeFrame(p)
	s.requeue(p)
	s.count.moves[hot][to].Add(1)
	s.moved = true
}

// stay puts back a page that no tier has taken.
func (s *shipment) stay(from shipped, size int) {
	defer s.release(from.id)
	p := s.lock(from.id)
	defer p.unlock()
	if from.from == 0 && p.isHot() {
		if size == pageSize && s.methodFor(p.entry.flags) != form.Plain || s.codec == NoCompression {
			p.entry.flags |= incompressible
		}
		s.residents.forget(p.entryID())
		s.requeue(p)
	}
}
