package importer

import (
	"cmp"
	"fmt"
	"io"

	"github.com/tvmsql/tvmsql/importer/internal/format"
	"github.com/tvmsql/tvmsql/internal/sys/spill"
)

// readWhole is for the formats that keep their index at the end. It copies a stream to disk first.
func (b *builder) readWhole(in input, read func(input) error) error {
	if in.whole != nil {
		return read(in)
	}
	f, err := spill.Temp(b.tempDir)
	if err != nil {
		return err
	}
	defer f.Close()
	var size int64
	for err == nil {
		var n int64
		n, err = io.CopyN(f, in.Reader, 4<<20)
		size, err = size+n, cmp.Or(b.ctx.Err(), err)
	}
	if err != io.EOF { //nolint:errorlint // only a bare one is the end
		return err
	}
	in.whole = io.NewSectionReader(f, 0, size)
	return read(in)
}

// readTable is for a format that has a package of its own.
func (b *builder) readTable(in input, kind format.Kind) error {
	f, err := kind.Format()
	if err != nil {
		return err
	}
	told := map[string]bool{}
	note := func(text, flag string) {
		if !told[text] {
			told[text] = true
			b.noteFile(text, flag)
		}
	}
	return b.table(in.name, func() error {
		guess := b.HeaderLine > 0 || b.NoHeader
		t, err := f.Open(in.whole, format.Request{Sheet: b.Sheet, TempDir: b.tempDir, Limit: in.limit, Note: note, FindHeader: guess})
		if err != nil {
			return err
		}
		next := func() (row, error) {
			for {
				line, cells, err := t.Next()
				if err != nil || line >= b.HeaderLine || kind == format.Parquet {
					return row{line: line, lastLine: line, cells: cells}, err
				}
			}
		}
		if columns := t.Columns(); columns != nil {
			return cmp.Or(b.readDeclared(columns, withoutLast(b.SkipFooter, next)), t.Close())
		}
		return cmp.Or((&grid{builder: b, isSheet: true}).read(next), t.Close())
	})
}

// readDeclared adds rows of which nothing is to be guessed.
func (b *builder) readDeclared(columns []format.Column, next func() (row, error)) error {
	for _, declared := range columns {
		c, err := b.addColumn(declared.Name)
		if err != nil {
			return err
		}
		c.declared = cmp.Or(c.declared, declared.Type)
		if c.nature == unknown {
			c.nature = ofText // its text is never a mark for NULL
		}
	}
	for {
		r, err := next()
		if err == io.EOF { //nolint:errorlint // only a bare one is the end
			return nil
		} else if err != nil {
			return err
		}
		if len(r.cells) > len(columns) {
			err = b.badRow(r.line, fmt.Errorf("the row has %d cells, and the table has %d columns", len(r.cells), len(columns)))
		} else {
			err = b.add(r.line, r.cells)
		}
		if err != nil {
			return err
		}
	}
}
