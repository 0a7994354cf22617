package fold

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// ranked is a group, and a number that orders most pairs of groups without a look at their keys.
type ranked struct {
	rank  uint64
	group uint32
}

// sorted returns the groups in the order of their keys, unless it is cancelled. The table finds nothing afterwards.
func (t *keyTable) sorted(ctx context.Context) []ranked {
	t.slots = nil
	order := make([]ranked, t.count)
	first, values := t.keys[0], &t.stores[0].Vector
	rank := ranker(values, first.Collation)
	for i := range order {
		if i%(64<<10) == 0 && ctx.Err() != nil {
			return nil
		}
		order[i] = ranked{rank(i), uint32(i)}
		if first.Descending {
			order[i].rank = ^order[i].rank
		}
	}
	comparisons, cancelled := 0, false
	slices.SortFunc(order, func(a, b ranked) int {
		comparisons++
		if comparisons%4096 == 0 {
			cancelled = ctx.Err() != nil
		}
		switch {
		case cancelled:
			return 0 // which soon ends any sort
		case a.rank != b.rank:
			return cmp.Compare(a.rank, b.rank)
		}
		return t.compare(int(a.group), int(b.group))
	})
	return order
}

func (t *keyTable) compare(a, b int) int {
	for k, key := range t.keys {
		v := &t.stores[k].Vector
		if order := vector.Compare(v, a, v, b, key.Collation); order != 0 && key.Descending {
			return -order
		} else if order != 0 {
			return order
		}
	}
	return 0
}

// ranker returns a function of a row that never falls as its value rises: two bits for its kind, and then the start of the value.
func ranker(v *vector.Vector, collation vector.Collation) func(i int) uint64 {
	shared := sharedPrefix(v, collation)
	var scratch []byte
	return func(i int) uint64 {
		var start [8]byte
		switch v.Kinds[i] {
		case vector.Null:
			return 0
		case vector.Text:
			copy(start[:], collation.Fold(v.Bytes(i), &scratch)[shared:])
			return 2<<62 | binary.BigEndian.Uint64(start[:])>>2
		case vector.Blob:
			copy(start[:], v.Bytes(i))
			return 3<<62 | binary.BigEndian.Uint64(start[:])>>2
		}
		bits := math.Float64bits(v.Float(i) + 0) // which makes -0 into 0
		return 1<<62 | (bits^(uint64(int64(bits)>>63)|1<<63))>>2
	}
}

// sharedPrefix returns the number of bytes with which all the texts begin, once they are folded.
func sharedPrefix(v *vector.Vector, collation vector.Collation) int {
	var prefix, scratch []byte
	for i, kind := range v.Kinds {
		if kind != vector.Text {
			continue
		}
		text := collation.Fold(v.Bytes(i), &scratch)
		if prefix == nil {
			prefix = append([]byte{}, text...)
		}
		n := 0
		for n < len(prefix) && n < len(text) && prefix[n] == text[n] {
			n++
		}
		prefix = prefix[:n]
		if n == 0 {
			break
		}
	}
	return len(prefix)
}
