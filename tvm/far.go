package tvm

import (
	"context"
	"errors"
	"fmt"

	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/internal/sys/spill"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
)

// The cold and external tiers are far. A copy there is a stored form, padded to whole units of the spill file, and it never moves.
// Its address is a position above its length in units. The position is an offset in units, or what stands for an external key.

const lengthBits = 5

func farPlace(t tier, position uint64, size int) place {
	return placeIn(t, position<<lengthBits|uint64(size/spill.Unit-1))
}

func (p place) position() uint64 { return p.address() >> lengthBits }
func (p place) offset() int64    { return int64(p.position()) * spill.Unit }
func (p place) farSize() int     { return int(p.address()%(1<<lengthBits)+1) * spill.Unit }

// writeFar stores the forms that lie one after another in data: in the spill file, and what that has no room for in the
// external store. It returns the places of all of them, or with an error, of the first few.
func (d *Directory) writeFar(ctx context.Context, data []byte, sizes []int) (places []place, err error) {
	offsets, err := d.cold.Write(data, sizes)
	for i, offset := range offsets {
		places, data = append(places, farPlace(cold, uint64(offset/spill.Unit), sizes[i])), data[sizes[i]:]
	}
	if err = d.spillError(err); errors.Is(err, ErrFull) && d.external.store != nil {
		var rest []place
		rest, err = d.external.put(ctx, data, sizes[len(offsets):])
		places = append(places, rest...)
	}
	for _, at := range places {
		d.countCopy(at.tier(), at.farSize(), 1)
	}
	return places, err
}

func (d *Directory) spillError(err error) error {
	if err == nil {
		return nil
	}
	budget := bytesize.Format(d.budget.limit.Load())
	switch {
	case errors.Is(err, spill.ErrLimit):
		return fmt.Errorf("%w: the memory budget of %s (--memory) and the spill limit of %s (--spill-limit) are both reached",
			ErrFull, budget, bytesize.Format(min(d.cold.Limit(), spill.MaxSize)))
	case errors.Is(err, spill.ErrDiskFull):
		d.diskFilled.Store(true)
		return fmt.Errorf("%w: the memory budget of %s (--memory) is reached, and in the spill folder %s (--spill-dir) %w",
			ErrFull, budget, d.cold.Dir(), err)
	}
	return fmt.Errorf("tvm: writing the spill file in %s (--spill-dir): %w", d.cold.Dir(), err)
}

func (d *Directory) freeFar(at place) {
	if at.tier() == cold {
		d.cold.Free(at.offset(), at.farSize())
		d.full.Store(false)
	} else {
		d.external.free(at)
	}
	d.countCopy(at.tier(), at.farSize(), -1)
}

// farRead is a far copy that is wanted, and the page to decode it into.
type farRead struct {
	id  pageID
	at  place
	sum uint32
	to  []byte
}

// readFar makes one call for each run of copies that lie together in the spill file, and one for all that are external.
func (d *Directory) readFar(ctx context.Context, reads []farRead) (waited origin.Distance, err error) {
	if len(reads) == 0 {
		return origin.RAM, nil
	}
	d.count.farReads.Add(int64(len(reads)))
	var remote []farRead
	for len(reads) > 0 {
		n, size := 1, reads[0].at.farSize()
		if reads[0].at.tier() == external {
			remote, reads = append(remote, reads[0]), reads[1:]
			continue
		}
		for ; n < min(len(reads), maxBatch) && reads[n].at.tier() == cold && reads[n].at.offset() == reads[0].at.offset()+int64(size); n++ {
			size += reads[n].at.farSize()
		}
		if uncached, err := d.readCold(reads[:n], size); err != nil {
			return waited, err
		} else if uncached {
			waited = origin.Disk
		}
		reads = reads[n:]
	}
	if len(remote) == 0 {
		return waited, nil
	}
	return origin.Network, d.readExternal(ctx, remote)
}

func (d *Directory) readCold(run []farRead, size int) (waited bool, err error) {
	data := run[0].to // a plain page that comes alone needs no other buffer
	if len(run) > 1 || size < pageSize {
		buf := batchBuffers.Get().(*batchBuffer)
		defer batchBuffers.Put(buf)
		data = buf[:size]
	}
	if waited, err = d.cold.Read(data, run[0].at.offset()); err != nil {
		return waited, fmt.Errorf("tvm: reading the spill file in %s: %w", d.cold.Dir(), err)
	}
	for _, r := range run {
		form := data[:r.at.farSize()]
		if !d.sealer.Open(uint32(r.id), r.sum, form) {
			return waited, fmt.Errorf("%w: wrong checksum at offset %d of the spill file in %s", ErrDamaged, r.at.offset(), d.cold.Dir())
		}
		if err := decode(r.to, form); err != nil {
			return waited, err
		}
		data = data[len(form):]
	}
	return waited, nil
}

func (d *Directory) readExternal(ctx context.Context, reads []farRead) error {
	keys := make([]uint64, len(reads))
	for i, r := range reads {
		keys[i] = d.external.key(r.at)
	}
	forms, err := d.external.get(ctx, keys)
	var form []byte
	for i := 0; i < len(reads) && err == nil; i++ {
		form = append(form[:0], forms[i]...) // it is opened in place, and the store may have cached it
		if len(form) != reads[i].at.farSize() || !d.sealer.Open(uint32(reads[i].id), reads[i].sum, form) {
			return fmt.Errorf("%w: the key %d is missing from the external store, or has a wrong checksum", ErrDamaged, keys[i])
		}
		err = decode(reads[i].to, form)
	}
	return err
}
