package driver_test

import (
	"database/sql/driver"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestFunctions(t *testing.T) {
	errOurs := errors.New("our own error")
	db := Open(t, ":memory:",
		tvmsql.WithFunction(tvmsql.Function{Name: "last", Args: -1, Deterministic: true, Call: func(args []driver.Value) (driver.Value, error) {
			if len(args) == 0 {
				return nil, errOurs
			}
			return args[len(args)-1], nil
		}}),
		tvmsql.WithFunction(tvmsql.Function{Name: "boom", Call: func([]driver.Value) (driver.Value, error) { panic("boom") }}),
		tvmsql.WithAggregate("longest", 1, func() tvmsql.Aggregator { return new(longest) }))
	Want(t, db, "1|2.5|''|X''|NULL|100000|610062", `SELECT last(0, 1), last(2.5), quote(last('')), quote(last(x'')), quote(last(NULL)),
		length(last(zeroblob(100000))), hex(last('a' || char(0) || 'b'))`)
	Exec(t, db, "CREATE TABLE t(g, s); CREATE INDEX i ON t(last(s)); INSERT INTO t VALUES (1, 'a'), (2, 'bbb'), (1, 'cc')")
	Want(t, db, "cc|1\nbbb|2", "SELECT longest(s), longest(g || '') FROM t GROUP BY g")
	Want(t, db, "", "SELECT longest(s) FROM t WHERE 0")
	Fails(t, db, "SELECT last()", errOurs)
	Fails(t, db, "INSERT INTO t VALUES (3, 'd'), (boom(), 'e')", tvmsql.ErrSQL, "panic: boom")
	Fails(t, db, "SELECT longest(g) FROM t", tvmsql.ErrSQL, "panic")
	Want(t, db, "3", "SELECT count(*) FROM t")
}

func TestPanicInACollationCommitsNothing(t *testing.T) {
	everyPlace(t, func(t *testing.T, dsn string) {
		if strings.HasPrefix(dsn, ":memory:") {
			NeedsRegions(t)
		}
		db := Open(t, dsn, tvmsql.WithCollation("reverse", func(a, b string) int {
			if a == "boom" || b == "boom" {
				panic("boom")
			}
			return strings.Compare(b, a)
		}))
		Exec(t, db, "CREATE TABLE t(s COLLATE reverse UNIQUE); INSERT INTO t VALUES ('a'), ('c'), ('b')")
		Fails(t, db, "INSERT INTO t VALUES ('boom')", tvmsql.ErrAbort, "reverse", "boom")
		Want(t, db, "d\nc\nb\na", "INSERT INTO t VALUES ('d'); SELECT s FROM t ORDER BY s")
	})
}

func TestAppenderIsAllOrNothing(t *testing.T) {
	conn := Conn(t, Open(t, ":memory:"))
	Exec(t, conn, `CREATE TABLE "a ""b"(id INTEGER PRIMARY KEY, "c,d")`)
	const total = `SELECT count(*), total(id), total(length("c,d")) FROM "a ""b"`
	fill := func(from, to, repeated int) (*tvmsql.Appender, error) {
		a, err := tvmsql.NewAppender(t.Context(), conn, `a "b`, "id", "c,d")
		for id := from; id <= to && err == nil; id++ {
			if id == repeated {
				err = a.Append(1, nil)
			} else {
				err = a.Append(id, "xy")
			}
		}
		return a, err
	}
	a, err := fill(1, 50_000, 0)
	testenv.Must(t, errors.Join(err, a.Commit()))
	a.Abort()
	WantError(t, a.Append(0, 0), nil)

	Exec(t, conn, "BEGIN")
	a, _ = fill(50_001, 90_000, 80_007)
	WantError(t, a.Commit(), tvmsql.ErrConstraintPrimaryKey, "row 30007")
	a, _ = fill(50_001, 50_010, 0)
	WantError(t, a.Append(1), nil, "row 11", "2 columns")
	Exec(t, conn, "COMMIT")
	Want(t, conn, "50000|1.250025e+09|100000", total)
	_, err = tvmsql.NewAppender(t.Context(), conn, "missing", "x")
	WantError(t, err, tvmsql.ErrSQL, "no such table")
}

// longest is an aggregate that panics on anything but text.
type longest struct{ text string }

func (l *longest) Step(args []driver.Value) error {
	l.text = slices.MaxFunc([]string{l.text, args[0].(string)}, func(a, b string) int { return len(a) - len(b) })
	return nil
}

func (l *longest) Result() (driver.Value, error) { return l.text, nil }
