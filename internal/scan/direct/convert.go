package direct

import (
	"math"
	"strconv"

	"github.com/tvmsql/tvmsql/internal/sqlite/btree"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// isFull reports whether a run has made as much text as it may.
func isFull(out *vector.Vector) bool { return len(out.Heap.Bytes) > 2*btree.MaxHeap }

// converter returns a kernel that changes the values of some kinds, and passes on the rest. Convert reports whether it could.
func converter(kinds vector.Kind, convert func(out, v *vector.Vector, i int) bool) kernel {
	return func(out *vector.Vector, args []*vector.Vector) bool {
		v := args[0]
		if v.Seen&kinds == 0 {
			copy(out.Kinds, v.Kinds)
			copy(out.Bits, v.Bits)
			out.Seen, out.Heap = v.Seen, v.Heap
			return true
		}
		for i, kind := range v.Kinds {
			if kind&kinds == 0 {
				out.Copy(i, v, i)
			} else if !convert(out, v, i) {
				return false
			}
			if isFull(out) {
				return false
			}
		}
		return true
	}
}

// plainInteger reads text that is nothing but up to 18 digits, perhaps after a minus.
func plainInteger(text []byte) (n int64, ok bool) {
	negative := len(text) > 0 && text[0] == '-'
	digits := text[bit(negative):]
	for _, c := range digits {
		if c-'0' > 9 {
			return 0, false
		}
		n = 10*n + int64(c-'0')
	}
	if negative {
		n = -n
	}
	return n, len(digits) > 0 && len(digits) <= 18 && (n != 0 || !negative)
}

// isNoNumber reports whether text is surely not a number as a whole, as a word or a date is not.
func isNoNumber(text []byte) bool {
	for i, c := range text {
		switch {
		case c == '-' || c == '+':
			if i > 0 && text[i-1]-'0' <= 9 {
				return true
			}
		case c > ' ' && c-'0' > 9 && c != '.' && c|0x20 != 'e':
			return true
		case c == 0:
			return false
		}
	}
	return len(text) == 0
}

// beginsNoNumber reports whether not even the start of some text is a number, so that SQLite reads it as 0.
func beginsNoNumber(text []byte) bool { return len(text) == 0 || text[0] > '9' }

// preferNumber and preferText are the affinities that a comparison applies.
var (
	preferNumber = converter(vector.Text, func(out, v *vector.Vector, i int) bool {
		if n, ok := plainInteger(v.Bytes(i)); ok {
			out.Set(i, vector.Integer, uint64(n))
			return true
		}
		out.Copy(i, v, i)
		return isNoNumber(v.Bytes(i))
	})
	preferText = converter(vector.Number, integerToText)
)

func integerToText(out, v *vector.Vector, i int) bool {
	var digits [20]byte
	out.Set(i, vector.Text, out.Heap.Add(strconv.AppendInt(digits[:0], int64(v.Bits[i]), 10)))
	return v.Kinds[i] == vector.Integer
}

// summand gives the numbers that sum() adds.
var summand = converter(vector.String, func(out, v *vector.Vector, i int) bool {
	if n, ok := plainInteger(v.Bytes(i)); ok && v.Kinds[i] == vector.Text {
		out.Set(i, vector.Integer, uint64(n))
		return true
	}
	out.SetReal(i, 0)
	return beginsNoNumber(v.Bytes(i))
})

// casts follow https://sqlite.org/lang_expr.html#castexpr
var casts = map[sqltext.Affinity]kernel{
	sqltext.Integer: converter(vector.Real|vector.String, func(out, v *vector.Vector, i int) bool {
		if v.Kinds[i] == vector.Real {
			x := v.Float(i)
			out.Set(i, vector.Integer, uint64(int64(x)))
			return math.Abs(x) < 0x1p62
		}
		n, ok := plainInteger(v.Bytes(i))
		out.Set(i, vector.Integer, uint64(n))
		return ok || beginsNoNumber(v.Bytes(i))
	}),
	sqltext.Real: converter(vector.Integer|vector.String, func(out, v *vector.Vector, i int) bool {
		out.SetReal(i, float64(int64(v.Bits[i])))
		return v.Kinds[i] == vector.Integer
	}),
	sqltext.Text: converter(vector.Number|vector.Blob, func(out, v *vector.Vector, i int) bool {
		if v.Kinds[i] != vector.Blob {
			return integerToText(out, v, i)
		}
		out.Copy(i, v, i)
		out.Set(i, vector.Text, out.Bits[i])
		return true
	}),
}
