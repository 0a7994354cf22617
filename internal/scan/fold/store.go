package fold

import (
	"context"
	"math"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// store has one value for each group.
type store struct {
	vector.Vector
	waste int // bytes of the heap that no value has
}

func newStore() *store { return &store{Vector: vector.Vector{Heap: new(vector.Heap)}} }

func (s *store) size() int { return s.Size() + cap(s.Heap.Bytes) }

func (s *store) check() error {
	if len(s.Heap.Bytes) > vector.MaxHeap {
		return ErrLong
	}
	return nil
}

// extend gives NULL to the groups that are new.
func (s *store) extend(groups int) {
	old := s.Len()
	s.Resize(groups)
	for i := old; i < groups; i++ {
		s.Set(i, vector.Null, 0)
	}
}

// replace is Copy for a group that may have had text before.
func (s *store) replace(group int, from *vector.Vector, row int) {
	if s.Kinds[group]&vector.String != 0 {
		s.waste += len(s.Bytes(group))
	}
	s.Copy(group, from, row)
	if s.waste > 16<<10+s.Len()+len(s.Heap.Bytes)/2 {
		s.compact()
	}
}

func (s *store) compact() {
	fresh := vector.Heap{Bytes: make([]byte, 0, len(s.Heap.Bytes))}
	for i, kind := range s.Kinds {
		if kind&vector.String != 0 {
			s.Bits[i] = fresh.Add(s.Bytes(i))
		}
	}
	*s.Heap, s.waste = fresh, 0
}

func (s *store) appendValue(out []byte, group int) []byte {
	switch s.Kinds[group] {
	case vector.Integer:
		return engine.AppendInteger(out, int64(s.Bits[group]))
	case vector.Real:
		return engine.AppendFloat(out, math.Float64frombits(s.Bits[group]))
	case vector.Text:
		return engine.AppendText(out, s.Bytes(group))
	case vector.Blob:
		return engine.AppendBlob(out, s.Bytes(group))
	}
	return engine.AppendNull(out)
}

// bareValues keeps some values of one row of each group. As a stage, it takes the first row.
type bareValues struct {
	inputs []int
	stores []*store
}

func (v *bareValues) extend(groups int) error {
	for _, s := range v.stores {
		s.extend(groups)
		if err := s.check(); err != nil {
			return err
		}
	}
	return nil
}

func (v *bareValues) take(b *Batch, row int) {
	for i, s := range v.stores {
		s.replace(int(b.groups[row]), b.Inputs[v.inputs[i]], row)
	}
}

func (v *bareValues) Fold(_ context.Context, b *Batch) error {
	if err := v.extend(b.total); err != nil {
		return err
	}
	for _, row := range b.fresh {
		v.take(b, int(row))
	}
	return nil
}

func (v *bareValues) Size() (size int) {
	for _, s := range v.stores {
		size += s.size()
	}
	return size
}
