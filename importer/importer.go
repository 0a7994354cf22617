// Package importer loads files into a table: CSV and its relatives, JSON and JSON Lines,
// plain, gzip or zstd. Importing one of the packages below it adds more formats:
//
//	import _ "github.com/tvmsql/tvmsql/importer/parquet"
//	import _ "github.com/tvmsql/tvmsql/importer/xlsx"
//	import _ "github.com/tvmsql/tvmsql/importer/packed" // zip, bzip2 and xz
//
// It works out the format, encoding, dialect, header and types by itself, and
// [Options] overrides each guess. An import streams, and is all or nothing. Errors and
// [Report.Notes] name the line, and the flag of the tvmsql command that would settle them;
// each flag is given beside its option here. docs/import.md has the rules and limits.
package importer

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"io"

	"github.com/tvmsql/tvmsql/internal/sqldriver"
)

// Report says what an import did.
type Report struct {
	Rows int64
	// BadRows counts the rows that SkipBadRows left out. FirstBadLine is where the first was.
	BadRows      int64
	FirstBadLine int
	// HeaderLine is where the column names were found, or 0.
	HeaderLine int
	// AssumedEncoding is the code page taken for a file that is not Unicode and whose
	// Encoding was not given. If the file has another, its text is garbled.
	AssumedEncoding string
	// Strays holds the first text in each column of numbers. It is stored as
	// written, and arithmetic will not read it as its writer meant.
	Strays []Stray
	// Notes says all of that in sentences, and each guess that changed a value or a name
	// or left out a line. Show them to whoever knows the file.
	Notes []string
}

// Stray is text in a column of numbers.
type Stray struct {
	Column string
	Line   int
	Text   string // at most its first 40 bytes
}

// File is one of several inputs.
type File struct {
	Name string
	Open func() (io.ReadCloser, error)
}

// Import adds the rows of r to a table of conn's main database, and creates the
// table if there is none. It parses on another goroutine, which after an error may
// still be in one last Read of r.
//
// Parquet, xlsx and zip cannot be read from start to end. Unless r is also an [io.ReaderAt]
// and an [io.Seeker], as a file is, they are first copied to the database's spill folder.
func Import(ctx context.Context, conn *sql.Conn, table string, r io.Reader, o Options) (Report, error) {
	return run(ctx, conn, table, o, func(b *builder) error { return b.read(o.Name, r) })
}

// ImportFiles is [Import] for several files, of any formats, whose columns it joins by name.
// It has one of them open at a time.
func ImportFiles(ctx context.Context, conn *sql.Conn, table string, files []File, o Options) (Report, error) {
	return run(ctx, conn, table, o, func(b *builder) error {
		b.several = len(files) > 1
		for _, f := range files {
			b.foresee(f.Name)
		}
		for _, f := range files {
			r, err := f.Open()
			if err != nil {
				return err
			}
			if err = cmp.Or(b.read(f.Name, r), r.Close()); err != nil {
				return b.inFile(f.Name, err)
			}
		}
		return nil
	})
}

func run(ctx context.Context, conn *sql.Conn, table string, o Options, parse func(*builder) error) (Report, error) {
	if err := o.check(); err != nil {
		return Report{}, err
	}
	t, begin := &target{conn: conn, schema: "main", name: table}, sqldriver.BeginUnit
	if o.Temporary {
		t.schema, begin = "temp", sqldriver.BeginDeferredUnit
	}
	var err error
	if t.unit, err = begin(ctx, conn); err != nil {
		return Report{}, err
	}
	report, err := t.load(ctx, o, parse)
	if err != nil {
		t.unit.Abort()
		return Report{}, err
	}
	return report, t.unit.Commit(ctx)
}

// load inserts on this goroutine what is parsed on another.
func (t *target) load(ctx context.Context, o Options, parse func(*builder) error) (Report, error) {
	existing, err := t.inspect(ctx)
	if err != nil {
		return Report{}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	b := newBuilder(ctx, o, existing, t.spillDir())
	parsed := make(chan error, 1)
	go func() {
		defer close(b.full)
		parsed <- cmp.Or(parse(b), b.send())
	}()
	for {
		select {
		case <-ctx.Done():
			return Report{}, ctx.Err()
		case next, ok := <-b.full:
			if !ok {
				if err := cmp.Or(<-parsed, b.conclude()); err != nil {
					return Report{}, err
				}
				return b.report, t.finish(ctx, b.all)
			}
			if err := t.insert(ctx, next); err != nil {
				return Report{}, err
			}
			b.empty <- next
		}
	}
}

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }
