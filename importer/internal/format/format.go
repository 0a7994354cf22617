// Package format is where the importer meets the formats that have packages of their own.
package format

import (
	"errors"
	"fmt"
	"io"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
)

// Format is a kind of file. One of its functions is set.
type Format struct {
	Unpack  func(io.Reader) (io.Reader, error)
	Members func(*io.SectionReader) ([]Member, error)
	Open    func(*io.SectionReader, Request) (Table, error)
}

// Kind names a format, and the package below importer that registers it.
type Kind struct{ Name, pkg string }

// The kinds.
var (
	Bzip2    = Kind{"bzip2", "packed"}
	XZ       = Kind{"xz", "packed"}
	Zip      = Kind{"a zip archive or a spreadsheet", "packed or xlsx"}
	Workbook = Kind{"an Excel spreadsheet", "xlsx"}
	Parquet  = Kind{"Parquet", "parquet"}
)

// ErrNoWorkbook is the error for a document that is packed as a workbook is.
var ErrNoWorkbook = errors.New("this is an office document, but no .xlsx workbook: save it as one, or as CSV")

var registry = map[Kind]Format{}

// Register is for a package's init.
func Register(k Kind, f Format) { registry[k] = f }

// Format returns the format, or an error that names the package which the program lacks.
func (k Kind) Format() (Format, error) {
	f, ok := registry[k]
	if !ok {
		return f, fmt.Errorf("this is %s: to read it, import github.com/tvmsql/tvmsql/importer/%s", k.Name, k.pkg)
	}
	return f, nil
}

// Member is a file within an archive.
type Member struct {
	Name string
	Size int64
	Open func() (io.ReadCloser, error)
}

// Request is what a format needs of the import.
type Request struct {
	Sheet   string
	TempDir string
	Limit   Limit
	// FindHeader asks a sheet for all its rows, even if it knows its columns.
	FindHeader bool
	// Note tells the user of something, once for each text, and names the flag that would change it.
	Note func(text, flag string)
}

// Table is the rows of a file.
type Table interface {
	// Columns returns nil if the names are in one of the rows.
	Columns() []Column
	// Next returns a row, which is good until the next call, and its number; or [io.EOF].
	Next() (number int, cells []cell.Cell, err error)
	Close() error
}

// Column is a column that a file declares. Type is SQL's, for when no value shows one.
type Column struct{ Name, Type string }

// Limit refuses a file that unpacks to an absurd size. The zero value refuses none.
type Limit struct {
	Packed func() int64 // the bytes that have been read of the outermost file
}

// Real data seldom packs to less than a fiftieth. Deflate's best is about a thousandth.
const (
	anySize  = 64 << 20
	maxRatio = 500
)

// Check takes the bytes that the file has unpacked to, or says that it will.
func (l Limit) Check(unpacked int64) error {
	if l.Packed == nil || unpacked >= 0 && (unpacked <= anySize || unpacked/maxRatio <= l.Packed()) {
		return nil
	}
	return fmt.Errorf("%s of the file unpack to more than %d times that, which is the limit (--no-unpack-limit lifts it)", bytesize.Format(l.Packed()), maxRatio)
}
