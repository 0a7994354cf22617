package direct

import (
	"bytes"
	"math"

	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// isTrue is for a number or NULL. It leaves out the sign of a real, since -0 is false.
func isTrue(v *vector.Vector, i int) bool { return v.Bits[i]<<bit(v.Kinds[i] == vector.Real) != 0 }

// hasStrings reports whether any of the vectors may have text or a blob.
func hasStrings(vectors ...*vector.Vector) bool {
	var seen vector.Kind
	for _, v := range vectors {
		seen |= v.Seen
	}
	return seen&vector.String != 0
}

// fill gives every row one kind.
func fill(v *vector.Vector, kind vector.Kind) {
	v.Seen = kind
	if len(v.Kinds) > 0 {
		v.Kinds[0] = kind
	}
	for done := 1; done < len(v.Kinds); done *= 2 {
		copy(v.Kinds[done:], v.Kinds[:done])
	}
}

func not(out *vector.Vector, args []*vector.Vector) bool {
	v := args[0]
	for i, kind := range v.Kinds {
		if kind == vector.Null {
			out.Set(i, vector.Null, 0)
		} else {
			out.Set(i, vector.Integer, bit(!isTrue(v, i)))
		}
	}
	return !hasStrings(v)
}

func and(out *vector.Vector, args []*vector.Vector) bool {
	return connect(out, args[0], args[1], false)
}
func or(out *vector.Vector, args []*vector.Vector) bool { return connect(out, args[0], args[1], true) }

// connect gives the decisive truth where either side has it, and otherwise NULL where either is.
func connect(out, a, b *vector.Vector, decisive bool) bool {
	if a.Seen|b.Seen == vector.Integer {
		fill(out, vector.Integer)
		for i := range out.Bits {
			out.Bits[i] = bit(bit(a.Bits[i] != 0)+bit(b.Bits[i] != 0)+bit(decisive) >= 2)
		}
		return true
	}
	for i := range out.Kinds {
		aIsNull, bIsNull := a.Kinds[i] == vector.Null, b.Kinds[i] == vector.Null
		switch {
		case !aIsNull && isTrue(a, i) == decisive, !bIsNull && isTrue(b, i) == decisive:
			out.Set(i, vector.Integer, bit(decisive))
		case aIsNull || bIsNull:
			out.Set(i, vector.Null, 0)
		default:
			out.Set(i, vector.Integer, bit(!decisive))
		}
	}
	return !hasStrings(a, b)
}

func isNull(out *vector.Vector, args []*vector.Vector) bool {
	fill(out, vector.Integer)
	for i, kind := range args[0].Kinds {
		out.Bits[i] = bit(kind == vector.Null)
	}
	return true
}

// outcomes has a bit for each order that makes a comparison true: 1 for less, 2 for equal and 4 for greater.
var outcomes = map[string]uint64{"<": 1, "<=": 3, "=": 2, "!=": 5, ">": 4, ">=": 6, "is": 2, "is not": 5}

// comparer's kernel is a method, since the compiler would not inline the calls in a closure's loops.
type comparer struct {
	outcome     uint64
	nullIsValue bool
	collation   vector.Collation
}

func compare(operator string, collation vector.Collation) kernel {
	return comparer{outcomes[operator], operator[0] == 'i', collation}.compare
}

func (c comparer) compare(out *vector.Vector, args []*vector.Vector) bool {
	outcome, nullIsValue, collation := c.outcome, c.nullIsValue, c.collation
	a, b, bits := args[0], args[1], out.Bits
	x, y := a.Bits[:len(bits)], b.Bits[:len(bits)]
	fill(out, vector.Integer)
	switch seen := a.Seen | b.Seen; {
	case seen == vector.Integer:
		for i := range bits {
			bits[i] = outcome >> (bit(int64(x[i]) >= int64(y[i])) + bit(int64(x[i]) > int64(y[i]))) & 1
		}
	case seen == vector.Real:
		for i := range bits {
			x, y := math.Float64frombits(x[i]), math.Float64frombits(y[i])
			bits[i] = outcome >> (bit(x >= y) + bit(x > y)) & 1
		}
	case seen == vector.Number && compareAsReals(bits, a, b, outcome):
	case seen == vector.Text && collation == vector.Binary:
		for i := range bits {
			bits[i] = outcome >> uint(bytes.Compare(a.Bytes(i), b.Bytes(i))+1) & 1
		}
	default:
		for i := range bits {
			if (a.Kinds[i]|b.Kinds[i])&vector.Null != 0 && !nullIsValue {
				out.Set(i, vector.Null, 0)
			} else {
				bits[i] = outcome >> uint(vector.Compare(a, i, b, i, collation)+1) & 1
			}
		}
	}
	return true
}

// compareAsReals is for reals on one side and integers on the other. It reports whether each of those was exact as a real.
func compareAsReals(out []uint64, a, b *vector.Vector, outcome uint64) bool {
	if a.Seen == vector.Integer {
		a, b, outcome = b, a, outcome&2|outcome>>2|outcome&1<<2
	}
	if a.Seen != vector.Real || b.Seen != vector.Integer {
		return false
	}
	var wide uint64
	reals, integers := a.Bits[:len(out)], b.Bits[:len(out)]
	for i := range out {
		x, y := math.Float64frombits(reals[i]), float64(int64(integers[i]))
		out[i], wide = outcome>>(bit(x >= y)+bit(x > y))&1, wide|(integers[i]+1<<52)
	}
	return wide < 1<<53
}

// choose takes pairs of a condition and a value, and perhaps a last value for when none holds.
func choose(out *vector.Vector, args []*vector.Vector) bool {
	for at := 0; at+1 < len(args); at += 2 {
		if hasStrings(args[at]) {
			return false
		}
	}
	for i := range out.Kinds {
		rest := args
		for len(rest) >= 2 && !isTrue(rest[0], i) {
			rest = rest[2:]
		}
		if len(rest) == 0 {
			out.Set(i, vector.Null, 0)
			continue
		}
		out.Copy(i, rest[min(1, len(rest)-1)], i)
		if isFull(out) {
			return false
		}
	}
	return true
}

func coalesce(out *vector.Vector, args []*vector.Vector) bool {
	for i := range out.Kinds {
		rest := args
		for len(rest) > 1 && rest[0].Kinds[i] == vector.Null {
			rest = rest[1:]
		}
		out.Copy(i, rest[0], i)
		if isFull(out) {
			return false
		}
	}
	return true
}
