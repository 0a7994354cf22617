package cell

import (
	"bytes"
	"math"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Amount is a number as it is written for people, such as "$1,200.50" or "(3 000,5)".
type Amount struct {
	Number
	Grouped bool   // it has thousands marks
	Dressed bool   // it has brackets, a minus at the end, or signs or digits that are not ASCII
	Symbol  string // a currency sign, or %
	Unit    string // a word beside the number, which then is NotNumber
}

// NoMark is the thousands mark of a file that has none.
const NoMark = 0xff

const hardSpace = 0x1f // stands for every space that does not break

// ReadAmount reads p with the given decimal mark. A thousands mark of 0 is any of the usual ones.
func ReadAmount(p []byte, decimal, thousands byte) (a Amount) {
	p = Trim(p)
	if len(p) == 0 || len(p) > 400 {
		return a
	}
	var room, more [64]byte
	p, a.Dressed = toASCII(room[:0], p)
	first := bytes.IndexAny(p, "0123456789")
	if first < 0 {
		return Amount{Number: readInfinity(p)}
	}
	last := bytes.LastIndexAny(p, "0123456789") + 1
	if first > 0 && p[first-1] == decimal {
		first--
	} else if last+1 == len(p) && p[last] == '.' && decimal == '.' {
		last++
	}
	sign, class, beside := a.undress(p[:first], p[last:])
	plain, grouping := ungroup(append(more[:0], sign...), p[first:last], decimal, thousands)
	if class == NotNumber || plain == nil {
		return Amount{}
	}
	a.Number = ReadNumber(plain, false)
	if a.Class == NotNumber {
		return Amount{}
	}
	// With no fraction, 555 123 456 may be a telephone and 10.100.200.250 a host.
	a.Grouped = grouping != 0
	if thousands == 0 && !a.IsReal && (grouping == ' ' || grouping == '.' && bytes.Count(p, []byte(".")) > 2) {
		class = Doubtful
	}
	switch {
	case beside == "":
		a.Class = min(a.Class, class)
	case isSymbol(beside):
		a.Symbol = beside
		if a.Class == Doubtful && !a.Rounded {
			a.Class = Sure
		}
	case a.Class == Sure && len(beside) <= 12 && (last < len(p) || a.IsReal):
		return Amount{Unit: beside}
	default:
		return Amount{}
	}
	return a
}

// toASCII returns p with plain digits, signs and spaces, and whether that changed a digit or a sign.
func toASCII(out, p []byte) (_ []byte, changed bool) {
	for _, r := range string(p) {
		switch {
		case r == '\u2212' || r == '\u2013':
			r, changed = '-', true
		case r == '\u00a0' || r == '\u202f' || r == '\u2009':
			r = hardSpace
		case r == '’':
			r = '\''
		case r > 0xff00 && r < 0xff5f: // the full-width forms
			r, changed = r-0xff00+' ', true
		}
		out = utf8.AppendRune(out, r)
	}
	return out, changed
}

func readInfinity(p []byte) Number {
	word, sign := p, 1
	if p[0] == '-' || p[0] == '+' {
		word, sign = p[1:], ','-int(p[0]) // the comma lies between the two signs
	}
	if !bytes.EqualFold(word, []byte("inf")) && !bytes.EqualFold(word, []byte("infinity")) && string(word) != "∞" {
		return Number{}
	}
	return Number{Class: Doubtful, IsReal: true, Real: math.Inf(sign)}
}

// undress reads what stands before and after the digits: a sign, and at most one other thing.
func (a *Amount) undress(head, tail []byte) (sign string, class Class, beside string) {
	if len(head) == 0 && len(tail) == 0 {
		return "", Sure, ""
	}
	trim := func(s string) string { return strings.Trim(s, " \x1f") }
	before, after := trim(string(head)), trim(string(tail))
	class = Sure
	switch {
	case strings.Count(before, "(") == 1 && strings.Count(after, ")") == 1:
		before, after = strings.Replace(before, "(", "", 1), strings.Replace(after, ")", "", 1)
		sign, class, a.Dressed = "-", Doubtful, true
	case strings.HasPrefix(before, "-") || strings.HasPrefix(before, "+"):
		sign, before = before[:1], before[1:]
	case strings.HasSuffix(before, "-") && isSymbol(trim(before[:len(before)-1])):
		sign, before = "-", before[:len(before)-1]
	case after == "-":
		sign, after, class, a.Dressed = "-", "", Doubtful, true
	}
	before, after = trim(before), trim(after)
	if before != "" && after != "" {
		return "", NotNumber, ""
	}
	return sign, class, before + after
}

// isSymbol takes % and the signs of currencies, some of which have letters, as R$ does.
func isSymbol(s string) bool {
	letters := strings.TrimFunc(s, func(r rune) bool { return 'A' <= r && r <= 'Z' })
	r, size := utf8.DecodeRuneInString(letters)
	return s == "%" || size == len(letters) && len(s)-size <= 3 && unicode.Is(unicode.Sc, r)
}

// ungroup appends p with a decimal point and no thousands marks, or returns nil if those are out of place.
// Groups have three digits; in India all but the last have two.
func ungroup(out, p []byte, decimal, thousands byte) (_ []byte, mark byte) {
	at := digitsAt(p, 0)
	out = append(out, p[:at]...)
	if at < len(p) && p[at] != decimal && p[at]|0x20 != 'e' {
		mark = p[at]
		usual := thousands == 0 && strings.IndexByte(",. '\x1f", mark) >= 0
		if !usual && mark != thousands && (mark != hardSpace || thousands != ' ') || at == 0 || at > 3 || p[0] == '0' {
			return nil, 0
		}
		for size := 0; at < len(p) && p[at] == mark; at += 1 + size {
			next := digitsAt(p, at+1) - at - 1
			if isLast := at+1+next == len(p) || p[at+1+next] != mark; next != 3 && (next != 2 || isLast || size == 3 || mark != ',') {
				return nil, 0
			}
			size, out = next, append(out, p[at+1:at+1+next]...)
		}
	}
	if at < len(p) && p[at] == decimal {
		out, at = append(out, '.'), at+1
	}
	if bytes.IndexByte(p[at:], '.') >= 0 {
		return nil, 0
	}
	return append(out, p[at:]...), mark
}
