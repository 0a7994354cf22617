package direct

import (
	"math"
	"math/bits"

	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// arithmetic follows https://sqlite.org/lang_expr.html#operators_and_parse_affecting_attributes
type arithmetic byte

func (op arithmetic) apply(out *vector.Vector, args []*vector.Vector) bool {
	operator := byte(op)
	a, b := args[0], args[1]
	if hasStrings(a, b) {
		return false
	}
	if (a.Seen == vector.Real || b.Seen == vector.Real) && (a.Seen|b.Seen)&vector.Null == 0 && onlyReals(operator, out, a, b) {
		return true
	}
	for i := range out.Kinds {
		kinds := a.Kinds[i] | b.Kinds[i]
		if kinds == vector.Integer {
			if n, ok := onIntegers(operator, int64(a.Bits[i]), int64(b.Bits[i])); ok {
				out.Set(i, vector.Integer, uint64(n))
				continue
			}
		}
		switch {
		case kinds&vector.Null != 0, kinds == vector.Integer && operator == '%':
			out.Set(i, vector.Null, 0)
		case operator == '%' || operator == '&' || operator == '|':
			return false
		default:
			out.SetReal(i, onReals(operator, a.Float(i), b.Float(i)))
		}
	}
	return true
}

// onIntegers fails for an overflow, after which SQLite uses reals, and for a division by zero.
func onIntegers(operator byte, x, y int64) (int64, bool) {
	switch operator {
	case '+':
		return x + y, (x+y > x) == (y > 0)
	case '-':
		return x - y, (x-y < x) == (y > 0)
	case '*':
		high, low := bits.Mul64(uint64(x), uint64(y))
		return int64(low), int64(high)-(x>>63&y)-(y>>63&x) == int64(low)>>63
	case '&':
		return x & y, true
	case '|':
		return x | y, true
	}
	switch {
	case y == 0:
		return 0, false
	case operator == '%':
		return x % y, true
	}
	return x / y, x != math.MinInt64 || y != -1
}

func onReals(operator byte, x, y float64) float64 {
	switch {
	case operator == '+':
		return x + y
	case operator == '-':
		return x - y
	case operator == '*':
		return x * y
	case operator == '/' && y != 0:
		return x / y
	}
	return math.NaN()
}

// onlyReals is the quick way for numbers that all give reals. It reports whether they did.
func onlyReals(operator byte, out, a, b *vector.Vector) bool {
	for i := range out.Bits {
		x := onReals(operator, a.Float(i), b.Float(i))
		if x != x {
			return false
		}
		out.Bits[i] = math.Float64bits(x)
	}
	fill(out, vector.Real)
	return true
}

// negate takes its operand from 0, as SQLite does, and so never makes -0.
func negate(out *vector.Vector, args []*vector.Vector) bool {
	v := args[0]
	for i, kind := range v.Kinds {
		switch {
		case kind == vector.Null, kind == vector.Integer && int64(v.Bits[i]) != math.MinInt64:
			out.Set(i, kind, -v.Bits[i])
		case kind&vector.Number != 0:
			out.SetReal(i, 0-v.Float(i))
		default:
			return false
		}
	}
	return true
}

func abs(out *vector.Vector, args []*vector.Vector) bool {
	v := args[0]
	for i, kind := range v.Kinds {
		switch n := int64(v.Bits[i]); {
		case kind&vector.String != 0, n == math.MinInt64: // an overflow, or -0
			return false
		case kind == vector.Real:
			out.Set(i, kind, v.Bits[i]&math.MaxInt64)
		default:
			out.Set(i, kind, uint64(max(n, -n)))
		}
	}
	return true
}
