package driver_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestParametersBindAsMeant(t *testing.T) {
	db, a, b := Open(t, ":memory:"), sql.Named("a", "A"), sql.Named("b", "B")
	for _, c := range []struct {
		sql, want string
		args      []any
	}{
		{"SELECT ?, ?", "1|2", []any{1, 2}},
		{"SELECT ?2, ?1, ?2, ?", "2|1|2|3", []any{1, 2, 3}},
		{"SELECT $2, $1, :2, @1", "2|1|2|1", []any{1, 2}},
		{"SELECT ?3", "3", []any{1, 2, 3}},
		{"SELECT :b, @a, $b", "B|A|B", []any{a, b}},
		{"SELECT :x, :y, :x", "1|2|1", []any{1, 2}},
		{"SELECT ?, :a, ?", "1|A|2", []any{a, 1, 2}},
		{`SELECT '?', ? AS "?", ? AS [:x] /* ? */ -- :y`, "?|1|2", []any{1, 2}},
		{"SELECT ?, ?; SELECT ?", "3", []any{1, 2, 3}},
		{"SELECT $1, $2; SELECT $2, ?1 IS NULL", "", []any{1, 2}},
		{"SELECT $1; SELECT $2, $1", "2|1", []any{1, 2}},
		{"SELECT :a; SELECT :b, :a", "B|A", []any{b, a}},
		{"SELECT ?", "", nil},
		{"SELECT 1", "", []any{1}},
		{"SELECT ?", "", []any{1, 2}},
		{"SELECT $1, $3", "", []any{1, 2}},
		{"SELECT $0", "", []any{1}},
		{"SELECT :a, :c", "", []any{a, b}},
		{"SELECT :a", "", []any{a, b}},
		{"SELECT :a", "", []any{a, a}},
		{"SELECT ?", "", []any{a}},
		{"CREATE TABLE never(x); SELECT ?, ?", "", []any{1}},
	} {
		for range 2 { // the second time from the cache
			got, err := Try(db, c.sql, c.args...)
			if got != c.want || (c.want == "") != errors.Is(err, tvmsql.ErrRange) {
				t.Errorf("%s with %v: got %q, %v", c.sql, c.args, got, err)
			}
		}
	}
	Want(t, db, "0", "SELECT count(*) FROM sqlite_schema")
}

// ways are all the ways to run a text.
var ways = map[string]func(db *sql.DB, text string) error{
	"Exec": func(db *sql.DB, text string) error { _, err := db.Exec(text); return err },
	"Query, unread": func(db *sql.DB, text string) error {
		rows, err := db.Query(text)
		if err != nil {
			return err
		}
		_ = rows.Close()
		return nil
	},
	"QueryRow": func(db *sql.DB, text string) error {
		if err := db.QueryRow(text).Scan(new(any)); !errors.Is(err, sql.ErrNoRows) {
			return err
		}
		return nil
	},
	"Prepare": func(db *sql.DB, text string) error {
		s, err := db.Prepare(text)
		if err != nil {
			return err
		}
		defer s.Close()
		_, err = s.Exec()
		return err
	},
}

func TestEverythingRunsOrThereIsAnError(t *testing.T) {
	for name, run := range ways {
		t.Run(name, func(t *testing.T) {
			db := Open(t, ":memory:?_foreign_keys=on&_busy_timeout=0")
			testenv.Must(t, run(db, `CREATE TABLE t(x INTEGER PRIMARY KEY); SELECT 1;; CREATE TABLE log(s);
				CREATE TABLE child(x REFERENCES t DEFERRABLE INITIALLY DEFERRED);
				CREATE TRIGGER r AFTER INSERT ON t WHEN new.x = 1 BEGIN INSERT INTO log VALUES (';'); SELECT CASE 1 WHEN 1 THEN 2 END; END;
				INSERT INTO t VALUES (1); -- done`))
			testenv.Must(t, run(db, "INSERT INTO t VALUES (2), (3) RETURNING x"))
			testenv.Must(t, run(db, "INSERT INTO t SELECT value FROM generate_series(4, 3000) RETURNING zeroblob(1000)"))
			testenv.Must(t, run(db, " -- nothing"))
			WantError(t, run(db, "INSERT INTO child VALUES (-1) RETURNING x"), tvmsql.ErrConstraintForeignKey)
			WantError(t, run(db, "SELECT 1; INSERT INTO t VALUES (1)"), tvmsql.ErrConstraintPrimaryKey)
			WantError(t, run(db, "BEGIN; DELETE FROM t; oops; COMMIT"), tvmsql.ErrSQL, "oops")
			WantError(t, run(db, "DELETE FROM t \x00 WHERE x = 1"), tvmsql.ErrSQL, "NUL")
			if !Plain() {
				Conn(t, db) // the next call needs another connection, and the lock
			}
			Want(t, db, "3000|;", "INSERT INTO child VALUES (1); SELECT count(*), s FROM t, log")
		})
	}
}

func TestQueryGivesTheLastRows(t *testing.T) {
	Want(t, Open(t, ":memory:"), "1\n2", "BEGIN; SELECT 0; CREATE TABLE t AS VALUES (1), (2); SELECT * FROM t; DROP TABLE t; COMMIT")
}

func TestAnErrorComesAfterTheRowsBeforeIt(t *testing.T) {
	rows, err := Open(t, ":memory:").Query("SELECT iif(value < 5000, value, abs(-9223372036854775807 - value / value)) FROM generate_series(1, 9999)")
	testenv.Must(t, err)
	defer rows.Close()
	n := 0
	for rows.Next() {
		n++
	}
	WantError(t, rows.Err(), tvmsql.ErrSQL, "overflow")
	if n != 4999 {
		t.Fatalf("%d rows came before the error", n)
	}
}

func TestResultsAndErrors(t *testing.T) {
	conn := Conn(t, Open(t, ":memory:"))
	for _, c := range [][2]string{
		{"CREATE TABLE t(id INTEGER PRIMARY KEY, s UNIQUE)", "0 0"}, {"INSERT INTO t VALUES (4, 'a'), (1 << 40, 'b')", "1099511627776 2"},
		{"CREATE TABLE u(x)", "1099511627776 0"}, {"BEGIN; DELETE FROM t WHERE id > 4; COMMIT", "1099511627776 1"},
	} {
		result, err := conn.ExecContext(t.Context(), c[0])
		testenv.Must(t, err)
		id, _ := result.LastInsertId()
		if n, _ := result.RowsAffected(); fmt.Sprint(id, n) != c[1] {
			t.Errorf("%s: the id is %d and the count %d", c[0], id, n)
		}
	}
	var e *tvmsql.Error
	_, err := conn.ExecContext(t.Context(), "INSERT INTO t VALUES (5, 'a')")
	if !errors.As(err, &e) || e.Code != 19 || e.ExtendedCode != 2067 || !errors.Is(err, tvmsql.ErrConstraint) || errors.Is(err, tvmsql.ErrConstraintCheck) {
		t.Fatalf("%#v", err)
	}
	if _, err = conn.ExecContext(t.Context(), "SELECT 1; SELECT nothing_here"); !errors.As(err, &e) || e.Offset != 17 {
		t.Fatalf("%#v", err)
	}
}

func TestStatementCacheUnderNestingAndEviction(t *testing.T) {
	conn := Conn(t, Open(t, ":memory:"))
	const query = "SELECT value FROM generate_series(1, ?)"
	outer, err := conn.QueryContext(t.Context(), query, 3)
	testenv.Must(t, err)
	defer outer.Close()
	sum := 0
	for outer.Next() {
		var n int
		testenv.Must(t, outer.Scan(&n))
		sum += n
		Want(t, conn, "1\n2", query, 2)
		for i := range 100 {
			Want(t, conn, fmt.Sprint(i), fmt.Sprint("SELECT ", i))
		}
	}
	if sum != 6 || outer.Err() != nil {
		t.Fatal(sum, outer.Err())
	}
	for _, setting := range []string{"1", "0", "1"} {
		Exec(t, conn, "PRAGMA foreign_keys="+setting)
		Want(t, conn, setting, "PRAGMA foreign_keys")
	}
}

// countdown is a context that ends once it has been asked often enough.
type countdown struct {
	context.Context //nolint:containedctx // it is one
	left            *atomic.Int64
}

func (c countdown) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func TestACancelledCheckReportsNoDamage(t *testing.T) {
	db := Conn(t, Open(t, ":memory:?_cache_size=5"))
	Exec(t, db, "CREATE TABLE t AS SELECT randomblob(500) AS b FROM generate_series(1, 300); CREATE INDEX i ON t(b); CREATE TABLE log(s)")
	for _, check := range []string{"PRAGMA quick_check", "PRAGMA integrity_check", "SELECT * FROM pragma_quick_check", "INSERT INTO log SELECT * FROM pragma_quick_check RETURNING s"} {
		for n, err := int64(0), context.Canceled; err != nil; n += 1 + n/8 {
			ctx := countdown{context.Background(), new(atomic.Int64)}
			ctx.left.Store(n)
			var report string
			if err = db.QueryRowContext(ctx, check).Scan(&report); err != nil {
				WantError(t, err, context.Canceled)
			} else if report != "ok" {
				t.Fatalf("%s, cancelled at %d, says %s", check, n, report)
			}
		}
	}
	Want(t, db, "", "SELECT * FROM log WHERE s != 'ok'")
}
