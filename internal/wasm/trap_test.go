package wasm_test

import (
	"database/sql/driver"
	"testing"

	"github.com/tvmsql/tvmsql"
	. "github.com/tvmsql/tvmsql/internal/dbtest"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/wasm"
)

func TestOverflowCommitsNothingAndFreesEveryLock(t *testing.T) {
	for _, dsn := range []string{":memory:?", Path(t) + "?", Path(t) + "?_journal_mode=wal&"} {
		e := wasm.New(wasm.Config{Shared: true})
		options := []tvmsql.Option{
			func(c *sqldriver.Config) { c.Engine = e },
			tvmsql.WithFunction(tvmsql.Function{Name: "overflow", Call: func([]driver.Value) (driver.Value, error) {
				e.Overflow()
				return 0, nil
			}}),
		}
		db, neighbour := Open(t, dsn+"_busy_timeout=0&_cache_size=2", options...), Open(t, ":memory:?_busy_timeout=0", options...)
		t.Cleanup(e.Close)
		Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
		Exec(t, neighbour, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
		open, err := neighbour.Begin()
		testenv.Must(t, err)
		Exec(t, open, "INSERT INTO t VALUES (2)")

		Fails(t, db, "INSERT INTO t SELECT iif(value = 50, overflow(), zeroblob(4000)) FROM generate_series(1, 50)", tvmsql.ErrInternal, "stack overflowed")
		WantError(t, open.Commit(), tvmsql.ErrInternal)
		Want(t, db, "4", "INSERT INTO t VALUES (3); SELECT sum(x) FROM t")
		Want(t, neighbour, "4", "INSERT INTO t VALUES (3); SELECT sum(x) FROM t")
		Want(t, db, "ok", "PRAGMA integrity_check")
	}
}
