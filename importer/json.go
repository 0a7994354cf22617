package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
)

// jsonRows makes a row of each record. Keys become columns in the order in which they first appear.
type jsonRows struct {
	*builder
	keys    map[string]int
	cells   []cell.Cell // by column
	set     []bool
	compact bytes.Buffer

	// The first rows wait here to be surveyed.
	waiting  []row
	size     int
	surveyed bool

	nested    bool   // some record is, or holds, an array or an object
	otherKeys string // that might have held the rows, as the end of a sentence
}

func (b *builder) readJSON(sample []byte, rest io.Reader, byLine bool) error {
	s := newSplitter(io.MultiReader(bytes.NewReader(sample), rest))
	j := &jsonRows{builder: b, keys: map[string]int{}}
	err := j.document(s, sample, byLine)
	if failed := j.release(err == nil); failed != nil { // those rows came first
		return failed
	}
	if err == nil && b.added == 1 && j.nested && b.JSONKey == "" && !byLine {
		b.noteFile("it is read as one row", "--json-key names a key that holds rows")
	}
	return err
}

func (j *jsonRows) document(s *splitter, sample []byte, byLine bool) error {
	first, err := s.peek()
	firstLine, _, _ := bytes.Cut(bytes.TrimSpace(sample), []byte("\n"))
	lines := json.Valid(withoutNaN(nil, firstLine, nil))
	alone := len(firstLine) == len(bytes.TrimSpace(sample))
	key, guessed := j.JSONKey, false
	if key == "" && first == '{' && (!byLine || !lines || alone && j.Format == "") {
		key = j.guessKey(sample)
		if byLine && lines && key != "" {
			j.noteFile(fmt.Sprintf("it is read as one row, though %q may hold the rows", key), "--json-key chooses")
			key = ""
		}
		guessed = key != ""
	}
	switch {
	case err != nil:
	case key != "" && key != ".":
		return j.wrapped(s, key, guessed)
	case first == '[' && (!byLine || !lines && !j.SkipBadRows || alone && isJSONObjects(sample, true)):
		if err := j.array(s); err != nil {
			return err
		}
		if _, err = s.peek(); err == nil {
			err = errors.New("there is more after the JSON array: for one value on each line, use --format jsonl")
		}
	}
	// Only where each record has a line to itself can a broken one be stepped over.
	wholeLines := j.SkipBadRows && (lines || byLine && len(bytes.TrimSpace(firstLine)) > 1)
	for err == nil {
		if err := j.record(s, wholeLines); err != nil {
			return err
		}
		_, err = s.peek()
	}
	if err == io.EOF { //nolint:errorlint // only a bare one is the end
		return nil
	}
	return atLine(s.line, err)
}

func (j *jsonRows) array(s *splitter) error {
	return s.elements(']', func() error { return j.record(s, false) })
}

func (j *jsonRows) record(s *splitter, wholeLine bool) error {
	line := s.line
	record, err := s.next(wholeLine)
	if err != nil {
		return atLine(line, err)
	}
	j.compact.Reset()
	if err = json.Compact(&j.compact, record); err != nil {
		var hadNaN bool
		if mended := withoutNaN(nil, record, &hadNaN); json.Compact(&j.compact, mended) != nil {
			return j.badRow(line, fmt.Errorf("the JSON is malformed: %w", err))
		} else if hadNaN {
			j.noteLine(line, "NaN is taken for NULL, since SQL has no such number", "")
		}
	}
	j.line = line
	if err := j.split(j.compact.Bytes()); err != nil {
		return atLine(line, err)
	}
	if j.surveyed {
		return j.add(line, j.cells)
	}
	r, size := row{line: line, cells: j.cells}.clone()
	j.waiting, j.size = append(j.waiting, r), j.size+size
	if len(j.waiting) >= sampleRows || j.size >= sampleSize {
		return j.release(false)
	}
	return nil
}

// release stores the rows that have waited. Whole says that there are no more.
func (j *jsonRows) release(whole bool) error {
	if len(j.columns) == 0 { // nothing but {} so far
		j.waiting = nil
		return nil
	}
	if j.surveyed {
		return nil
	}
	j.surveyed = true
	j.survey(j.waiting, whole)
	for _, r := range j.waiting {
		if err := j.add(r.line, r.cells); err != nil {
			return err
		}
	}
	j.waiting = nil
	return nil
}

// split takes valid JSON with no space in it.
func (j *jsonRows) split(record []byte) (err error) {
	for i := range j.cells {
		j.cells[i], j.set[i] = cell.Cell{Kind: cell.Null}, false
	}
	if record[0] == '[' && !j.surveyed && len(j.waiting) == 1 {
		j.noteFile(`its records are arrays, and are kept as JSON in the column "value"`, "value->>0 is a first element")
	}
	if record[0] != '{' {
		err = j.put([]byte("value"), record)
	}
	for rest := record[1:]; record[0] == '{' && len(rest) > 1 && err == nil; {
		key := rest[:valueLength(rest)]
		rest = rest[len(key)+1:]
		n := valueLength(rest)
		err, rest = j.put(unquote(key), rest[:n]), rest[n+1:]
	}
	return err
}

func (j *jsonRows) put(key, value []byte) error {
	i, ok := j.keys[string(key)]
	if !ok {
		if _, err := j.addColumn(string(key)); err != nil {
			return err
		}
		i, j.cells, j.set = len(j.cells), append(j.cells, cell.Cell{}), append(j.set, false)
		j.keys[string(key)] = i
	}
	if j.set[i] {
		j.noteLine(j.line, "an object has one key twice, and the last counts", "")
	}
	c := cell.Cell{Kind: cell.Digits, Bytes: value}
	switch value[0] {
	case 'n':
		c = cell.Cell{Kind: cell.Null}
	case '"':
		c = cell.Cell{Kind: cell.Text, Bytes: unquote(value)}
	case '{', '[':
		c.Kind, j.nested = cell.Text, true
	case 't', 'f':
		if column := j.columns[i]; j.NoInference || column.textual || column.forced == "text" {
			c.Kind = cell.Text
		} else {
			c = cell.Cell{Kind: cell.Integer, Integer: int64(slices.Index([]byte("ft"), value[0]))}
		}
	}
	j.cells[i], j.set[i] = c, true
	return nil
}

func unquote(text []byte) []byte {
	var s string
	if bytes.IndexByte(text, '\\') < 0 || json.Unmarshal(text, &s) != nil {
		return text[1 : len(text)-1]
	}
	return []byte(s)
}

// withoutNaN appends p with Python's NaN as null, and its Infinity as a number that overflows.
func withoutNaN(out, p []byte, hadNaN *bool) []byte {
	var n nesting
	for i := 0; i < len(p); i++ {
		switch {
		case !n.inString && bytes.HasPrefix(p[i:], []byte("NaN")):
			out, i = append(out, "null"...), i+2
			if hadNaN != nil {
				*hadNaN = true
			}
		case !n.inString && bytes.HasPrefix(p[i:], []byte("Infinity")):
			out, i = append(out, "9e999"...), i+7
		default:
			n.step(p[i])
			out = append(out, p[i])
		}
	}
	return out
}
