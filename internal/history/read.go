package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	maxGap = 64 << 10 // to read this much between two extents is cheaper than another request
	maxRun = 2<<20 + 4<<10
)

var (
	runBuffers   = sync.Pool{New: func() any { return new([maxRun]byte) }}
	blockBuffers = sync.Pool{New: func() any { return new([2 * BlockSize]byte) }} // the decoder is faster with room to spare
)

// readExtents checks each extent and lends it to use, in any order and concurrently. It reads neighbours together, and has the requests made by spread.
func (a *Archive) readExtents(ctx context.Context, es entries, spread spreader, use func(e entry, extent []byte) error) error {
	es = slices.Clone(es)
	slices.SortFunc(es, func(x, y entry) int { return cmp.Or(cmp.Compare(x.key(), y.key()), cmp.Compare(x.end(), y.end())) })
	var runs []entries
	for start, i := 0, 1; i <= len(es); i++ {
		if i == len(es) || es[i].object != es[start].object || es[i].offset < es[start].offset ||
			int64(es[i].offset) > es[i-1].end()+maxGap || es[i].end()-int64(es[start].offset) > maxRun {
			runs, start = append(runs, es[start:i]), i
		}
	}
	return spread(ctx, len(runs), func(ctx context.Context, i int) error {
		run := runs[i]
		key, start := run[0].key(), int64(run[0].offset)
		var buf []byte
		var large *[maxRun]byte
		if length := run[len(run)-1].end() - start; length <= maxRun/8 {
			buf = make([]byte, length)
		} else {
			large = runBuffers.Get().(*[maxRun]byte)
			buf = large[:length]
		}
		got, err := a.need(ctx, key, start, buf)
		if err != nil { // and the store may yet write to the buffer
			return err
		}
		if large != nil {
			defer runBuffers.Put(large)
		}
		if len(got) < len(buf) {
			return damaged(key, "is cut short")
		}
		for _, e := range run {
			extent := buf[int64(e.offset)-start:][:e.length]
			if err := checkExtent(key, extent, e.sum); err != nil {
				return err
			}
			if err := use(e, extent); err != nil {
				return err
			}
		}
		return nil
	})
}

// View reads one version, perhaps under the blocks that a transaction has stored so far.
type View struct {
	line
	commit atomic.Pointer[manifest] // a later one of the same version may take its place
	staged entries
}

func (l line) view(m *manifest, staged entries) *View {
	v := &View{line: l, staged: staged}
	v.commit.Store(m)
	return v
}

// Size is that of the version, in bytes.
func (v *View) Size() int64 { return v.commit.Load().size }

// Version is the number of the version, or 0 if there has never been one.
func (v *View) Version() int64 { return v.commit.Load().version }

// Follows reports whether it is of a later commit than another view.
func (v *View) Follows(other *View) bool { return v.commit.Load().number > other.commit.Load().number }

// Epoch changes when a database is replaced as a whole.
func (v *View) Epoch() int64 { return v.commit.Load().epoch }

// Absent returns an error if there is no such database.
func (v *View) Absent() error { return v.checkPresent(v.commit.Load()) }

// Near reports whether the store is on a local disk.
func (v *View) Near() bool { return v.near() }

// Fetch takes the indexes of blocks, in ascending order. It lends keep each block at least once, in any order and concurrently.
func (v *View) Fetch(ctx context.Context, blocks []int64, keep func(index int64, block []byte)) error {
	for {
		m := v.commit.Load()
		err := v.fetch(v.withCache(ctx, consult), m, blocks, keep)
		if errors.Is(err, ErrDamaged) && v.config.CacheDir != "" { // the store may have given wrong bytes once
			err = v.fetch(v.withCache(ctx, refill), m, blocks, keep)
		}
		if !errors.Is(err, ErrDamaged) || m.number == 0 {
			return err
		}
		// A prune may have moved the blocks, or ended the version.
		moved, failed := v.relocate(ctx, m)
		if errors.Is(failed, ErrPruned) || errors.As(failed, new(outage)) {
			return failed
		} else if failed != nil || moved.number == m.number {
			return v.advise(err)
		}
		v.commit.CompareAndSwap(m, moved)
	}
}

// locateAll returns an entry for each block, hole or not. It reads the nodes that it needs side by side.
func (v *View) locateAll(ctx context.Context, m *manifest, blocks []int64) (entries, error) {
	all := make(entries, len(blocks))
	var byLeaf []entries
	for start, i := 0, 0; i < len(blocks); i++ {
		all[i].index = blocks[i]
		if i+1 == len(blocks) || blocks[i+1]/fanout != blocks[i]/fanout {
			byLeaf, start = append(byLeaf, all[start:i+1]), i+1
		}
	}
	return all, v.widely(ctx, len(byLeaf), func(ctx context.Context, i int) error {
		wanted := byLeaf[i]
		from, to := wanted[0].index, wanted[len(wanted)-1].index+1
		stored, err := v.locate(ctx, m.tree, from, min(to, Blocks(m.size)))
		stored = stored.under(v.staged.within(from, to))
		for j := range wanted {
			wanted[j].ref = stored.at(wanted[j].index)
		}
		return err
	})
}

func (v *View) fetch(ctx context.Context, m *manifest, blocks []int64, keep func(int64, []byte)) error {
	all, err := v.locateAll(ctx, m, blocks)
	if err != nil {
		return err
	}
	var stored entries
	for _, e := range all {
		if e.hole() {
			keep(e.index, zeros[:])
		} else if block := v.shared.get(e.ref); block != nil {
			keep(e.index, block)
		} else {
			stored = append(stored, e)
		}
	}
	return v.readExtents(ctx, stored, v.widely, func(e entry, extent []byte) error {
		buf := blockBuffers.Get().(*[2 * BlockSize]byte)
		defer blockBuffers.Put(buf)
		block, err := decodeExtent(e.key(), extent, buf[:])
		if err == nil && len(block) != BlockSize {
			err = damaged(e.key(), fmt.Sprintf("has a block of %d bytes", len(block)))
		}
		if err == nil {
			v.shared.put(e.ref, block)
			keep(e.index, block)
		}
		return err
	})
}

// Differences yields ranges that hold every block in which a later view differs.
func (v *View) Differences(ctx context.Context, later *View, yield func(from, to int64)) {
	v.differences(ctx, v.commit.Load().tree, later.commit.Load().tree, 8, yield)
}
