package driver_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

const endless = "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n) "

func everyPlace(t *testing.T, test func(t *testing.T, dsn string)) {
	for name, dsn := range map[string]string{"memory": ":memory:?", "disk": Path(t) + "?_sync=off&", "wal": Path(t) + "?_sync=off&_journal=wal&"} {
		t.Run(name, func(t *testing.T) { test(t, dsn) })
	}
}

func begin(t *testing.T, db *sql.DB, options *sql.TxOptions) *sql.Tx {
	tx, err := db.BeginTx(t.Context(), options)
	testenv.Must(t, err)
	t.Cleanup(func() { _ = tx.Rollback() })
	return tx
}

func soon(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	t.Cleanup(cancel)
	return ctx
}

// withCancelFunction lets SQL choose the moment of a cancel.
func withCancelFunction(cancel func()) tvmsql.Option {
	return tvmsql.WithFunction(tvmsql.Function{Name: "cancel", Call: func([]driver.Value) (driver.Value, error) {
		cancel()
		return 1, nil
	}})
}

func TestReadThenWriteTransactionsAllSucceed(t *testing.T) {
	everyPlace(t, func(t *testing.T, dsn string) {
		db := Open(t, dsn)
		Exec(t, db, "CREATE TABLE t AS SELECT 0 AS n")
		increment := func() error {
			tx, err := db.Begin()
			if err != nil {
				return err
			}
			var n int
			err = tx.QueryRow("SELECT n FROM t").Scan(&n)
			_, updated := tx.Exec("UPDATE t SET n = ?", n+1)
			return errors.Join(err, updated, tx.Commit())
		}
		var workers sync.WaitGroup
		for range 16 {
			workers.Go(func() {
				for range 25 {
					if err := increment(); err != nil {
						t.Error(err)
					}
				}
			})
		}
		workers.Wait()
		Want(t, db, "400", "SELECT n FROM t")
	})
}

func TestLocksAndTheContext(t *testing.T) {
	everyPlace(t, func(t *testing.T, dsn string) {
		if strings.HasPrefix(dsn, ":memory:") {
			NeedsRegions(t)
		}
		db := Open(t, dsn)
		Exec(t, db, "CREATE TABLE t(x)")
		writer, reader := begin(t, db, nil), begin(t, db, &sql.TxOptions{ReadOnly: true})
		Want(t, reader, "0", "SELECT count(*) FROM t")
		Fails(t, reader, "INSERT INTO t VALUES (1)", tvmsql.ErrReadOnly)
		_, err := db.BeginTx(soon(t), nil)
		WantError(t, err, context.DeadlineExceeded)
		_, err = db.ExecContext(soon(t), "INSERT INTO t VALUES (1)")
		WantError(t, err, context.DeadlineExceeded)
		Fails(t, Conn(t, db), "PRAGMA busy_timeout=5; INSERT INTO t VALUES (1)", tvmsql.ErrBusy)
		testenv.Must(t, errors.Join(reader.Commit(), writer.Commit()))
	})
}

func TestNothingRunsAfterSQLiteRollsBack(t *testing.T) {
	var cancel context.CancelFunc
	db := Open(t, ":memory:?_foreign_keys=on&_busy_timeout=0", withCancelFunction(func() { cancel() }))
	Exec(t, db, "CREATE TABLE t(x PRIMARY KEY, parent REFERENCES t DEFERRABLE INITIALLY DEFERRED)")
	for _, ender := range []string{
		"INSERT OR ROLLBACK INTO t(x) VALUES (1)",
		endless + "INSERT INTO t(x) SELECT i FROM n WHERE i < -cancel()",
		"ROLLBACK; INSERT INTO t(x) VALUES (3)",
	} {
		tx := begin(t, db, nil)
		Exec(t, tx, "INSERT INTO t(x) VALUES (1)")
		prepared, err := tx.Prepare("INSERT INTO t(x) VALUES (4)")
		testenv.Must(t, err)
		var ctx context.Context
		ctx, cancel = context.WithCancel(t.Context())
		_, err = tx.ExecContext(ctx, ender)
		cancel()
		WantError(t, err, nil)
		Fails(t, tx, "INSERT INTO t(x) VALUES (2)", tvmsql.ErrAbort)
		_, err = prepared.Exec()
		WantError(t, err, tvmsql.ErrAbort)
		WantError(t, tx.Commit(), tvmsql.ErrAbort)
	}
	tx := begin(t, db, nil)
	Exec(t, tx, "INSERT INTO t VALUES (1, 99)")
	WantError(t, tx.Commit(), tvmsql.ErrConstraintForeignKey)
	Want(t, begin(t, db, nil), "0", "SELECT count(*) FROM t")
}

func TestCancelHitsOnlyItsOwnCall(t *testing.T) {
	db := Open(t, ":memory:")
	tx := begin(t, db, nil)
	Exec(t, tx, "CREATE TABLE t AS SELECT value FROM generate_series(1, 5000)")
	open, err := tx.Query("SELECT * FROM t")
	testenv.Must(t, err)
	defer open.Close()
	WantError(t, tx.QueryRowContext(soon(t), endless+"SELECT count(*) FROM n").Scan(new(int)), context.DeadlineExceeded)
	n := 0
	for open.Next() {
		n++
	}
	if err := errors.Join(open.Err(), tx.Commit()); err != nil || n != 5000 {
		t.Fatal(n, err)
	}
}

func TestFirstRowDoesNotWaitForTheSecond(t *testing.T) {
	var first int
	testenv.Must(t, Open(t, ":memory:").QueryRow(endless+"SELECT i FROM n WHERE i = 7").Scan(&first))
	if first != 7 {
		t.Fatal(first)
	}
}

// count(*) reads every page in one step of SQLite's machine, which never asks the progress handler.
func TestCancelReachesLoopsWithoutProgress(t *testing.T) {
	NeedsRegions(t)
	ctx, cancel := context.WithCancel(t.Context())
	db := Open(t, ":memory:?_cache_size=5", withCancelFunction(cancel))
	Exec(t, db, "CREATE TABLE t AS SELECT zeroblob(3000) FROM generate_series(1, 2000)")
	before := Stats(t, db).FileReads
	WantError(t, db.QueryRowContext(ctx, "SELECT cancel(), (SELECT count(*) FROM t)").Scan(new(int), new(int)), context.Canceled)
	if reads := Stats(t, db).FileReads - before; reads > 10 {
		t.Fatalf("%d pages were read after the cancel", reads)
	}
}

// A write either reports success and is there, or reports the cancel and is not.
func TestRandomlyTimedCancels(t *testing.T) {
	const workers, each = 4, 2500
	db := Open(t, ":memory:?_cache_size=5")
	Exec(t, db, "CREATE TABLE t(worker, padding); CREATE TABLE big AS SELECT value, zeroblob(500) FROM generate_series(1, 300)")
	var group sync.WaitGroup
	stored, cancelled := make([]int, workers), make([]int, workers)
	for w := range workers {
		group.Go(func() {
			random := testenv.Random(1, uint64(w))
			for i := range each {
				limit := time.Duration(random.IntN(1<<random.IntN(12))) * time.Microsecond
				if i%500 == 0 { // so that some writes succeed on a busy machine too
					limit = time.Hour
				}
				ctx, cancel := context.WithTimeout(context.Background(), limit)
				var err error
				if n, sum := 1+random.IntN(40), 0; i%2 == 0 {
					if _, err = db.ExecContext(ctx, "INSERT INTO t SELECT ?, zeroblob(100) FROM big LIMIT ?", w, n); err == nil {
						stored[w] += n
					}
				} else if err = db.QueryRowContext(ctx, "SELECT sum(value) FROM big").Scan(&sum); err == nil && sum != 45150 {
					t.Errorf("the sum is %d", sum)
				}
				cancel()
				if errors.Is(err, context.DeadlineExceeded) {
					cancelled[w]++
				} else if err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	for w := range workers {
		Want(t, db, fmt.Sprint(stored[w]), "SELECT count(*) FROM t WHERE worker = ?", w)
	}
	Want(t, db, "ok", "PRAGMA integrity_check")
	t.Logf("cancelled %v of %d each", cancelled, each)
	if cancelled[0] == 0 || stored[0] == 0 {
		t.Fatal("only one outcome was tried")
	}
}
