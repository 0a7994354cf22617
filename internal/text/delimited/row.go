package delimited

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
)

// parse reads one row from p into r.fields. It returns its length, and the line breaks within it.
func (r *Reader) parse(p []byte, final bool) (n, lines int, err error) {
	r.fields, r.escaped, r.Quoted, r.Loose = r.fields[:0], r.escaped[:0], r.Quoted[:0], false
	at := 0
	if r.format.Spaces > 0 {
		at = skipBlanks(p, 0)
	}
	for {
		open := r.skipPadding(p, at)
		field, end := []byte(nil), -1
		if open < len(p) && p[open] == r.format.Quote && !r.format.NoQuotes {
			if field, end, err = r.quoted(p, open+1, final); err != nil {
				return 0, 0, err
			}
			if hasControl(field) {
				lines += countLines(field)
			}
		}
		switch {
		case end >= 0:
		case r.format.Escape != 0 || r.format.Spaces > 1:
			end = r.bare(p, at)
			field = p[at:end]
			lines += countLines(field)
		default:
			end = r.stop(p, at)
			field = p[at:end]
		}
		r.fields = append(r.fields, field)
		if len(r.fields) > MaxFields {
			return 0, 0, fmt.Errorf("the row has more than %d fields", MaxFields)
		}
		if r.format.Spaces > 0 {
			if end = skipBlanks(p, end); end < len(p) && !r.stops[p[end]] {
				at = end
				continue
			}
		}
		switch {
		case end < len(p) && p[end] == r.format.Delimiter:
			at = end + 1
		case !final && (end == len(p) || end+1 == len(p) && p[end] == '\r'):
			return 0, 0, errShort
		case end+1 < len(p) && p[end] == '\r' && p[end+1] == '\n':
			return end + 2, lines, nil
		default:
			return min(end+1, len(p)), lines, nil
		}
	}
}

const ones, highs = 0x0101010101010101, 0x8080808080808080

// below marks the bytes of word that are less than n, which is at most 128. Only the first mark is sure.
func below(word uint64, n byte) uint64 { return (word - ones*uint64(n)) &^ word & highs }

func hasControl(p []byte) bool {
	for ; len(p) >= 8; p = p[8:] {
		if below(binary.LittleEndian.Uint64(p), ' ') != 0 {
			return true
		}
	}
	return slices.ContainsFunc(p, func(c byte) bool { return c < ' ' })
}

// stop finds the end of a plain field. It looks at eight bytes at once for the delimiter, or for a control character.
func (r *Reader) stop(p []byte, at int) int {
	if r.format.Spaces == 0 && r.format.RowEnd < ' ' {
		for delimiters := ones * uint64(r.format.Delimiter); at+8 <= len(p); at += 8 {
			word := binary.LittleEndian.Uint64(p[at:])
			if found := below(word, ' ') | below(word^delimiters, 1); found != 0 {
				at += bits.TrailingZeros64(found) / 8
				break
			}
		}
	}
	for at < len(p) && !r.stops[p[at]] {
		at++
	}
	return at
}

func skipBlanks(p []byte, at int) int {
	for at < len(p) && (p[at] == ' ' || p[at] == '\t') {
		at++
	}
	return at
}

// skipPadding passes the spaces that may stand outside a field's quotes.
func (r *Reader) skipPadding(p []byte, at int) int {
	for at < len(p) && p[at] == ' ' && !r.stops[' '] {
		at++
	}
	return at
}

// bare finds the end of a field that has no quotes, but may hold an escape or a single space.
func (r *Reader) bare(p []byte, at int) int {
	escaped := false
	for ; at < len(p); at++ {
		more := at+1 < len(p)
		if n := r.escapeLength(p[at:]); n > 0 {
			at, escaped = at+n-1, true
		} else if r.stops[p[at]] && (r.format.Spaces < 2 || p[at] != ' ' || !more || r.stops[p[at+1]]) {
			break
		}
	}
	if escaped {
		r.escaped = append(r.escaped, len(r.fields))
	}
	return at
}

// escapeLength returns the length of the escape that p begins with, or 0. Before any other
// character an escape stands for itself, so that \N and C:\data survive.
func (r *Reader) escapeLength(p []byte) int {
	switch e := r.format.Escape; {
	case e == 0 || len(p) < 2 || p[0] != e:
	case bytes.HasPrefix(p[1:], []byte("\r\n")):
		return 3
	case p[1] == e || p[1] == r.format.Quote || r.stops[p[1]]:
		return 2
	}
	return 0
}

// closingQuote returns the index of the next quote that is not escaped, or -1.
func (r *Reader) closingQuote(p []byte, at int, escaped *bool) int {
	if r.format.Escape == 0 {
		if i := bytes.IndexByte(p[at:], r.format.Quote); i >= 0 {
			return at + i
		}
		return -1
	}
	for ; at < len(p); at++ {
		if n := r.escapeLength(p[at:]); n > 0 {
			at, *escaped = at+n-1, true
		} else if p[at] == r.format.Quote {
			return at
		}
	}
	return -1
}

// quoted reads a field whose text begins at from. It returns an end of -1 for one
// such as `"Yes" she said`, which only begins with a quotation.
func (r *Reader) quoted(p []byte, from int, final bool) (field []byte, end int, err error) {
	escaped := false
	for at := from; ; at, escaped = at+2, true {
		at = r.closingQuote(p, at, &escaped)
		if at < 0 && final {
			return nil, 0, ErrQuote
		} else if at < 0 {
			return nil, 0, errShort
		}
		if at+1 < len(p) && p[at+1] == r.format.Quote {
			continue
		}
		field, end = p[from:at], r.skipPadding(p, at+1)
		if end == len(p) || r.stops[p[end]] {
			r.Quoted = append(r.Quoted, len(r.fields))
			if escaped {
				r.escaped = append(r.escaped, len(r.fields))
			}
			return field, end, nil
		}
		for _, c := range field {
			if r.stops[c] {
				return nil, 0, ErrQuote
			}
		}
		r.Loose = true
		return nil, -1, nil
	}
}

// unescape returns what a field stands for.
func (r *Reader) unescape(field []byte, quoted bool) []byte {
	start := len(r.plain)
	for i := 0; i < len(field); i++ {
		if r.escapeLength(field[i:]) > 0 || quoted && field[i] == r.format.Quote {
			i++
		}
		r.plain = append(r.plain, field[i])
	}
	return r.plain[start:len(r.plain):len(r.plain)]
}
