package importer

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

// jsonRows makes a row of each record. Keys become columns in the order in which they first appear.
type jsonRows struct {
	*builder
	keys    map[string]int
	values  [][]byte // by column
	compact bytes.Buffer
}

func readJSON(r io.Reader, byLine bool, b *builder) error {
	s := &splitter{Reader: bufio.NewReaderSize(r, sampleSize), line: 1}
	rows := &jsonRows{builder: b, keys: map[string]int{}}
	first, err := s.peek()
	if err == nil && first == '[' && !byLine {
		return rows.array(s)
	}
	if err == nil && !byLine && b.SkipBadRows {
		// Only where each record has a line to itself can a broken one be stepped over.
		head, _ := s.Peek(s.Buffered())
		line, _, _ := bytes.Cut(head, []byte("\n"))
		byLine = json.Valid(line)
	}
	for err == nil {
		if err := rows.read(s, byLine); err != nil {
			return err
		}
		_, err = s.peek()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return atLine(s.line, err)
}

func (j *jsonRows) array(s *splitter) error {
	s.skip()
	c, err := s.peek()
	for err == nil && c != ']' {
		if err := j.read(s, false); err != nil {
			return err
		}
		if c, err = s.peek(); err == nil && c == ',' {
			s.skip()
			c, err = s.peek()
		} else if err == nil && c != ']' {
			err = fmt.Errorf("the JSON array has %q where a comma should be", c)
		}
	}
	if errors.Is(err, io.EOF) {
		err = errors.New("the JSON array is not closed")
	} else if err == nil {
		s.skip()
		if _, err = s.peek(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = errors.New("there is more after the JSON array: for one value on each line, use --format jsonl")
		}
	}
	return atLine(s.line, err)
}

func (j *jsonRows) read(s *splitter, wholeLine bool) error {
	line := s.line
	record, err := s.next(wholeLine)
	if err != nil {
		return atLine(line, err)
	}
	j.compact.Reset()
	if err := json.Compact(&j.compact, record); err != nil {
		return j.badRow(line, fmt.Errorf("the JSON is malformed: %w", err))
	}
	j.line = line
	if err := j.row(j.compact.Bytes()); err != nil {
		return atLine(line, err)
	}
	if len(j.columns) == 0 {
		return nil
	}
	return j.endRow()
}

// row takes valid JSON with no space in it.
func (j *jsonRows) row(record []byte) (err error) {
	clear(j.values)
	if record[0] != '{' {
		err = j.set([]byte("value"), record)
	}
	for rest := record[1:]; record[0] == '{' && len(rest) > 1 && err == nil; {
		key := rest[:valueLength(rest)]
		rest = rest[len(key)+1:]
		n := valueLength(rest)
		err, rest = j.set(unquote(key), rest[:n]), rest[n+1:]
	}
	for i := 0; i < len(j.values) && err == nil; i++ {
		err = j.cell(&j.columns[i], j.values[i])
	}
	return err
}

func (j *jsonRows) set(key, value []byte) error {
	i, ok := j.keys[string(key)]
	if !ok {
		if _, err := j.addColumn(string(key)); err != nil {
			return err
		}
		i, j.values = len(j.values), append(j.values, nil)
		j.keys[string(key)] = i
	}
	j.values[i] = value
	return nil
}

func unquote(text []byte) []byte {
	var s string
	if bytes.IndexByte(text, '\\') < 0 || json.Unmarshal(text, &s) != nil {
		return text[1 : len(text)-1]
	}
	return []byte(s)
}

func (j *jsonRows) cell(c *column, value []byte) error {
	n := number{kind: isText}
	switch {
	case value == nil || value[0] == 'n':
		j.null()
		return nil
	case value[0] == '"':
		if value = unquote(value); !j.NoInference && parseNumber(value, true).kind != isText {
			n.kind = isLookalike
		}
	case value[0] == '{' || value[0] == '[' || j.NoInference || c.asText:
	case value[0] == 't':
		n = number{kind: isInteger, integer: 1}
	case value[0] == 'f':
		n = number{kind: isInteger}
	default:
		n = parseNumber(value, true)
	}
	return j.value(c, n, value)
}
