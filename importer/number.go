package importer

import (
	"bytes"
	"math"
	"strconv"
	"unsafe"
)

// kind is what a field's text amounts to.
type kind uint8

const (
	isText      kind = 1 << iota
	isLookalike      // SQLite would take it for a number, and lose something: 007, +44, a 20-digit id
	isInteger
	isReal
	isLarge // beside isInteger: a real could not hold it
)

type number struct {
	kind    kind
	integer int64
	real    float64
}

func digitsAt(p []byte, at int) int {
	for at < len(p) && p[at]-'0' < 10 {
		at++
	}
	return at
}

func trimSpace(p []byte) []byte {
	if len(p) > 0 && (p[0] <= ' ' || p[len(p)-1] <= ' ') {
		return bytes.Trim(p, " \t\n\v\f\r")
	}
	return p
}

// parseNumber reads text with a decimal point. In JSON any exponent makes a number.
// Elsewhere 12E3 is more likely a code, and a number has a point or a signed exponent.
func parseNumber(p []byte, json bool) number {
	p = trimSpace(p)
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
		return number{kind: isText}
	}
	certain := json || end > point || end == len(p)
	if end < len(p) {
		at := end + 1
		if at < len(p) && (p[at] == '-' || p[at] == '+') {
			at, certain = at+1, true
		}
		if p[end]|0x20 != 'e' || at == len(p) || digitsAt(p, at) != len(p) {
			return number{kind: isText}
		}
	}
	switch text := unsafe.String(&p[0], len(p)); {
	case !certain || p[0] == '+' || p[start] == '0' && point > start+1 || end == point+1 || text == "-0" || len(p) > 400:
		return number{kind: isLookalike}
	case point == len(p):
		return parseInteger(text)
	case digits <= 15 && end == len(p):
		x, _ := strconv.ParseFloat(text, 64) // it is well-formed and in range
		return number{kind: isReal, real: x}
	default:
		return parseLongReal(text, p[start:end])
	}
}

func parseInteger(text string) number {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return number{kind: isLookalike}
	}
	if n > 1<<53 || n < -1<<53 {
		return number{kind: isInteger | isLarge, integer: n}
	}
	return number{kind: isInteger, integer: n}
}

// parseLongReal takes a real only if printing it gives back every digit that was written.
func parseLongReal(text string, mantissa []byte) number {
	significant := func(p []byte) []byte { return bytes.Trim(bytes.ReplaceAll(p, []byte("."), nil), "0") }
	want := significant(mantissa)
	if x, err := strconv.ParseFloat(text, 64); err == nil {
		for _, precision := range []int{-1, max(len(want)-1, 0)} {
			got, _, _ := bytes.Cut(strconv.AppendFloat(nil, math.Abs(x), 'e', precision, 64), []byte("e"))
			if bytes.Equal(significant(got), want) {
				return number{kind: isReal, real: x}
			}
		}
	}
	return number{kind: isLookalike}
}

// fromComma rewrites a number such as 1.234,5 with a decimal point, or returns nil if p is not one.
func fromComma(out, p []byte) []byte {
	whole, fraction, hasComma := bytes.Cut(trimSpace(p), []byte(","))
	first, groups, grouped := bytes.Cut(whole, []byte("."))
	lead := bytes.TrimPrefix(first, []byte("-"))
	if digitsAt(lead, 0) != len(lead) || grouped && (len(lead) == 0 || len(lead) > 3 || lead[0] == '0') {
		return nil
	}
	for out = append(out[:0], first...); grouped; {
		var group []byte
		if group, groups, grouped = bytes.Cut(groups, []byte(".")); len(group) != 3 || digitsAt(group, 0) != 3 {
			return nil
		}
		out = append(out, group...)
	}
	if hasComma {
		out = append(append(out, '.'), fraction...)
	}
	return out
}
