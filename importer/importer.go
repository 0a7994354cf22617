// Package importer loads CSV, TSV, JSON arrays and JSON Lines into a table, from
// plain, gzip or zstd streams.
//
// It works out the format, encoding, delimiter, header and types by itself, and
// [Options] overrides each guess. An import streams, and is all or nothing. Errors
// name the line, and the flag of the tvmsql command that would settle them; each
// flag is given beside its option here. docs/import.md has the rules and limits.
package importer

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqldriver"
)

// Options overrides guesses. The zero value guesses everything.
type Options struct {
	// Name is the file's name. Its extension is a hint of the format.
	Name string
	// Format (--format) is "csv", "tsv", "json" or "jsonl".
	Format string
	// Encoding (--encoding) is a name such as "utf-8", "utf-16le" or "windows-1252".
	Encoding string
	// Delimiter (--delimiter) separates fields.
	Delimiter byte
	// Decimal (--decimal) is the decimal mark, '.' or ','.
	Decimal byte
	// HeaderLine (--header-line) is the line that holds the column names, from 1.
	HeaderLine int
	// NoHeader (--no-header-row) takes the first row as data.
	NoHeader bool
	// NoInference (--no-infer) stores every field as the text that it is.
	NoInference bool
	// SkipBadRows (--skip-bad-rows) counts malformed rows, and leaves them out.
	SkipBadRows bool
}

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
}

// Stray is text in a column of numbers.
type Stray struct {
	Column string
	Line   int
	Text   string // at most its first 40 bytes
}

// Import adds the rows of r to a table of conn's main database, and creates the
// table if there is none. It parses on another goroutine, which after an error may
// still be in one last Read of r.
func Import(ctx context.Context, conn *sql.Conn, table string, r io.Reader, o Options) (Report, error) {
	if err := o.check(); err != nil {
		return Report{}, err
	}
	unit, err := sqldriver.BeginUnit(ctx, conn)
	if err != nil {
		return Report{}, err
	}
	t := &target{conn: conn, unit: unit, name: table}
	report, err := t.load(ctx, r, o)
	if err != nil {
		unit.Abort()
		return Report{}, err
	}
	return report, unit.Commit(ctx)
}

func (o Options) check() error {
	switch {
	case !slices.Contains([]string{"", "csv", "tsv", "json", "jsonl"}, o.Format):
		return fmt.Errorf("--format %q is not csv, tsv, json or jsonl", o.Format)
	case o.Decimal != 0 && o.Decimal != '.' && o.Decimal != ',':
		return errors.New("--decimal is a point or a comma")
	case o.Delimiter >= 0x80 || strings.IndexByte("\"\r\n", o.Delimiter) >= 0:
		return errors.New("--delimiter is one ASCII character, and no quote or line break")
	case o.HeaderLine < 0:
		return errors.New("--header-line counts from 1")
	}
	return nil
}

// load inserts on this goroutine what is parsed on another.
func (t *target) load(ctx context.Context, r io.Reader, o Options) (Report, error) {
	existing, err := t.inspect(ctx)
	if err != nil {
		return Report{}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	b := newBuilder(ctx, o, existing)
	parsed := make(chan error, 1)
	go func() {
		defer close(b.full)
		parsed <- cmp.Or(parse(r, b), b.send())
	}()
	for {
		select {
		case <-ctx.Done():
			return Report{}, ctx.Err()
		case next, ok := <-b.full:
			if !ok {
				if err := <-parsed; err != nil {
					return Report{}, err
				}
				return b.summary(), t.finish(ctx, b.columns)
			}
			if err := t.insert(ctx, next); err != nil {
				return Report{}, err
			}
			b.empty <- next
		}
	}
}

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }
