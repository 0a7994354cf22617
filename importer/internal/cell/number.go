package cell

import (
	"bytes"
	"math"
	"strconv"
	"unsafe"
)

// Class says how safely text can be taken for a number.
type Class uint8

// The classes.
const (
	NotNumber Class = iota
	Code            // it would lose something as a number: 007, a 20-digit id
	Doubtful        // it is a number only in the company of others: +44, 12E3, (7), more digits than a real holds
	Sure
)

// Number is text, read as a number.
type Number struct {
	Class   Class
	IsReal  bool
	Rounded bool
	Integer int64
	Real    float64
}

// Value returns the number as a real.
func (n Number) Value() float64 {
	if n.IsReal {
		return n.Real
	}
	return float64(n.Integer)
}

func isDigit(c byte) bool { return c-'0' < 10 }

func digitsAt(p []byte, at int) int {
	for at < len(p) && isDigit(p[at]) {
		at++
	}
	return at
}

// ReadNumber reads plain digits with a decimal point. If the file says that they are
// a number, any exponent will do; otherwise 12E3 may be a part's number.
func ReadNumber(p []byte, declared bool) Number {
	if integer, real, isReal, ok := ReadShort(p); ok {
		return Number{Class: Sure, IsReal: isReal, Integer: integer, Real: real}
	}
	p = Trim(p)
	start := 0
	if len(p) > 0 && (p[0] == '-' || p[0] == '+') {
		start = 1
	}
	point := digitsAt(p, start)
	end, digits := point, point-start
	if end < len(p) && p[end] == '.' {
		end = digitsAt(p, end+1)
		digits += end - point - 1
	}
	if digits == 0 {
		return Number{}
	}
	class := Sure
	if end < len(p) {
		at := end + 1
		signed := at < len(p) && (p[at] == '-' || p[at] == '+')
		if signed {
			at++
		}
		switch {
		case p[end]|0x20 != 'e' || at == len(p) || digitsAt(p, at) != len(p):
			return Number{}
		case declared || signed || end > point || string(p[start:]) == "9e999":
		case digits > 3 || len(p)-at > 2:
			class = Code
		case p[end] == 'E':
			class = Doubtful
		}
	}
	if p[start] == '0' && point > start+1 {
		class = Code
	} else if p[0] == '+' && point == len(p) {
		class = min(class, Doubtful)
	}
	switch text := unsafe.String(&p[0], len(p)); {
	case point == len(p):
		return readInteger(text, class)
	case digits <= 15 && end == len(p):
		x, _ := strconv.ParseFloat(text, 64) // it is well-formed and in range
		return Number{Class: class, IsReal: true, Real: x}
	default:
		return readLongReal(text, p[start:end], class)
	}
}

// ReadShort is one pass for the usual number, which is [Sure]. Up to 15 digits and a power of ten are exact as reals, so their
// quotient is correctly rounded. Its results fit in registers, which a Number does not.
func ReadShort(p []byte) (integer int64, real float64, isReal, ok bool) {
	sign := int64(1)
	if len(p) > 1 && p[0] == '-' {
		p, sign = p[1:], -1
	}
	if len(p) == 0 || len(p) > 15 || !isDigit(p[0]) || p[0] == '0' && len(p) > 1 && p[1] != '.' {
		return 0, 0, false, false
	}
	var n int64
	point := -1
	for i, c := range p {
		switch {
		case isDigit(c):
			n = 10*n + int64(c-'0')
		case c == '.' && point < 0:
			point = i
		default:
			return 0, 0, false, false
		}
	}
	if point < 0 {
		return sign * n, 0, false, true
	}
	return 0, float64(sign) * float64(n) / math.Pow10(len(p)-1-point), true, true
}

func readInteger(text string, class Class) Number {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return Number{Class: class, Integer: n}
	}
	x, _ := strconv.ParseFloat(text, 64) // it is well-formed
	return Number{Class: Code, IsReal: true, Rounded: true, Real: x}
}

// readLongReal is sure of a real only if printing it gives back every digit that was written.
func readLongReal(text string, mantissa []byte, class Class) Number {
	significant := func(p []byte) []byte { return bytes.Trim(bytes.ReplaceAll(p, []byte("."), nil), "0") }
	want := significant(mantissa)
	x, err := strconv.ParseFloat(text, 64)
	n := Number{Class: class, IsReal: true, Real: x}
	if err != nil && (text[len(text)-1] != '9' || len(mantissa) > 3) { // 1e999 and 9.0e+999 are how SQL writes an infinity
		n.Class, n.Rounded = Code, true
	}
	if err != nil {
		return n
	}
	for _, precision := range []int{-1, min(max(len(want)-1, 0), 800)} {
		got, _, _ := bytes.Cut(strconv.AppendFloat(nil, math.Abs(x), 'e', precision, 64), []byte("e"))
		if bytes.Equal(significant(got), want) {
			return n
		}
	}
	n.Class, n.Rounded = min(class, Doubtful), true
	return n
}
