package sqldriver

import (
	"context"
	"database/sql"
	"fmt"
)

// With runs fn on the driver's side of conn.
func With(conn *sql.Conn, fn func(*Conn) error) error {
	return conn.Raw(func(raw any) error {
		c, ok := raw.(*Conn)
		if !ok {
			return fmt.Errorf("tvmsql: this connection is of another driver, a %T", raw)
		}
		return fn(c)
	})
}

// Unit is work that is all or nothing: a transaction, or a savepoint if one is open already.
type Unit struct {
	conn   *sql.Conn
	nested bool
}

// BeginUnit starts a unit, which must end in Commit or Abort.
func BeginUnit(ctx context.Context, conn *sql.Conn) (*Unit, error) {
	return begin(ctx, conn, "BEGIN IMMEDIATE")
}

// BeginDeferredUnit is [BeginUnit] for work on the temp schema. It takes no lock on the others.
func BeginDeferredUnit(ctx context.Context, conn *sql.Conn) (*Unit, error) {
	return begin(ctx, conn, "BEGIN")
}

func begin(ctx context.Context, conn *sql.Conn, statement string) (*Unit, error) {
	u := &Unit{conn: conn}
	return u, With(conn, func(c *Conn) error {
		u.nested = c.engine.InTransaction()
		if u.nested {
			statement = "SAVEPOINT tvmsql_unit"
		}
		return c.Run(ctx, statement)
	})
}

// Do runs fn, unless SQLite has rolled the unit back.
func (u *Unit) Do(fn func(*Conn) error) error {
	return With(u.conn, func(c *Conn) error {
		if !c.engine.InTransaction() {
			return errRolledBack
		}
		return fn(c)
	})
}

// Commit keeps the work, or aborts it.
func (u *Unit) Commit(ctx context.Context) error {
	end := "COMMIT"
	if u.nested {
		end = "RELEASE tvmsql_unit"
	}
	err := u.Do(func(c *Conn) error { return c.Run(ctx, end) })
	if err != nil {
		u.Abort()
	}
	return err
}

// Abort undoes the work. If it cannot, it closes the connection, which undoes everything.
func (u *Unit) Abort() {
	undo := "ROLLBACK"
	if u.nested {
		undo = "ROLLBACK TO tvmsql_unit; RELEASE tvmsql_unit"
	}
	_ = u.Do(func(c *Conn) error { return c.Undo(undo) }) // either way nothing is left to undo
}
