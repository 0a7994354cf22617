package importer

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

// target is the table that takes the rows.
//
// A new table's columns have no type while they fill, since a type would make SQLite
// convert a 007 that turns up late. They get one at the end, when all is known.
type target struct {
	conn    *sql.Conn
	unit    *sqldriver.Unit
	schema  string
	name    string
	existed bool
	created []string // its columns so far
}

// inspect returns the table's columns, or nil if there is no table.
func (t *target) inspect(ctx context.Context) (columns []column, err error) {
	rows, err := t.conn.QueryContext(ctx, "SELECT name, type FROM pragma_table_info(?, ?)", t.name, t.schema)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var c column
		if err := rows.Scan(&c.name, &c.declared); err != nil {
			return nil, err
		}
		columns, t.existed = append(columns, c), true
	}
	return columns, rows.Err()
}

func (t *target) exec(ctx context.Context, format string, args ...any) error {
	return t.unit.Do(func(c *sqldriver.Conn) error { return c.Run(ctx, fmt.Sprintf(format, args...)) })
}

// spillDir returns where the database puts what does not fit in RAM.
func (t *target) spillDir() (dir string) {
	_ = t.unit.Do(func(c *sqldriver.Conn) error { dir = c.Directory().SpillDir(); return nil }) // the first insert reports it
	return dir
}

func (t *target) quoted() string { return t.schema + "." + sqltext.QuoteName(t.name) }

func listed(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = sqltext.QuoteName(name)
	}
	return "(" + strings.Join(quoted, ", ") + ")"
}

// extend gives a new table those of the columns that it lacks.
func (t *target) extend(ctx context.Context, names []string) error {
	if t.existed || slices.Equal(names, t.created) {
		return nil
	}
	if t.created == nil {
		t.created = slices.Clone(names)
		return t.exec(ctx, "CREATE TABLE %s%s", t.quoted(), listed(names))
	}
	for _, name := range names {
		if !slices.Contains(t.created, name) {
			t.created = append(t.created, name)
			if err := t.exec(ctx, "ALTER TABLE %s ADD COLUMN %s", t.quoted(), sqltext.QuoteName(name)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *target) insert(ctx context.Context, b *batch) error {
	if err := t.extend(ctx, b.names); err != nil {
		return err
	}
	err := t.unit.Do(func(c *sqldriver.Conn) error {
		return c.Insert(ctx, t.quoted()+listed(b.names), len(b.names), &b.Batch, 0)
	})
	if row := (*sqldriver.RowError)(nil); errors.As(err, &row) {
		err = atLine(b.lines[row.Row], row.Err)
		if b.file != "" {
			err = fmt.Errorf("%s: %w", b.file, err)
		}
	}
	return err
}

// finish declares the types. They change no stored value, so the schema can be
// edited in place: https://sqlite.org/lang_altertable.html#otheralter
func (t *target) finish(ctx context.Context, columns []*column) error {
	if t.existed {
		return nil
	}
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.name
	}
	if err := t.extend(ctx, names); err != nil {
		return err
	}
	definitions := make([]string, len(t.created))
	for i, name := range t.created {
		definitions[i] = strings.TrimSpace(sqltext.QuoteName(name) + " " + columns[slices.Index(names, name)].sqlType())
	}
	create := fmt.Sprintf("CREATE TABLE %s(%s)", sqltext.QuoteName(t.name), strings.Join(definitions, ", "))
	var version int64
	if err := t.conn.QueryRowContext(ctx, "PRAGMA "+t.schema+".schema_version").Scan(&version); err != nil {
		return err
	}
	edit := fmt.Sprintf("UPDATE %s.sqlite_master SET sql = %s WHERE type = 'table' AND name = %s; PRAGMA %[1]s.schema_version=%[4]d",
		t.schema, sqltext.QuoteText(create), sqltext.QuoteText(t.name), version+1)
	return t.unit.Do(func(c *sqldriver.Conn) error { return c.Privileged(ctx, edit) })
}
