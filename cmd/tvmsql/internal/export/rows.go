package export

import (
	"bufio"
	"context"
	"database/sql/driver"
	"encoding/binary"
	"io"
	"math"
	"os"
	"path/filepath"
	"unicode/utf8"

	"github.com/tvmsql/tvmsql/internal/sys/spill"
)

// kind is a set of the kinds of value.
type kind uint8

const (
	null kind = 1 << iota
	integer
	large // an integer of more than 15 digits, which a spreadsheet would round
	float
	infinite
	text
	raw // text that is not UTF-8
	blob

	numbers = integer | large | float | infinite
)

func kindOf(value driver.Value) kind {
	switch v := value.(type) {
	case int64:
		if v >= 1e15 || v <= -1e15 {
			return large
		}
		return integer
	case float64:
		if math.IsInf(v, 0) {
			return infinite
		}
		return float
	case string:
		if !utf8.ValidString(v) {
			return raw
		}
		return text
	case []byte:
		return blob
	}
	return null
}

// Rows is a result, kept on disk.
type Rows struct {
	columns []string
	seen    []kind
	count   int64
	file    *os.File
	w       *bufio.Writer
}

// NewRows returns an empty result, which must be closed.
func (f *File) NewRows(columns []string) (*Rows, error) {
	file, err := spill.Temp(filepath.Dir(f.path))
	if err != nil {
		if _, missing := os.Stat(filepath.Dir(f.path)); missing != nil {
			err = missing
		}
		return nil, err
	}
	return &Rows{columns: columns, seen: make([]kind, len(columns)), file: file, w: bufio.NewWriterSize(file, 256<<10)}, nil
}

// Columns returns the names.
func (r *Rows) Columns() []string { return r.columns }

// Close frees the disk.
func (r *Rows) Close() { _ = r.file.Close() }

// Add writes each value as its kind, a number or a length, and any bytes.
func (r *Rows) Add(row []driver.Value) error {
	out := r.w.AvailableBuffer()
	for i, value := range row {
		k := kindOf(value)
		r.seen[i], out = r.seen[i]|k, append(out, byte(k))
		switch v := value.(type) {
		case int64:
			out = binary.AppendVarint(out, v)
		case float64:
			out = binary.AppendVarint(out, int64(math.Float64bits(v)))
		case string:
			out = append(binary.AppendVarint(out, int64(len(v))), v...)
		case []byte:
			out = append(binary.AppendVarint(out, int64(len(v))), v...)
		default:
			out = append(out, 0)
		}
	}
	r.count++
	_, err := r.w.Write(out)
	return err
}

// Each shows the rows to visit.
func (r *Rows) Each(ctx context.Context, visit func(row []driver.Value) error) error {
	err := r.w.Flush()
	in, row := bufio.NewReaderSize(io.NewSectionReader(r.file, 0, math.MaxInt64), 256<<10), make([]driver.Value, len(r.columns))
	for n := int64(0); n < r.count && err == nil; n++ {
		for i := 0; i < len(row) && err == nil; i++ {
			row[i], err = readValue(in)
		}
		if err == nil {
			err = ctx.Err()
		}
		if err == nil {
			err = visit(row)
		}
	}
	return err
}

func readValue(in *bufio.Reader) (driver.Value, error) {
	k, _ := in.ReadByte() // the next read reports a failure
	n, err := binary.ReadVarint(in)
	switch {
	case err != nil || kind(k) == null:
		return nil, err
	case kind(k)&(integer|large) != 0:
		return n, nil
	case kind(k)&(float|infinite) != 0:
		return math.Float64frombits(uint64(n)), nil
	}
	p := make([]byte, n)
	_, err = io.ReadFull(in, p)
	if kind(k) == blob {
		return p, err
	}
	return string(p), err
}
