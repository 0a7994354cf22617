package driver_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestHooksHearChangesAndEndsInOrder(t *testing.T) {
	var heard []string
	var veto error
	db := Open(t, ":memory:",
		tvmsql.WithUpdateHook(func(c tvmsql.Change) { heard = append(heard, fmt.Sprint(c)) }),
		tvmsql.WithCommitHook(func() error { heard = append(heard, "commit"); return veto }),
		tvmsql.WithRollbackHook(func() { heard = append(heard, "rollback") }))
	conn := Conn(t, db)
	want := func(sql, events string) {
		t.Helper()
		Exec(t, conn, sql)
		if strings.Join(heard, " ") != events {
			t.Errorf("%s: %s", sql, heard)
		}
		heard = nil
	}
	want("CREATE TABLE t(x); SELECT 1", "commit")
	want("INSERT INTO t VALUES (1), (2)", "{INSERT main t 1} {INSERT main t 2} commit")
	want("BEGIN; UPDATE t SET x = 0 WHERE x = 2", "{UPDATE main t 2}")
	want("DELETE FROM t WHERE x = 1; ROLLBACK", "{DELETE main t 1} rollback")
	Exec(t, conn, "INSERT INTO t SELECT value FROM generate_series(3, 3000)")
	if len(heard) != 2999 || heard[2997] != "{INSERT main t 3000}" {
		t.Errorf("it heard %d", len(heard))
	}
	heard, veto = nil, errors.New("not today")
	Fails(t, conn, "DELETE FROM t WHERE x = 1", veto, "commit hook")
	want("SELECT 1", "{DELETE main t 1} commit rollback")
	Want(t, conn, "3000", "SELECT count(*) FROM t")
}

func TestAHookThatMisbehavesIsAnError(t *testing.T) {
	NeedsRegions(t)
	options := map[string]func(act func()) tvmsql.Option{
		"update":   func(act func()) tvmsql.Option { return tvmsql.WithUpdateHook(func(tvmsql.Change) { act() }) },
		"commit":   func(act func()) tvmsql.Option { return tvmsql.WithCommitHook(func() error { act(); return nil }) },
		"rollback": tvmsql.WithRollbackHook,
		"authorizer": func(act func()) tvmsql.Option {
			return tvmsql.WithAuthorizer(func(tvmsql.Access) error { act(); return nil })
		},
	}
	for name, option := range options {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var next atomic.Pointer[func()]
			db := Open(t, ":memory:", option(func() {
				if act := next.Swap(nil); act != nil {
					(*act)()
				}
			}))
			conn, statement := Conn(t, db), "INSERT INTO t VALUES (1)"
			Exec(t, conn, "CREATE TABLE t(x)")
			if name == "rollback" {
				statement = "BEGIN; " + statement + "; ROLLBACK"
			}
			next.Store(new(func() { panic("oops") }))
			Fails(t, conn, statement, nil, "panic: oops")
			next.Store(new(runtime.Goexit))
			Fails(t, conn, statement, nil, "ended")

			inner := make(chan error, 1)
			for _, q := range []Querier{db, conn} {
				next.Store(new(func() {
					_, err := Try(q, "INSERT INTO t VALUES (2)")
					inner <- err
					panic(err)
				}))
				Fails(t, conn, statement, nil, "its own database")
				WantError(t, <-inner, nil, "its own database")
			}
			Want(t, conn, "0", "SELECT count(*) FROM t")
		})
	}
}

func TestATransactionWhoseChangesWentUnheardCannotCommit(t *testing.T) {
	db := Open(t, ":memory:", tvmsql.WithUpdateHook(func(c tvmsql.Change) { _ = 1 / (c.RowID - 2) }))
	Exec(t, db, "CREATE TABLE t(x)")
	tx, err := db.Begin()
	testenv.Must(t, err)
	Fails(t, tx, "INSERT INTO t VALUES (1), (2)", tvmsql.ErrAbort, "update hook")
	WantError(t, tx.Commit(), nil, "update hook")
	Exec(t, db, "INSERT INTO t VALUES (7)")
	Want(t, db, "7", "SELECT x FROM t")
}

func TestAConnectHookPreparesEachConnection(t *testing.T) {
	NeedsRegions(t)
	other := Path(t)
	db := Open(t, ":memory:", tvmsql.WithConnectHook(func(ctx context.Context, conn *sql.Conn) error {
		_, err := conn.ExecContext(ctx, "ATTACH ? AS other; CREATE TABLE IF NOT EXISTS other.t AS SELECT 5 x", other)
		return err
	}))
	for range 3 {
		Want(t, Conn(t, db), "5", "SELECT x FROM other.t")
	}
	for want, hook := range map[string]func(context.Context, *sql.Conn) error{
		"panic":            func(context.Context, *sql.Conn) error { panic("oops") },
		"its own database": func(ctx context.Context, _ *sql.Conn) error { return db.PingContext(ctx) },
		"transaction open": func(ctx context.Context, c *sql.Conn) error { _, err := c.ExecContext(ctx, "BEGIN"); return err },
	} {
		db = Open(t, ":memory:", tvmsql.WithConnectHook(hook))
		WantError(t, db.Ping(), nil, "connect hook", want)
	}
}

func TestAnAuthorizer(t *testing.T) {
	var locked atomic.Bool
	refusal := errors.New("not for you")
	db := Open(t, ":memory:?_pragma=cache_size(100)", tvmsql.WithAuthorizer(func(a tvmsql.Access) error {
		switch {
		case a == tvmsql.Access{Action: tvmsql.ActionRead, Name: "t", Detail: "secret", Schema: "main"}:
			return tvmsql.ErrIgnore
		case a.Action == tvmsql.ActionPragma, a.Name == "upper", locked.Load() && a.Action == tvmsql.ActionRead:
			return refusal
		}
		return nil
	}))
	conn := Conn(t, db)
	Exec(t, conn, "CREATE TABLE t(name, secret); INSERT INTO t VALUES ('a', x'01')")
	Want(t, conn, "a|", "SELECT * FROM t")
	Fails(t, conn, "PRAGMA user_version", tvmsql.ErrAuth, "not for you")
	Fails(t, conn, "SELECT upper('a')", refusal)
	_, err := tvmsql.OpenBlob(t.Context(), conn, tvmsql.BlobSpec{Table: "t", Column: "secret", RowID: 1})
	WantError(t, err, tvmsql.ErrAuth)
	locked.Store(true)
	Fails(t, conn, "SELECT * FROM t", refusal)
}
