package fold

import (
	"context"
	"encoding/binary"
	"hash/maphash"
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// keyTable numbers the distinct keys of rows, in the order in which it meets them.
//
// It finds a row's group by a hash of 64 bits alone, and then checks the keys a column at a time. Two keys that share a hash
// end the fold. The hash has a random seed, so with a million groups that happens once in thirty million folds.
type keyTable struct {
	keys   []Key
	alike  bool
	stores []*store // of each key, from the group's first row
	slots  []slot   // a power of two of them, at most half of which are used
	count  int

	seed     uint64
	textSeed maphash.Seed
	touched  uint64 // means nothing, but keeps the compiler from dropping the reads that make it
}

// cachedGroups is about as many as a core's cache holds. With more, a short loop first touches what a batch will need, so that its misses overlap.
const cachedGroups = 8192

type slot struct {
	hash  uint64
	group uint32 // counted from 1
}

func newKeyTable(keys []Key, alike bool) keyTable {
	t := keyTable{keys: keys, alike: alike, slots: make([]slot, 256), seed: rand.Uint64(), textSeed: maphash.MakeSeed()}
	for range keys {
		t.stores = append(t.stores, newStore())
	}
	return t
}

// storeOf returns the values of an input that is a key, or nil.
func (t *keyTable) storeOf(input int) *store {
	for i, key := range t.keys {
		if key.Input == input {
			return t.stores[i]
		}
	}
	return nil
}

func (t *keyTable) Size() int {
	size := 16 * len(t.slots)
	for _, s := range t.stores {
		size += s.size()
	}
	return size
}

// mix is the step of wyhash. Each kind has a multiplier of its own, so that equal bits of two kinds hash apart.
func mix(hash, value uint64, kind vector.Kind) uint64 {
	high, low := bits.Mul64(hash^value, 0x9e3779b97f4a7c15+uint64(kind)*0x2545f4914f6cdd1e)
	return high ^ low
}

// hash gives rows whose keys compare equal the same hash.
func (t *keyTable) hash(b *Batch) {
	if len(t.keys) == 0 {
		return
	}
	b.hashes = grow(b.hashes, b.Rows)
	hashes := b.hashes[:b.Rows]
	for i := range hashes {
		hashes[i] = t.seed
	}
	var scratch []byte
	for _, key := range t.keys {
		v := b.Inputs[key.Input]
		kinds, values := v.Kinds[:len(hashes)], v.Bits[:len(hashes)]
		for i, kind := range kinds {
			value := values[i]
			if kind&vector.String != 0 {
				p := v.Bytes(i)
				if key.Collation != vector.Binary && kind == vector.Text {
					p = key.Collation.Fold(p, &scratch)
				}
				if len(p) < 8 {
					value = short(p) | uint64(len(p))<<56
				} else {
					value = maphash.Bytes(t.textSeed, p)
				}
			} else if kind == vector.Real {
				if n, ok := vector.Whole(math.Float64frombits(value)); ok {
					kind, value = vector.Integer, uint64(n)
				}
			}
			hashes[i] = mix(hashes[i], value, kind)
		}
	}
}

// short returns fewer than eight bytes as a number.
func short(p []byte) (n uint64) {
	if cap(p) >= 8 {
		return binary.LittleEndian.Uint64(p[:8]) & (1<<(8*len(p)) - 1)
	}
	for i, c := range p {
		n |= uint64(c) << (8 * i)
	}
	return n
}

// find fills in the groups of a batch that has its hashes.
func (t *keyTable) find(ctx context.Context, b *Batch) error {
	b.groups, b.fresh = grow(b.groups, b.Rows), b.fresh[:0]
	groups := b.groups[:b.Rows]
	if t.count > cachedGroups {
		shift := bits.LeadingZeros64(uint64(len(t.slots) - 1))
		for _, hash := range b.hashes[:len(groups)] {
			t.touched += t.slots[hash>>shift].hash
		}
	}
	for i, hash := range b.hashes[:len(groups)] {
		s := probe(t.slots, hash)
		if s.group != 0 {
			groups[i] = s.group - 1
			continue
		}
		groups[i], b.fresh = uint32(t.count), append(b.fresh, int32(i))
		t.count++
		*s = slot{hash, uint32(t.count)}
		if 2*t.count > len(t.slots) {
			if err := t.double(ctx); err != nil {
				return err
			}
		}
	}
	b.total = t.count
	for k, key := range t.keys {
		v, kept := b.Inputs[key.Input], t.stores[k]
		for _, row := range b.fresh {
			kept.Append(v, int(row))
		}
		if err := kept.check(); err != nil {
			return err
		}
		if err := t.verify(v, &kept.Vector, groups, key.Collation); err != nil {
			return err
		}
	}
	return nil
}

// probe returns the slot that has a hash, or the free one that would.
func probe(slots []slot, hash uint64) *slot {
	mask := uint64(len(slots) - 1)
	for at := hash >> bits.LeadingZeros64(mask); ; at = (at + 1) & mask {
		if s := &slots[at]; s.hash == hash || s.group == 0 {
			return s
		}
	}
}

// double reads and writes in order, since a slot's place comes from the top of its hash.
func (t *keyTable) double(ctx context.Context) error {
	if t.count > math.MaxInt32 {
		return ErrLong
	}
	slots := make([]slot, 2*len(t.slots))
	for i, s := range t.slots {
		if i%(64<<10) == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if s.group != 0 {
			*probe(slots, s.hash) = s
		}
	}
	t.slots = slots
	return nil
}

// verify checks that each row has its group's key.
func (t *keyTable) verify(v, kept *vector.Vector, groups []uint32, collation vector.Collation) error {
	if t.count > cachedGroups && kept.Seen&vector.String != 0 {
		for _, group := range groups {
			t.touched += kept.Bits[group] + uint64(kept.Kinds[group])
		}
		for _, group := range groups {
			if offset, _ := vector.Unspan(kept.Bits[group]); offset < len(kept.Heap.Bytes) {
				t.touched += uint64(kept.Heap.Bytes[offset])
			}
		}
	}
	kinds, values := v.Kinds[:len(groups)], v.Bits[:len(groups)]
	for i, group := range groups {
		if kind := kinds[i]; kind == kept.Kinds[group] {
			if kind&vector.String == 0 && values[i] == kept.Bits[group] || kind&vector.String != 0 && same(v.Bytes(i), kept.Bytes(int(group))) {
				continue
			}
		}
		if vector.Compare(v, i, kept, int(group), collation) != 0 {
			return errCollision
		}
		if t.alike && (kinds[i] != vector.Text || collation == vector.Binary) {
			return ErrUnlike
		}
	}
	return nil
}

func same(a, b []byte) bool {
	return len(a) == len(b) && (len(a) == 1 && a[0] == b[0] || string(a) == string(b))
}

// finder is the first stage.
type finder struct{ keyTable }

func (f *finder) Fold(ctx context.Context, b *Batch) error {
	if len(f.keys) > 0 {
		return f.find(ctx, b)
	}
	b.groups, b.fresh, b.total = grow(b.groups, b.Rows), b.fresh[:0], 1 // it has only ever held zeros
	if f.count == 0 && b.Rows > 0 {
		f.count, b.fresh = 1, append(b.fresh, 0)
	}
	return nil
}

// distinct hands an aggregate only the rows whose value is new to their group.
type distinct struct {
	Aggregate
	aggregate Stage
	seen      keyTable
	pairs     Batch // of a group and a value
	passed    Batch
}

func newDistinct(a Aggregate, aggregate Stage) *distinct {
	d := &distinct{Aggregate: a, aggregate: aggregate, seen: newKeyTable([]Key{{Input: 0}, {Input: 1, Collation: a.Collation}}, false)}
	d.pairs.Inputs = []*vector.Vector{new(vector.Vector), nil}
	d.passed.Inputs = make([]*vector.Vector, a.Input+1)
	d.passed.Inputs[a.Input] = new(vector.Vector)
	return d
}

func (d *distinct) Fold(ctx context.Context, b *Batch) error {
	groups := d.pairs.Inputs[0]
	groups.Resize(b.Rows)
	for i, group := range b.groups[:b.Rows] {
		groups.Set(i, vector.Integer, uint64(group))
	}
	d.pairs.Rows, d.pairs.Inputs[1] = b.Rows, b.Inputs[d.Distinct]
	d.seen.hash(&d.pairs)
	if err := d.seen.find(ctx, &d.pairs); err != nil {
		return err
	}
	passed, all, some := &d.passed, b.Inputs[d.Input], d.passed.Inputs[d.Input]
	passed.Rows, passed.total, passed.groups = len(d.pairs.fresh), b.total, passed.groups[:0]
	some.Resize(0)
	some.Heap = all.Heap
	for _, row := range d.pairs.fresh {
		passed.groups = append(passed.groups, b.groups[row])
		some.Append(all, int(row))
	}
	return d.aggregate.Fold(ctx, passed)
}

func (d *distinct) Size() int { return d.seen.Size() + d.aggregate.Size() + 3*d.pairs.Size() }
