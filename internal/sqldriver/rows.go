package sqldriver

import (
	"database/sql/driver"
	"io"
	"slices"

	"github.com/tvmsql/tvmsql/internal/engine"
)

type rows struct {
	plan    *plan
	conn    *Conn
	times   *Times
	stmt    *engine.Stmt
	source  *engine.Rows // nil if no statement had columns
	columns *columns
}

// columns is what the driver works out from a statement's columns, once.
type columns struct {
	all     []engine.Column
	names   []string
	times   []int
	untyped []int  // that may hold times
	notNull []bool // once it has been asked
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
		c.names[i] = column.Name
		if r.times.holdsTimes(column.Type) {
			c.times = append(c.times, i)
		} else if column.Type == "" && r.times.guesses() {
			c.untyped = append(c.untyped, i)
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
		if t, ok := r.times.decode(dest[i]); ok {
			dest[i] = t
		}
	}
	for _, i := range r.columns.untyped {
		if text, ok := dest[i].(string); ok {
			if t, ok := r.times.guess(text); ok {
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
	r.source = nil
	if r.stmt != r.plan.stmt {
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
