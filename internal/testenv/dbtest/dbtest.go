// Package dbtest opens and queries databases for tests. They run on the engine that TVM_ENGINE names.
package dbtest

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	_ "github.com/tvmsql/tvmsql/native" // empty without cgo
	"github.com/tvmsql/tvmsql/tvm"
	_ "github.com/tvmsql/tvmsql/wazero"
)

// Querier is a DB, a Conn or a Tx.
type Querier interface {
	ExecContext(ctx context.Context, sql string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, sql string, args ...any) (*sql.Rows, error)
}

// Open opens a database that must leave nothing in its directory when the test ends.
func Open(t testenv.Failer, dsn string, options ...tvmsql.Option) *sql.DB {
	t.Helper()
	return OpenIn(t, tvm.Config{}, dsn, options...)
}

// OpenIn is Open with a directory so configured.
func OpenIn(t testenv.Failer, c tvm.Config, dsn string, options ...tvmsql.Option) *sql.DB {
	t.Helper()
	db, err := tvmsql.Open(dsn, append([]tvmsql.Option{tvmsql.WithDirectory(testenv.Directory(t, c))}, options...)...)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, db.Close()) })
	return db
}

// Engines returns the names of the engines that this build has.
func Engines(t testenv.Failer) []string {
	if Stats(t, Open(t, ":memory:", tvmsql.WithEngine("auto"))).Engine == "native" {
		return []string{"wasm", "wazero", "native"}
	}
	return []string{"wasm", "wazero"}
}

// Plain reports whether :memory: is SQLite's own on the engine that the tests run on.
func Plain() bool { return os.Getenv("TVM_ENGINE") == "wasm64-plain" }

// NeedsRegions skips a test that needs :memory: to be in regions: for a budget, a fork, or a second connection.
func NeedsRegions(t testing.TB) {
	if Plain() {
		t.Skip("on wasm64-plain, :memory: is not in regions and has one connection")
	}
}

// Conn takes a connection until the test ends.
func Conn(t testenv.Failer, db *sql.DB) *sql.Conn {
	t.Helper()
	conn, err := db.Conn(context.Background())
	testenv.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// Path returns a new path for a database file.
func Path(t testing.TB) string { return filepath.Join(t.TempDir(), "test.db") }

// Exec runs statements that must succeed.
func Exec(t testenv.Failer, q Querier, sql string, args ...any) {
	t.Helper()
	if _, err := q.ExecContext(context.Background(), sql, args...); err != nil {
		t.Fatalf("%.200s: %v", sql, err)
	}
}

// Try returns a query's rows as "a|b" lines, with NULL as nothing.
func Try(q Querier, query string, args ...any) (string, error) {
	rows, err := q.QueryContext(context.Background(), query, args...)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return "", err
	}
	values, pointers, texts := make([]sql.NullString, len(columns)), make([]any, len(columns)), make([]string, len(columns))
	for i := range values {
		pointers[i] = &values[i]
	}
	var lines []string
	for rows.Next() {
		if err := rows.Scan(pointers...); err != nil {
			return "", err
		}
		for i, v := range values {
			texts[i] = v.String
		}
		lines = append(lines, strings.Join(texts, "|"))
	}
	return strings.Join(lines, "\n"), rows.Err()
}

// Query is Try for a query that must succeed.
func Query(t testenv.Failer, q Querier, query string, args ...any) string {
	t.Helper()
	got, err := Try(q, query, args...)
	if err != nil {
		t.Fatalf("%.200s: %v", query, err)
	}
	return got
}

// Want checks a query's rows.
func Want(t testenv.Failer, q Querier, want, query string, args ...any) {
	t.Helper()
	if got := Query(t, q, query, args...); got != want {
		t.Fatalf("%.200s:\ngot  %.500q\nwant %.500q", query, got, want)
	}
}

// WantError checks that err is target, unless that is nil, and that it says each of the parts.
func WantError(t testenv.Failer, err, target error, parts ...string) {
	t.Helper()
	if err == nil || target != nil && !errors.Is(err, target) {
		t.Fatalf("got the error %v, want %v %q", err, target, parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Fatalf("the error %q does not say %q", err, part)
		}
	}
}

// Fails runs statements, and checks their error as WantError does.
func Fails(t testenv.Failer, q Querier, sql string, target error, parts ...string) {
	t.Helper()
	_, err := q.ExecContext(context.Background(), sql)
	WantError(t, err, target, parts...)
}

// Stats returns a database's counters.
func Stats(t testenv.Failer, db *sql.DB) tvmsql.Stats {
	t.Helper()
	stats, err := tvmsql.ReadStats(db)
	testenv.Must(t, err)
	return stats
}

// SQLite runs the real sqlite3, and returns its output without the last line end.
func SQLite(t testing.TB, args ...string) string {
	t.Helper()
	out, err := exec.Command(testenv.Tool(t, "sqlite3"), append([]string{"-init", os.DevNull, "-batch"}, args...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("sqlite3 %.200q: %v: %s", args, err, out)
	}
	return strings.TrimSuffix(string(out), "\n")
}

// Child returns a command that runs this test again in another process, where
// [ChildArgument] returns the argument.
func Child(t testing.TB, argument string) *exec.Cmd {
	cmd := exec.Command(os.Args[0], "-test.run=^"+strings.Split(t.Name(), "/")[0]+"$")
	cmd.Env = append(os.Environ(), "TVMSQL_TEST_CHILD="+argument)
	cmd.Stderr = os.Stderr
	return cmd
}

// ChildArgument returns "" except in a process that [Child] made.
func ChildArgument() string { return os.Getenv("TVMSQL_TEST_CHILD") }

// Scale returns n, or a tenth of it in a short run.
func Scale(n int) int {
	if testing.Short() {
		return max(1, n/10)
	}
	return n
}
