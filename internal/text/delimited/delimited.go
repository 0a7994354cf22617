// Package delimited reads CSV and its relatives.
//
// Unlike encoding/csv it takes any line ends, keeps a quoted field's bytes as they
// are, bounds a row's size, and allocates nothing for a row.
package delimited

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Limits on one row.
const (
	MaxRowBytes = 128 << 20
	MaxFields   = 32768
)

// ErrQuote is a row whose quote is never closed, or is closed in the wrong place.
// The reader can go on after it, from the row's second line.
var ErrQuote = errors.New("a quote is not closed")

// Format says how fields are written.
type Format struct {
	Delimiter byte // 0 for rows of one field
	Spaces    int  // if not 0, a tab or a run of at least so many spaces is the delimiter
	RowEnd    byte // 0 for LF, CRLF or CR
	Quote     byte // 0 for "
	NoQuotes  bool
	Escape    byte   // makes a quote, a delimiter, a line break or itself ordinary
	Comment   string // lines that begin with it are skipped
}

// Reader reads rows.
type Reader struct {
	// Line is where the last row, or the last error, began.
	Line int
	// Raw is the last row as it was written, with its line end. After an error it begins with the row.
	Raw []byte
	// Breaks counts the line breaks within the last row.
	Breaks int
	// Quoted lists the fields of the last row that were within quotes.
	Quoted []int
	// Loose is set if a field of the last row only began with a quotation, and was kept as written.
	Loose bool

	format   Format
	source   io.Reader
	err      error // of source, once buffer is used up
	buffer   []byte
	at       int
	nextLine int
	failed   bool // the line at at is to be skipped
	stops    [256]bool
	fields   [][]byte
	escaped  []int  // fields that hold a doubled quote or an escape
	plain    []byte // what those fields stand for
}

// NewReader returns a reader whose first line is 1.
func NewReader(source io.Reader, format Format) *Reader {
	format.Quote = cmp.Or(format.Quote, '"')
	r := &Reader{format: format, source: source, nextLine: 1, buffer: make([]byte, 0, 256<<10)}
	if format.Spaces > 0 {
		r.format.Delimiter, r.stops[' '], r.stops['\t'] = 0, true, true
	} else if format.Delimiter != 0 {
		r.stops[format.Delimiter] = true
	}
	if format.RowEnd != 0 {
		r.stops[format.RowEnd] = true
	} else {
		r.stops['\n'], r.stops['\r'] = true, true
	}
	return r
}

var errShort = errors.New("the row goes on past the buffer")

// Read returns the next row, which is good until the next call, or [io.EOF].
func (r *Reader) Read() ([][]byte, error) {
	for {
		if r.failed {
			r.skipLine()
		}
		rest := r.buffer[r.at:]
		r.Line, r.Raw = r.nextLine, rest
		if len(rest) == 0 && r.err != nil {
			return nil, r.err
		}
		if mark := r.format.Comment; mark != "" && bytes.HasPrefix(rest, []byte(mark)) {
			r.failed = true
			continue
		}
		n, lines, err := r.parse(rest, r.err == io.EOF) //nolint:errorlint // only a bare one is the end
		switch {
		case err == nil:
			r.at, r.nextLine, r.Raw, r.Breaks = r.at+n, r.nextLine+lines+1, rest[:n], lines
			r.plain = r.plain[:0]
			for _, i := range r.escaped {
				r.fields[i] = r.unescape(r.fields[i], slices.Contains(r.Quoted, i))
			}
			return r.fields, nil
		case err != errShort: //nolint:errorlint // it is never wrapped
			r.failed = true
			return nil, err
		case r.err != nil:
			r.Line += countLines(rest)
			return nil, r.err
		case len(rest) > MaxRowBytes:
			return nil, fmt.Errorf("the row is longer than the limit of %d MiB: is a quote not closed?", MaxRowBytes>>20)
		}
		r.fill()
	}
}

// fill at least doubles what is unread, so that a long row is parsed only a few times.
func (r *Reader) fill() {
	rest := r.buffer[r.at:]
	if 2*len(rest) > cap(r.buffer) {
		r.buffer = make([]byte, 0, min(2*cap(r.buffer), MaxRowBytes+64<<10))
	}
	r.buffer, r.at = append(r.buffer[:0], rest...), 0
	for goal := min(2*len(rest)+1, cap(r.buffer)); len(r.buffer) < goal && r.err == nil; {
		var n int
		n, r.err = r.source.Read(r.buffer[len(r.buffer):cap(r.buffer)])
		r.buffer = r.buffer[:len(r.buffer)+n]
	}
}

// skipLine reads on to the end of the line, so that no part of it is taken for a row.
func (r *Reader) skipLine() {
	for r.failed {
		rest := r.buffer[r.at:]
		n := bytes.IndexAny(rest, "\r\n")
		switch {
		case n < 0:
			r.at, r.failed = len(r.buffer), r.err == nil
		case rest[n] == '\r' && n+1 == len(rest) && r.err == nil: // an LF may follow
			r.at += n
		case bytes.HasPrefix(rest[n:], []byte("\r\n")):
			r.at, r.failed = r.at+n+2, false
		default:
			r.at, r.failed = r.at+n+1, false
		}
		if r.failed {
			r.fill()
		}
	}
	r.nextLine++
}

func countLines(p []byte) int {
	lines := bytes.Count(p, []byte("\n"))
	if returns := bytes.Count(p, []byte("\r")); returns > 0 {
		lines += returns - bytes.Count(p, []byte("\r\n"))
	}
	return lines
}
