package tvmsql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

// Appender inserts rows in bulk, sending many to SQLite at a time. Either all of
// them are stored, by Commit, or none is. It is not safe for concurrent use.
type Appender struct {
	ctx     context.Context //nolint:containedctx // it spans the appender's life, as a transaction's does
	unit    *sqldriver.Unit
	target  string
	columns int
	batch   sqldriver.Batch
	times   *sqldriver.Times
	sent    int
	err     error
}

// NewAppender starts appending to the named columns of a table. It runs in a
// transaction of its own, or in a savepoint if conn is in a transaction already.
// End it with Commit or Abort before conn is closed.
func NewAppender(ctx context.Context, conn *sql.Conn, table string, columns ...string) (*Appender, error) {
	if len(columns) == 0 {
		return nil, errors.New("tvmsql: an appender needs at least one column")
	}
	quoted := make([]string, len(columns))
	for i, name := range columns {
		quoted[i] = sqltext.QuoteName(name)
	}
	a := &Appender{ctx: ctx, columns: len(columns), target: sqltext.QuoteName(table) + "(" + strings.Join(quoted, ",") + ")"}
	check, err := conn.PrepareContext(ctx, "INSERT INTO "+a.target+" VALUES ("+strings.Repeat("0,", len(columns)-1)+"0)")
	if err != nil {
		return nil, err
	}
	defer check.Close()
	if err := sqldriver.With(conn, func(c *sqldriver.Conn) error { a.times = c.Times(); return nil }); err != nil {
		return nil, err
	}
	if a.unit, err = sqldriver.BeginUnit(ctx, conn); err != nil {
		return nil, err
	}
	return a, nil
}

// Append adds a row, with a value for each column. An error may be about an
// earlier row, and gives its number. After one, everything appended is undone.
func (a *Appender) Append(values ...any) error {
	if a.err != nil {
		return a.err
	}
	if len(values) != a.columns {
		return a.fail(a.batch.Rows(), fmt.Errorf("%d values for %d columns", len(values), a.columns))
	}
	for _, value := range values {
		var err error
		if a.batch.Values, err = a.times.Append(a.batch.Values, value); err != nil {
			return a.fail(a.batch.Rows(), err)
		}
	}
	a.batch.EndRow()
	if a.batch.Full() {
		return a.flush()
	}
	return nil
}

func (a *Appender) flush() error {
	err := a.unit.Do(func(c *sqldriver.Conn) error { return c.Insert(a.ctx, a.target, a.columns, &a.batch, 0) })
	if row := (*sqldriver.RowError)(nil); errors.As(err, &row) {
		return a.fail(row.Row, row.Err)
	} else if err != nil {
		return a.end(err)
	}
	a.sent += a.batch.Rows()
	a.batch.Reset()
	return nil
}

func (a *Appender) fail(row int, err error) error {
	return a.end(fmt.Errorf("row %d: %w", a.sent+row+1, err))
}

func (a *Appender) end(err error) error {
	a.unit.Abort()
	a.err = err
	return err
}

// Commit stores the rows.
func (a *Appender) Commit() error {
	if a.err != nil || a.flush() != nil {
		return a.err
	}
	a.err = sql.ErrTxDone
	return a.unit.Commit(a.ctx)
}

// Abort undoes what was appended. After Commit it does nothing, so it can be deferred.
func (a *Appender) Abort() {
	if a.err == nil {
		_ = a.end(sql.ErrTxDone)
	}
}
