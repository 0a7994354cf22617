package importer

import (
	"bufio"
	"fmt"
	"io"

	"github.com/tvmsql/tvmsql/internal/text/delimited"
)

const maxDepth = 1000 // what SQLite's JSON functions take

// splitter cuts a stream into JSON values, within the limits. It leaves checking them to encoding/json.
type splitter struct {
	*bufio.Reader
	line   int
	record []byte
}

func newSplitter(r io.Reader) *splitter {
	return &splitter{Reader: bufio.NewReaderSize(r, 64<<10), line: 1}
}

func isJSONSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// count notes the end of a line, of whatever kind, and reports whether c is one.
func (s *splitter) count(c byte) bool {
	if c == '\r' {
		if next, _ := s.Peek(1); len(next) == 1 && next[0] == '\n' {
			return false
		}
	} else if c != '\n' {
		return false
	}
	s.line++
	return true
}

// peek returns the next byte that is not space, and leaves it unread.
func (s *splitter) peek() (byte, error) {
	for {
		next, err := s.Peek(1)
		if err != nil {
			return 0, err
		}
		c := next[0]
		if !isJSONSpace(c) {
			return c, nil
		}
		s.skip()
		s.count(c)
	}
}

func (s *splitter) skip() { _, _ = s.Discard(1) } // the byte has been peeked at

// elements calls read at each element of the array or object that comes next, and ends with the given byte.
func (s *splitter) elements(end byte, read func() error) error {
	kind := map[byte]string{']': "array", '}': "object"}[end]
	s.skip()
	c, err := s.peek()
	for err == nil && c != end {
		if err := read(); err != nil {
			return err
		}
		if c, err = s.peek(); err == nil && c == ',' {
			s.skip()
			c, err = s.peek()
		} else if err == nil && c != end {
			err = fmt.Errorf("the JSON %s has %q where a comma should be", kind, c)
		}
	}
	if err == io.EOF { //nolint:errorlint // only a bare one is the end
		err = fmt.Errorf("the JSON %s is not closed", kind)
	}
	if err != nil {
		return atLine(s.line, err)
	}
	s.skip()
	return nil
}

// nesting follows a JSON value byte by byte.
type nesting struct {
	depth             int
	inString, escaped bool
}

// step takes a byte, and reports whether the value ends with it or has ended before it.
func (n *nesting) step(c byte) (with, before bool) {
	switch {
	case n.escaped:
		n.escaped = false
	case n.inString:
		n.escaped, n.inString = c == '\\', c != '"'
		return !n.inString && n.depth == 0, false
	case c == '"':
		n.inString = true
	case c == '{' || c == '[':
		n.depth++
	case n.depth == 0:
		return false, c == ',' || c == ']' || c == '}' || isJSONSpace(c)
	case c == '}' || c == ']':
		n.depth--
		return n.depth == 0, false
	}
	return false, false
}

// next returns the value that comes next, or with wholeLine, the rest of the line.
func (s *splitter) next(wholeLine bool) ([]byte, error) {
	s.record = s.record[:0]
	for n := (nesting{}); ; {
		c, err := s.ReadByte()
		if err == io.EOF { //nolint:errorlint // only a bare one is the end
			return s.record, nil
		} else if err != nil {
			return nil, err
		}
		with, before := n.step(c)
		if before && !wholeLine && len(s.record) > 0 {
			return s.record, s.UnreadByte()
		}
		s.record = append(s.record, c)
		if c < ' ' && s.count(c) && wholeLine || (with || before) && !wholeLine {
			return s.record, nil
		}
		if n.depth > maxDepth {
			return nil, fmt.Errorf("the JSON is nested deeper than the limit of %d", maxDepth)
		}
		if len(s.record) > delimited.MaxRowBytes {
			return nil, fmt.Errorf("one JSON record is longer than the limit of %d MiB", delimited.MaxRowBytes>>20)
		}
	}
}

// valueLength returns the length of the valid JSON value with which p begins.
func valueLength(p []byte) int {
	var n nesting
	for i, c := range p {
		if with, before := n.step(c); with {
			return i + 1
		} else if before {
			return i
		}
	}
	return len(p)
}
