package driver_test

import (
	"context"
	"database/sql"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

const (
	createAccounts = "CREATE TABLE accounts AS SELECT value AS id, 100 AS balance, zeroblob(300) AS padding FROM generate_series(1, 1000)"
	moveMoney      = "UPDATE accounts SET balance = balance + iif(id = 1, -1, 1) WHERE id IN (1, 1000)"
)

// keepWriting moves money until the test ends.
func keepWriting(t *testing.T, db *sql.DB) {
	ctx, cancel := context.WithCancel(context.Background())
	var writer sync.WaitGroup
	writer.Go(func() {
		for ctx.Err() == nil {
			if _, err := db.Exec(moveMoney); err != nil {
				t.Error(err)
				return
			}
		}
	})
	t.Cleanup(func() { cancel(); writer.Wait() })
}

func TestWritingWhileIterating(t *testing.T) {
	NeedsRegions(t)
	db := Open(t, ":memory:?_busy_timeout=0&_cache_size=5")
	Exec(t, db, createAccounts)
	Want(t, db, "delete", "PRAGMA journal_mode=WAL")
	rows, err := db.Query("SELECT id, balance FROM accounts")
	testenv.Must(t, err)
	defer rows.Close()
	total := 0
	for rows.Next() {
		var id, balance int
		testenv.Must(t, rows.Scan(&id, &balance))
		total += balance
		Exec(t, db, "DELETE FROM accounts WHERE rowid = ?", 1001-id)
	}
	if rows.Err() != nil || total != 100_000 {
		t.Fatalf("the reader saw %d, %v", total, rows.Err())
	}
	Want(t, db, "0", "SELECT count(*) FROM accounts")
}

func TestReadersNeverWaitAndSeeWholeCommits(t *testing.T) {
	NeedsRegions(t)
	db := Open(t, ":memory:?_busy_timeout=0&_cache_size=5")
	Exec(t, db, createAccounts)
	writer, reader := Conn(t, db), Conn(t, db)
	Exec(t, writer, "BEGIN EXCLUSIVE; UPDATE accounts SET balance = 0")
	Want(t, reader, "100000", "BEGIN; SELECT sum(balance) FROM accounts")
	Exec(t, writer, "UPDATE accounts SET balance = 1; COMMIT")
	Want(t, reader, "100000", "SELECT sum(balance) FROM accounts")
	Fails(t, reader, "DELETE FROM accounts", tvmsql.ErrBusySnapshot)
	Exec(t, reader, "ROLLBACK")
	keepWriting(t, db)
	for range 200 {
		Want(t, reader, "1000", "SELECT sum(balance) FROM accounts")
	}
}

func TestForks(t *testing.T) {
	NeedsRegions(t)
	db := Open(t, ":memory:")
	Exec(t, db, createAccounts)
	before := Stats(t, db).HotBytes
	fork, err := tvmsql.Fork(db)
	testenv.Must(t, err)
	defer fork.Close()
	named, err := tvmsql.ForkAs(db, "what-if")
	testenv.Must(t, err)
	testenv.Must(t, named.Close())
	if after := Stats(t, db).HotBytes; after != before {
		t.Fatalf("forking took %d bytes", after-before)
	}
	_, err = tvmsql.ForkAs(db, "what-if")
	WantError(t, err, fs.ErrExist)

	Exec(t, fork, "DELETE FROM accounts WHERE id > 10")
	Exec(t, db, "UPDATE accounts SET balance = 1")
	conn := Conn(t, db)
	Exec(t, conn, "ATTACH 'file:what-if?vfs=tvm-mem' AS old; DELETE FROM old.accounts WHERE id > 500")
	testenv.Must(t, tvmsql.DropFork("what-if"))
	Want(t, conn, "1000|50000", "SELECT (SELECT sum(balance) FROM main.accounts), sum(balance) FROM old.accounts")
	WantError(t, tvmsql.DropFork("what-if"), fs.ErrNotExist)
	_, err = tvmsql.Open("file:what-if?vfs=tvm-mem&mode=rw")
	WantError(t, err, fs.ErrNotExist)

	testenv.Must(t, conn.Close())
	testenv.Must(t, db.Close())
	Want(t, fork, "10|1000", "SELECT count(*), sum(balance) FROM accounts")
	_, err = tvmsql.Fork(db)
	WantError(t, err, nil, "closed")
	_, err = tvmsql.Fork(Open(t, Path(t)))
	WantError(t, err, nil, "not in regions")
}

func TestLoadSeesALiveLog(t *testing.T) {
	NeedsRegions(t)
	path := Path(t)
	source := Open(t, path+"?_pragma=page_size(1024)&_journal_mode=wal&_sync=off&_pragma=wal_autocheckpoint(0)")
	Exec(t, source, createAccounts)
	keepWriting(t, source)
	db := OpenIn(t, tvm.Config{Budget: tvm.MinBudget}, ":memory:")
	Exec(t, db, "CREATE TABLE replaced(x)")
	testenv.Must(t, tvmsql.Load(t.Context(), db, path))
	Want(t, db, "accounts|100000", "SELECT name, (SELECT sum(balance) FROM accounts) FROM sqlite_schema")
	Exec(t, db, moveMoney)

	missing := Path(t)
	WantError(t, tvmsql.Load(t.Context(), db, missing), fs.ErrNotExist, missing)
	testenv.Must(t, os.WriteFile(missing, make([]byte, 5000), 0o600))
	WantError(t, tvmsql.Load(t.Context(), db, missing), tvmsql.ErrNotADB, missing)
	Want(t, db, "ok", "PRAGMA integrity_check")
}

func TestSaveWhileWriting(t *testing.T) {
	db, path := Open(t, ":memory:?_busy_timeout=20"), Path(t)
	Exec(t, db, createAccounts+"; CREATE TABLE filler AS SELECT zeroblob(4000) FROM generate_series(1, 2000)")
	keepWriting(t, db)
	for range 3 {
		testenv.Must(t, tvmsql.Save(t.Context(), db, path))
		if got := SQLite(t, path, "SELECT sum(balance) FROM accounts", "PRAGMA integrity_check"); got != "100000\nok" {
			t.Fatal(got)
		}
	}

	other := Open(t, path+"?_journal_mode=wal")
	Exec(t, other, "DELETE FROM accounts")
	WantError(t, tvmsql.Save(t.Context(), db, path), tvmsql.ErrBusy, "another connection")
	WantError(t, tvmsql.Save(t.Context(), other, path), nil, "own file")
	log, err := os.ReadFile(path + "-wal")
	testenv.Must(t, errors.Join(err, other.Close(), os.WriteFile(path+"-wal", log, 0o600)))
	testenv.Must(t, tvmsql.Save(t.Context(), db, path))
	if got := SQLite(t, path, "SELECT count(*) FROM accounts"); got != "1000" {
		t.Fatalf("a stale log was applied to the new file: %s", got)
	}

	testenv.Must(t, os.WriteFile(path, []byte("precious"), 0o600))
	WantError(t, tvmsql.Save(t.Context(), db, path), tvmsql.ErrNotADB)
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 1 {
		t.Fatalf("saving left %v", left)
	}
}

// None of these commits needs to change the first page: see header.IsVersionCheck.
func TestConnectionsSeeEachOthersSmallCommits(t *testing.T) {
	NeedsRegions(t)
	db := Open(t, ":memory:")
	a, b := Conn(t, db), Conn(t, db)
	Exec(t, a, "CREATE TABLE t AS SELECT 10 AS n")
	for range 5 {
		Exec(t, a, "UPDATE t SET n = n + 1")
		Exec(t, b, "UPDATE t SET n = n + 1")
	}
	Want(t, a, "20", "SELECT n FROM t")
}

func TestAFailedReadLeavesNoStaleCache(t *testing.T) {
	NeedsRegions(t)
	faults := testenv.InjectSpillFaults(t)
	db := Open(t, ":memory:")
	reader, writer := Conn(t, db), Conn(t, db)
	Exec(t, writer, "CREATE TABLE t AS SELECT 'old' AS s; UPDATE t SET s = 'one'")
	Want(t, reader, "one", "SELECT s FROM t")
	Exec(t, writer, "UPDATE t SET s = 'two'")
	region, err := tvmsql.Region(db)
	testenv.Must(t, errors.Join(err, region.Spill()))
	faults.Set(func(bool, []byte, int64) error { return errors.New("a passing fault") })
	Fails(t, reader, "SELECT s FROM t", tvmsql.ErrIO, "a passing fault")
	faults.Set(nil)
	Want(t, reader, "two", "SELECT s FROM t")
}

func TestSaveReachesThoseWhoHaveTheFileOpen(t *testing.T) {
	path, db := Path(t), Open(t, ":memory:?_pragma=page_size(1024)")
	other := Conn(t, Open(t, path))
	Exec(t, other, "CREATE TABLE t AS SELECT 'old'")
	Exec(t, db, "CREATE TABLE t AS SELECT 'new' FROM generate_series(1, 100000)")
	ctx, cancel := context.WithCancel(t.Context())
	connector, err := sqldriver.ConnectorOf(db)
	testenv.Must(t, err)
	WantError(t, connector.Save(ctx, path, func(_, _ int64) { cancel() }), context.Canceled)
	Want(t, other, "old", "SELECT * FROM t")

	testenv.Must(t, tvmsql.Save(t.Context(), db, path))
	Want(t, other, "new\nnewer", "INSERT INTO t VALUES ('newer'); SELECT DISTINCT * FROM t")
	Want(t, Open(t, path), "100001", "SELECT count(*) FROM t")
}
