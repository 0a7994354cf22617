package driver_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/guest"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

const plain = ":memory:?_engine=wasm64-plain"

func hasWasm64() bool { return engine.New("wasm64", engine.Settings{}) != nil }

func needsWasm64(t *testing.T) {
	if !hasWasm64() {
		t.Skip("this build has no wasm64 engine: make test64 runs this")
	}
}

func onBothWasm64(t *testing.T, test func(t *testing.T, parameters string)) {
	needsWasm64(t)
	for _, name := range []string{"wasm64", "wasm64-plain"} {
		t.Run(name, func(t *testing.T) { test(t, "?_engine="+name) })
	}
}

func TestWasm64IsThereOrSaysHowToBuildIt(t *testing.T) {
	for _, name := range []string{"wasm64", "wasm64-plain"} {
		if !hasWasm64() {
			_, err := tvmsql.Open(":memory:?_engine=" + name)
			WantError(t, err, nil, "make wasm64", "tvmsql_wasm64")
		} else if limit := guest.New(name, engine.Settings{}).Memory(); limit != 16<<30 {
			t.Errorf("%s has a cap of %d", name, limit)
		}
	}
}

func TestWasm64OutOfMemoryIsAnOrdinaryError(t *testing.T) {
	onBothWasm64(t, func(t *testing.T, parameters string) {
		db := Open(t, ":memory:"+parameters+"&_guest_memory=32MiB")
		Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
		Fails(t, db, "INSERT INTO t VALUES (2), (randomblob(40000000))", tvmsql.ErrNoMemory, "32MiB", "--guest-memory")
		if grow := "INSERT INTO t SELECT zeroblob(1000) FROM generate_series(1, 50000)"; strings.HasSuffix(parameters, "plain") {
			Fails(t, db, grow, tvmsql.ErrNoMemory, "32MiB")
		} else {
			Exec(t, db, grow+"; DELETE FROM t WHERE x <> 1")
		}
		Want(t, db, "1\nok", "SELECT x FROM t UNION ALL SELECT * FROM pragma_integrity_check")
	})
}

func TestWasm64RunawayRecursionIsAnOrdinaryError(t *testing.T) {
	onBothWasm64(t, func(t *testing.T, parameters string) {
		db := Open(t, ":memory:"+parameters)
		Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES (1); CREATE VIEW v0 AS SELECT 1 AS x")
		Exec(t, db, chain(300, "CREATE VIEW v%d AS "+strings.Repeat("SELECT x FROM (", 300)+"SELECT x FROM v%d"+strings.Repeat(")", 300)+";"))
		Fails(t, db, "BEGIN; INSERT INTO t VALUES (2); INSERT INTO t SELECT x FROM v300; COMMIT", tvmsql.ErrNoMemory, "nested too deeply")
		Want(t, db, "1", "SELECT group_concat(x) FROM t")
	})
}

func TestPlainMemoryIsOneDatabaseForAllGoroutines(t *testing.T) {
	needsWasm64(t)
	db := Open(t, plain)
	db.SetMaxIdleConns(0)
	Exec(t, db, "CREATE TABLE t(x)")
	insert, err := db.Prepare("INSERT INTO t VALUES (?)")
	testenv.Must(t, err)
	defer insert.Close()
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			for i := range 100 {
				if _, err := insert.Exec(i + 1); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	Want(t, db, "40400|memory", "SELECT sum(x), journal_mode FROM t, pragma_journal_mode")
	if stats := Stats(t, db); stats.Regions != 0 || stats.Mallocs != 0 {
		t.Errorf("it has %d regions, and our allocator made %d blocks", stats.Regions, stats.Mallocs)
	}
}

func TestPlainMemoryRefusesWithTheReason(t *testing.T) {
	needsWasm64(t)
	db := Open(t, plain+"&_busy_timeout=0")
	_, err := tvmsql.Fork(db)
	WantError(t, err, errors.ErrUnsupported, "linear memory", "wasm64")
	for _, parameter := range []string{"_memory=64MiB", "_safe=on"} {
		_, err = tvmsql.Open(plain + "&" + parameter)
		WantError(t, err, errors.ErrUnsupported, "linear memory")
	}
	conn := Conn(t, db)
	Fails(t, db, "SELECT 1", tvmsql.ErrBusy, "still in use")
	testenv.Must(t, conn.Close())
	Want(t, db, "1", "SELECT 1")

	patient := Open(t, plain)
	Conn(t, patient)
	WantError(t, patient.PingContext(soon(t)), context.DeadlineExceeded)
}

func TestPlainMemorySavesAndLoads(t *testing.T) {
	needsWasm64(t)
	db, path := Open(t, plain), Path(t)
	Exec(t, db, "CREATE TABLE t AS SELECT value FROM generate_series(1, 5000)")
	testenv.Must(t, tvmsql.Save(t.Context(), db, path))
	var stream bytes.Buffer
	testenv.Must(t, tvmsql.SaveTo(t.Context(), db, &stream))
	fromFile, fromStream := Open(t, plain), Open(t, plain)
	testenv.Must(t, errors.Join(tvmsql.Load(t.Context(), fromFile, path), tvmsql.LoadFrom(t.Context(), fromStream, &stream)))
	Want(t, fromFile, "12502500", "SELECT sum(value) FROM t")
	Want(t, fromStream, "12502500", "SELECT sum(value) FROM t")

	other := Path(t)
	Exec(t, Open(t, other+"?_pragma=page_size(1024)"), "CREATE TABLE u(x)")
	WantError(t, tvmsql.Load(t.Context(), db, other), tvmsql.ErrReadOnly, "page size")
	Want(t, db, "5000", "SELECT count(*) FROM t")
}
