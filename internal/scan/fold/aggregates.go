package fold

import (
	"context"
	"math"
	"unsafe"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// These follow https://sqlite.org/lang_aggfunc.html, and where that is silent, what SQLite does.

type counts struct {
	input  int
	counts []int64
}

func (c *counts) Fold(_ context.Context, b *Batch) error {
	c.counts = grow(c.counts, b.total)
	counts, groups := c.counts, b.groups[:b.Rows]
	switch {
	case c.input != None && b.Inputs[c.input].Seen&vector.Null != 0:
		for i, kind := range b.Inputs[c.input].Kinds[:len(groups)] {
			if kind != vector.Null {
				counts[groups[i]]++
			}
		}
	case b.total == 1:
		counts[0] += int64(b.Rows)
	default:
		for _, group := range groups {
			counts[group]++
		}
	}
	return nil
}

func (c *counts) Size() int { return 8 * cap(c.counts) }

func (c *counts) appendResult(out []byte, group int) []byte {
	return engine.AppendInteger(out, c.counts[group])
}

// sum is exact while it meets only integers that fit. From then on it is a real, with Neumaier's compensation.
type sum struct {
	count      int64
	integer    int64
	real, lost float64
	inexact    bool
}

func (s *sum) addReal(x float64) {
	total := s.real + x
	if math.Abs(s.real) > math.Abs(x) {
		s.lost += (s.real - total) + x
	} else {
		s.lost += (x - total) + s.real
	}
	s.real = total
}

// splitInteger returns two reals that add up to n exactly.
func splitInteger(n int64) (high, low float64) {
	if -1<<52 < n && n < 1<<52 {
		return float64(n), 0
	}
	return float64(n - n%16384), float64(n % 16384)
}

func (s *sum) becomeInexact() {
	s.real, s.lost = splitInteger(s.integer)
	s.inexact = true
}

func (s *sum) addInexact(n int64) {
	high, low := splitInteger(n)
	s.addReal(high)
	if low != 0 {
		s.addReal(low)
	}
}

func (s *sum) value() float64 {
	switch {
	case !s.inexact:
		return float64(s.integer)
	case math.IsInf(s.lost, 0) || math.IsNaN(s.lost):
		return s.real
	}
	return s.real + s.lost
}

type sums struct {
	input  int
	strict bool // sum() is among its users, so an overflow may be an error
	sums   []sum
}

func newSums(input int) *sums { return &sums{input: input} }

func (c *sums) Fold(_ context.Context, b *Batch) error {
	c.sums = grow(c.sums, b.total)
	v, groups, sums := b.Inputs[c.input], b.groups[:b.Rows], c.sums
	kinds, values := v.Kinds[:len(groups)], v.Bits[:len(groups)]
	for i, group := range groups {
		s := &sums[group]
		switch kinds[i] {
		case vector.Real:
			if !s.inexact {
				s.becomeInexact()
			}
			s.addReal(math.Float64frombits(values[i]))
			s.count++
		case vector.Integer:
			n := int64(values[i])
			s.count++
			if total := s.integer + n; !s.inexact && (total > s.integer) == (n > 0) {
				s.integer = total
				continue
			}
			if !s.inexact {
				if c.strict {
					return ErrOverflow
				}
				s.becomeInexact()
			}
			s.addInexact(n)
		}
	}
	return nil
}

func (c *sums) Size() int { return int(unsafe.Sizeof(sum{})) * cap(c.sums) }

// result leaves it to SQLite to turn a NaN into NULL.
func (c *sums) result(f Function) func(out []byte, group int) []byte {
	c.strict = c.strict || f == Sum
	return func(out []byte, group int) []byte {
		switch s := &c.sums[group]; {
		case s.count == 0 && f != Total:
			return engine.AppendNull(out)
		case f == Avg:
			return engine.AppendFloat(out, s.value()/float64(s.count))
		case f == Sum && !s.inexact:
			return engine.AppendInteger(out, s.integer)
		default:
			return engine.AppendFloat(out, s.value())
		}
	}
}

// extremes is min or max. Of equal values it keeps the first.
type extremes struct {
	Aggregate
	best *store
	bare *bareValues // or nil
}

func (e *extremes) Fold(_ context.Context, b *Batch) error {
	v, best, better := b.Inputs[e.Input], e.best, 1
	if e.Function == Min {
		better = -1
	}
	best.extend(b.total)
	if e.bare != nil {
		if err := e.bare.extend(b.total); err != nil {
			return err
		}
	}
	for i, g := range b.groups[:b.Rows] {
		group := int(g)
		switch x, y := v.Bits[i], best.Bits[group]; v.Kinds[i] | best.Kinds[group] {
		case vector.Integer:
			if x == y || (int64(x) > int64(y)) != (better > 0) {
				continue
			}
		case vector.Real:
			if x, y := math.Float64frombits(x), math.Float64frombits(y); x == y || (x > y) != (better > 0) {
				continue
			}
		default: // until a group has a value, each of its rows gives the bare values anew
			if best.Kinds[group] != vector.Null && (v.Kinds[i] == vector.Null || vector.Compare(v, i, &best.Vector, group, e.Collation) != better) {
				continue
			}
		}
		best.replace(group, v, i)
		if e.bare != nil {
			e.bare.take(b, i)
		}
	}
	return best.check()
}

func (e *extremes) Size() int {
	if e.bare != nil {
		return e.best.size() + e.bare.Size()
	}
	return e.best.size()
}

// concats is group_concat. A row's separator goes before its value.
type concats struct {
	Aggregate
	maxLength int
	texts     [][]byte // nil until a group has a value
	size      int
}

func (c *concats) Fold(_ context.Context, b *Batch) error {
	c.texts = grow(c.texts, b.total)
	v := b.Inputs[c.Input]
	for i, group := range b.groups[:b.Rows] {
		if v.Kinds[i] == vector.Null {
			continue
		}
		text := c.texts[group]
		c.size -= cap(text)
		switch {
		case text == nil:
			text = []byte{}
		case c.Separator == None:
			text = append(text, ',')
		case b.Inputs[c.Separator].Kinds[i] != vector.Null:
			text = append(text, b.Inputs[c.Separator].Bytes(i)...)
		}
		text = append(text, v.Bytes(i)...)
		if len(text) >= c.maxLength {
			return ErrLong
		}
		c.texts[group], c.size = text, c.size+cap(text)
	}
	return nil
}

func (c *concats) Size() int { return c.size + 24*cap(c.texts) }

func (c *concats) appendResult(out []byte, group int) []byte {
	if c.texts[group] == nil {
		return engine.AppendNull(out)
	}
	return engine.AppendText(out, c.texts[group])
}
