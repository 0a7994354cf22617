package sqldriver

import (
	"database/sql"
	"database/sql/driver"
	"io"
	"reflect"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/internal/engine"
)

type rows struct {
	plan    *plan
	config  *Config
	stmt    *engine.Stmt
	source  *engine.Rows // nil if no statement had columns
	columns *columns
}

var _ interface {
	driver.RowsColumnTypeDatabaseTypeName
	driver.RowsColumnTypeScanType
} = (*rows)(nil)

// columns is what the driver works out from a statement's columns, once.
type columns struct {
	all   []engine.Column
	names []string
	times []int
}

func (r *rows) describe() {
	var all []engine.Column
	if r.source != nil {
		all = r.source.Columns()
	}
	if c := r.plan.columns; c != nil && len(all) > 0 && len(c.all) > 0 && &c.all[0] == &all[0] {
		r.columns = c
		return
	}
	c := &columns{all: all, names: make([]string, len(all))}
	for i, column := range all {
		if c.names[i] = column.Name; holdsTimes(column.Type) && !r.config.RawTimes {
			c.times = append(c.times, i)
		}
	}
	r.columns, r.plan.columns = c, c
}

// Columns returns a copy, since database/sql hands it to callers, and some change it.
func (r *rows) Columns() []string { return slices.Clone(r.columns.names) }

func (r *rows) Next(dest []driver.Value) error {
	if r.source == nil {
		return io.EOF
	}
	if err := r.source.Next(dest); err != nil {
		return err
	}
	for _, i := range r.columns.times {
		if text, ok := dest[i].(string); ok {
			if t, ok := parseTime(text, r.config.Location); ok {
				dest[i] = t
			}
		}
	}
	return nil
}

// end closes the source, and its statement unless the plan keeps that.
func (r *rows) end() error {
	if r.source == nil {
		return nil
	}
	err := r.source.Close()
	if r.source = nil; r.stmt != r.plan.stmt {
		r.stmt.Close()
	}
	return err
}

func (r *rows) Close() error {
	err := r.end()
	if r.plan != nil {
		r.plan.release()
		r.plan = nil
	}
	return err
}

func (r *rows) ColumnTypeDatabaseTypeName(i int) string {
	return strings.ToUpper(r.columns.all[i].Type)
}

// ColumnTypeScanType follows the column's affinity: https://sqlite.org/datatype3.html#determination_of_column_affinity
func (r *rows) ColumnTypeScanType(i int) reflect.Type {
	declared := r.ColumnTypeDatabaseTypeName(i)
	has := func(parts ...string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(declared, part) })
	}
	switch {
	case slices.Contains(r.columns.times, i):
		return reflect.TypeFor[sql.NullTime]()
	case has("INT"):
		return reflect.TypeFor[sql.NullInt64]()
	case has("CHAR", "CLOB", "TEXT"):
		return reflect.TypeFor[sql.NullString]()
	case has("BLOB"):
		return reflect.TypeFor[[]byte]()
	case has("REAL", "FLOA", "DOUB"):
		return reflect.TypeFor[sql.NullFloat64]()
	case has("BOOL"):
		return reflect.TypeFor[sql.NullBool]()
	}
	return reflect.TypeFor[any]()
}
