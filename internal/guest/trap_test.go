package guest_test

import (
	"bytes"
	"database/sql/driver"
	"fmt"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/guest"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

// overflow recurses once for each step of its path, and allocates nothing meanwhile.
const overflow = "json_set('{}', '$' || replace(printf('%.990c', 'x'), 'x', '.a'), 1)"

func shared(t *testing.T) tvmsql.Option {
	e := guest.New(os.Getenv("TVM_ENGINE"), engine.Settings{Shared: true})
	e.SetStackSize(32 << 10)
	t.Cleanup(e.Close)
	return func(c *sqldriver.Config) { c.Engine = e }
}

func TestOverflowCommitsNothingAndFreesEveryLock(t *testing.T) {
	for _, dsn := range []string{":memory:?", Path(t) + "?", Path(t) + "?_journal_mode=wal&"} {
		instance := shared(t)
		db, neighbour := Open(t, dsn+"_busy_timeout=0&_cache_size=2", instance), Open(t, ":memory:?_busy_timeout=0", instance)
		Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
		Exec(t, neighbour, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
		open, err := neighbour.Begin()
		testenv.Must(t, err)
		Exec(t, open, "INSERT INTO t VALUES (2)")

		Fails(t, db, "INSERT INTO t SELECT iif(value = 50, "+overflow+", zeroblob(4000)) FROM generate_series(1, 50)", tvmsql.ErrInternal, "stack overflowed")
		WantError(t, open.Commit(), tvmsql.ErrInternal)
		Want(t, db, "4", "INSERT INTO t VALUES (3); SELECT sum(x) FROM t")
		Want(t, neighbour, "4", "INSERT INTO t VALUES (3); SELECT sum(x) FROM t")
		Want(t, db, "ok", "PRAGMA integrity_check")
	}
}

// A second stack is made while the first is in use, so it lies above the neighbour's WAL index.
func TestOverflowLeavesMappedFilesAlone(t *testing.T) {
	instance, path := shared(t), Path(t)
	db := Open(t, ":memory:", instance)
	for range 8 { // these use up the little memory that lies below the first stack
		Exec(t, Open(t, Path(t)+"?_journal_mode=wal", instance), "CREATE TABLE t(x)")
	}
	var before []byte
	neighbour := Open(t, path+"?_journal_mode=wal", instance, tvmsql.WithFunction(tvmsql.Function{
		Name: "meanwhile",
		Call: func([]driver.Value) (_ driver.Value, err error) {
			if before, err = os.ReadFile(path + "-shm"); err == nil {
				_, err = db.Exec("SELECT " + overflow)
			}
			return fmt.Sprint(err), nil
		},
	}))
	Exec(t, neighbour, "CREATE TABLE t AS SELECT 1")
	Fails(t, neighbour, "SELECT meanwhile()", tvmsql.ErrInternal, "stack overflowed")
	if after, err := os.ReadFile(path + "-shm"); err != nil || len(before) == 0 || !bytes.Equal(before, after) {
		t.Fatalf("the index has changed: %v", err)
	}
}

// A transaction that a trap ends deletes what it had sent to its archive.
func TestATrapWaitsForAnArchiveWithoutTheMutex(t *testing.T) {
	instance := shared(t)
	bystander := Open(t, ":memory:", instance)
	Exec(t, bystander, "SELECT 1")
	var trapping, asked atomic.Bool
	a, err := archive.Open(t.Context(), testenv.Intercepted{Store: store.Folder(testenv.QuickDir(t)), Around: func(op, _ string, do func() error) error {
		if op == "delete" && trapping.Swap(false) {
			asked.Store(true)
			done := make(chan error, 1)
			go func() { done <- bystander.Ping() }()
			select {
			case err := <-done:
				if err != nil {
					t.Error(err)
				}
			case <-time.After(20 * time.Second):
				t.Error("a neighbour cannot go on while the archive is waited for")
			}
		}
		return do()
	}}, archive.Config{})
	testenv.Must(t, err)
	loader := OpenIn(t, tvm.Config{Budget: tvm.MinBudget}, "shop?_cache_size=2", instance, tvmsql.WithArchive(a))
	tx, err := loader.Begin()
	testenv.Must(t, err)
	Exec(t, tx, "CREATE TABLE t AS SELECT randomblob(4000) FROM generate_series(1, 2000)")

	trapping.Store(true)
	Fails(t, Open(t, ":memory:", instance), "SELECT "+overflow, tvmsql.ErrInternal, "stack overflowed")
	WantError(t, tx.Commit(), tvmsql.ErrInternal)
	if !asked.Load() {
		t.Fatal("nothing was deleted")
	}
	Want(t, loader, "0", "SELECT count(*) FROM sqlite_schema")
}

func TestOverflowOnWasm64CostsOneConnection(t *testing.T) {
	if engine.New("wasm64", engine.Settings{}) == nil {
		t.Skip("this build has no wasm64 engine: make test64 runs this")
	}
	for _, c := range []struct{ engine, dsn, gone string }{{"wasm64", ":memory:", ""}, {"wasm64-plain", Path(t), ""}, {"wasm64-plain", ":memory:", "is gone"}} {
		e := guest.New(c.engine, engine.Settings{})
		e.SetStackSize(32 << 10)
		small := func(c *sqldriver.Config) { c.Engine = e }
		db, neighbour := Open(t, c.dsn, small), Open(t, ":memory:", small)
		Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
		Exec(t, neighbour, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
		Fails(t, db, "INSERT INTO t VALUES (2), ("+overflow+")", tvmsql.ErrInternal, "stack overflowed")
		Want(t, neighbour, "1", "SELECT sum(x) FROM t")
		if c.gone != "" {
			Fails(t, db, "SELECT 1", tvmsql.ErrInternal, c.gone)
		} else {
			Want(t, db, "1", "SELECT sum(x) FROM t")
		}
	}
}
