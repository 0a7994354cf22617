// Package parquet lets the importer read Parquet. Import it for that effect:
//
//	import _ "github.com/tvmsql/tvmsql/importer/parquet"
//
// Lists, maps and groups become JSON, times become text that SQLite's date functions take,
// and a decimal is a number only if that keeps every digit. It holds one page of each column.
package parquet

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
	"github.com/tvmsql/tvmsql/importer/internal/format"
	"github.com/tvmsql/tvmsql/internal/text/delimited"
)

func init() { format.Register(format.Parquet, format.Format{Open: open}) }

type table struct {
	format.Request
	fields []*node
	leaves []*leaf
	source
	decoders []parquet.ColumnChunk // for each leaf
	groups   []rowGroup            // still to read
	left     int64                 // rows, in the current group
	number   int
	cells    []cell.Cell
	text     []byte // of the current row
	given    int64  // bytes, in all rows

	marksStrings bool // the writer is known to, so bytes that are not marked are no text
}

// guard turns the decoder's panics into errors, and says what any error means.
func guard(err *error) {
	switch p := recover().(type) {
	case nil:
	case failure:
		*err = p.error
	default:
		*err = fmt.Errorf("%v", p)
	}
	if *err != nil && *err != io.EOF && !errors.As(*err, new(refusal)) { //nolint:errorlint // only a bare one is the end
		*err = fmt.Errorf("the Parquet file is cut short or damaged: %w", *err)
	}
}

// refusal is an error in a file that may be sound.
type refusal struct{ error }

func open(r *io.SectionReader, request format.Request) (_ format.Table, err error) {
	defer guard(&err)
	f, err := readFooter(r)
	if err != nil {
		return nil, err
	}
	t := &table{Request: request, source: source{file: r, limit: request.Limit}, groups: f.Groups}
	t.marksStrings = slices.Contains(f.Keys, key{"ARROW:schema"})
	for _, writer := range []string{"tvmsql", "DuckDB", "parquet-go"} {
		t.marksStrings = t.marksStrings || strings.Contains(f.CreatedBy, writer)
	}
	if len(f.Schema) < 2 {
		return nil, errors.New("it has no columns")
	}
	root, _ := t.build(f.Schema, nil)
	t.fields, t.cells = root.children, make([]cell.Cell, len(root.children))
	if t.decoders, err = decoders(f.Schema, len(t.leaves)); err != nil {
		return nil, unexpected(err)
	}
	for _, group := range f.Groups {
		if len(group.Chunks) != len(t.leaves) || len(t.leaves) == 0 {
			return nil, fmt.Errorf("a row group has %d of its %d columns", len(group.Chunks), len(t.leaves))
		}
	}
	return t, nil
}

func unexpected(err error) error {
	if err == io.EOF { //nolint:errorlint // only a bare one is the end
		return io.ErrUnexpectedEOF
	}
	return err
}

func (t *table) Columns() []format.Column {
	columns := make([]format.Column, len(t.fields))
	for i, n := range t.fields {
		columns[i] = (format.Column{Name: n.Name, Type: "TEXT"})
		if n.isScalar() {
			columns[i].Type = n.sqlType
		}
	}
	return columns
}

func (t *table) Next() (_ int, _ []cell.Cell, err error) {
	defer guard(&err)
	for t.left <= 0 {
		for _, l := range t.leaves {
			if _, more := l.peek(); more {
				return 0, nil, errors.New("a column has more values than the file has rows")
			}
		}
		if err := t.Close(); err != nil || len(t.groups) == 0 {
			return 0, nil, cmp.Or(err, io.EOF)
		}
		for i, chunk := range t.groups[0].Chunks {
			decoder := t.decoders[i].(*parquet.FileColumnChunk)
			t.leaves[i].pages = decoder.PagesFrom(t.stream(chunk, decoder.Node().(*parquet.Column)))
		}
		t.left, t.groups = t.groups[0].Rows, t.groups[1:]
	}
	t.left, t.number, t.text = t.left-1, t.number+1, t.text[:0]
	for i, n := range t.fields {
		start := len(t.text)
		switch {
		case n.isScalar():
			t.cells[i] = t.scalar(n)
		case n.isNull():
			n.skip()
			t.cells[i] = cell.Cell{Kind: cell.Null}
		default:
			t.field(n)
			t.cells[i] = cell.Cell{Kind: cell.Text, Bytes: t.text[start:]}
		}
		t.checkRow()
	}
	// A dictionary packs far better than a compressor can, so it is held to a looser limit.
	t.given += int64(len(t.text))
	if err := t.Limit.Check(t.given / 16); err != nil {
		return 0, nil, refusal{err}
	}
	return t.number, t.cells, nil
}

// fail unwinds to guard.
func fail(err error) { panic(failure{err}) }

type failure struct{ error }

func (t *table) checkRow() {
	if len(t.text) > delimited.MaxRowBytes {
		fail(refusal{fmt.Errorf("row %d is longer than the limit of %d MiB", t.number, delimited.MaxRowBytes>>20)})
	}
}

func (t *table) Close() (err error) {
	for _, l := range t.leaves {
		err = cmp.Or(err, l.close())
	}
	return err
}
