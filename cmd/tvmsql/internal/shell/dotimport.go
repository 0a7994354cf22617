package shell

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/tvmsql/tvmsql/importer"
	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
	"github.com/tvmsql/tvmsql/internal/text/delimited"
	"github.com/tvmsql/tvmsql/internal/text/packing"
)

// dotImport is sqlite3's .import: https://sqlite.org/cli.html#importing_files_as_csv_or_other_formats
//
// It guesses nothing. Every field is text, a new table takes its names from the
// first row, and a row that does not fit is reported and does not stop the rest.
type dotImport struct {
	shell               *Shell
	file, table, schema string
	format              delimited.Format
	skip                int
	verbose             bool

	unit          *sqldriver.Unit
	target        string
	columns       int
	batch         sqldriver.Batch
	lines         []int
	added, faults int
}

func (s *Shell) importCommand(ctx context.Context, args []string) (err error) {
	if args, auto := cutOption(args, "auto"); auto {
		return s.importAuto(ctx, args)
	}
	d := &dotImport{shell: s}
	if err := d.parse(args); err != nil {
		return err
	}
	if d.unit, err = sqldriver.BeginUnit(ctx, s.conn); err != nil {
		return err
	}
	err = s.withInputs([]string{d.file}, func(files []importer.File) error {
		r, err := files[0].Open()
		if err != nil {
			return err
		}
		if err := cmp.Or(d.run(ctx, r), r.Close()); err != nil {
			return fmt.Errorf("%s: %w", d.file, err)
		}
		return nil
	})
	if err != nil {
		d.unit.Abort()
		return err
	}
	if err := d.unit.Commit(ctx); err != nil {
		return err
	}
	if d.verbose {
		s.printf("Added %d rows with %d errors\n", d.added, d.faults)
	}
	if d.faults > 0 {
		s.status = 1
		if s.Bail {
			return Stop{1}
		}
	}
	return nil
}

func (d *dotImport) parse(args []string) (err error) {
	columns, rows := d.shell.Style.Separator, strings.TrimPrefix(d.shell.Style.RowSeparator, "\r")
	var names []string
	for i := 0; i < len(args) && err == nil; i++ {
		switch arg, more := args[i], i+1 < len(args); {
		case isOption(arg, "csv"):
			columns, rows = ",", "\n"
		case isOption(arg, "ascii"):
			columns, rows, d.format.NoQuotes = "\x1f", "\x1e", true
		case isOption(arg, "v"):
			d.verbose = true
		case isOption(arg, "skip") && more:
			i++
			d.skip, err = strconv.Atoi(args[i])
		case isOption(arg, "schema") && more:
			i++
			d.schema = args[i]
		case len(arg) > 1 && arg[0] == '-':
			return unknownOption(arg)
		default:
			names = append(names, arg)
		}
	}
	switch {
	case err != nil || len(names) != 2:
		return errUsage
	case strings.HasPrefix(names[0], "|"):
		return errNoPipes
	case len(columns) != 1 || len(rows) > 1:
		return errors.New("to import, each separator must be one byte")
	}
	d.file, d.table, d.format.Delimiter = names[0], names[1], columns[0]
	if rows != "\n" && rows != "" {
		d.format.RowEnd = rows[0]
	}
	return nil
}

func (d *dotImport) run(ctx context.Context, input io.Reader) error {
	d.target = sqltext.QuoteName(d.table)
	var schema any
	if d.schema != "" {
		schema, d.target = d.schema, sqltext.QuoteName(d.schema)+"."+d.target
	}
	existing, err := d.shell.list(ctx, "SELECT name FROM pragma_table_info(?, ?)", d.table, schema)
	if err != nil {
		return err
	}
	d.columns = len(existing)
	buffered := bufio.NewReader(input)
	head, _ := buffered.Peek(16)
	if isBinary(head) {
		return errors.New("this is not plain UTF-8 text: .import --auto reads packed files, UTF-16, Parquet and workbooks")
	}
	if bytes.HasPrefix(head, []byte("\ufeff")) {
		_, _ = buffered.Discard(3) // they have been peeked at
	}
	for r := delimited.NewReader(buffered, d.format); ; {
		fields, err := r.Read()
		switch {
		case errors.Is(err, io.EOF) && d.columns == 0:
			return errors.New("the file is empty")
		case errors.Is(err, io.EOF):
			return d.flush(ctx)
		case err != nil:
			err = fmt.Errorf("line %d: %w", r.Line, err)
		case d.skip > 0:
			d.skip--
		case d.columns == 0:
			err = d.create(ctx, fields)
		default:
			err = d.add(ctx, r.Line, fields)
		}
		if err != nil {
			return err
		}
	}
}

// isBinary knows the beginnings of what only the importer reads, and UTF-16 by its zeros.
func isBinary(head []byte) bool {
	begins := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	return bytes.Count(head, []byte{0}) > 2 || begins("BZh") && bytes.Contains(head, []byte("1AY&SY")) ||
		packing.Of(head) != "" || slices.ContainsFunc([]string{"\xfd7zXZ", "PK\x03\x04", "PAR1\x15", "\xff\xfe", "\xfe\xff"}, begins)
}

// create numbers repeated names by their place, as sqlite3 does.
func (d *dotImport) create(ctx context.Context, names [][]byte) error {
	uses := map[string]int{}
	for _, name := range names {
		uses[strings.ToLower(string(name))]++
	}
	definitions := make([]string, len(names))
	for i, field := range names {
		name := cmp.Or(string(field), "?")
		if uses[strings.ToLower(string(field))] > 1 {
			name = fmt.Sprintf("%s_%d", name, i+1)
		}
		definitions[i] = sqltext.QuoteName(name) + " TEXT"
	}
	d.columns = len(names)
	_, err := d.shell.conn.ExecContext(ctx, fmt.Sprintf("CREATE TABLE %s(%s)", d.target, strings.Join(definitions, ", ")))
	return err
}

func (d *dotImport) fault(line int, format string, args ...any) {
	d.faults++
	d.shell.note("%s, line %d: %s", d.file, line, fmt.Sprintf(format, args...))
}

func (d *dotImport) add(ctx context.Context, line int, fields [][]byte) error {
	if len(fields) < d.columns {
		d.fault(line, "expected %d columns but found %d: the rest are NULL", d.columns, len(fields))
	} else if len(fields) > d.columns {
		d.fault(line, "expected %d columns but found %d: the extra ones are left out", d.columns, len(fields))
	}
	for i := range d.columns {
		if i < len(fields) {
			d.batch.Values = engine.AppendText(d.batch.Values, fields[i])
		} else {
			d.batch.Values = engine.AppendNull(d.batch.Values)
		}
	}
	d.lines = append(d.lines, line)
	d.batch.EndRow()
	if d.batch.Full() {
		return d.flush(ctx)
	}
	return nil
}

func (d *dotImport) flush(ctx context.Context) error {
	d.added += d.batch.Rows()
	for from := 0; ; {
		err := d.unit.Do(func(c *sqldriver.Conn) error { return c.Insert(ctx, d.target, d.columns, &d.batch, from) })
		var row *sqldriver.RowError
		if !errors.As(err, &row) {
			d.batch.Reset()
			d.lines = d.lines[:0]
			return err
		}
		d.fault(d.lines[row.Row], "INSERT failed: %v", row.Err)
		d.added, from = d.added-1, row.Row+1
	}
}
