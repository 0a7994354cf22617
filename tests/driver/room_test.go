package driver_test

import (
	"context"
	"database/sql"
	"fmt"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

func storedBytes(t *testing.T, db *sql.DB) int64 {
	s := Stats(t, db)
	return s.HotBytes + s.WarmBytes + s.ColdBytes
}

func TestDeletedRowsMakeRoom(t *testing.T) {
	for _, settings := range []string{"", "_secure_delete=on", "_pragma=page_size(1024)", "_pragma=page_size(65536)&_locking_mode=exclusive"}[:testenv.Sample(2, 4)] {
		db := OpenIn(t, tvm.Config{Budget: 16 << 20, SpillLimit: 40 << 20}, ":memory:?"+settings)
		conn := Conn(t, db)
		Exec(t, conn, "CREATE TABLE t AS SELECT randomblob(100000) AS b FROM generate_series(1, 480); DELETE FROM t")
		if left := storedBytes(t, db); left > 2<<20 {
			t.Errorf("with %q, %d bytes are left", settings, left)
		}
		Want(t, conn, "10000000|ok", "INSERT INTO t VALUES (randomblob(10000000)); SELECT length(b), (SELECT * FROM pragma_integrity_check) FROM t")
	}
}

func TestAFullDatabaseCanBeEmptied(t *testing.T) {
	NeedsRegions(t)
	limit := int64(testenv.Sample(100, 200)) << 20
	for _, emptying := range []string{"DELETE FROM t", "DROP TABLE t; " + createBlobs, "DELETE FROM t WHERE id > 10"}[:testenv.Sample(1, 3)] {
		db := OpenIn(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: limit}, ":memory:")
		Exec(t, db, createBlobs)
		for rows := 2048; rows > 0; {
			if _, err := db.Exec("INSERT INTO t(b) SELECT randomblob(1000) FROM generate_series(1, ?)", rows); err != nil {
				WantError(t, err, tvmsql.ErrFull)
				rows /= 2
			}
		}
		Exec(t, db, emptying)
		Want(t, db, "5000|ok", addBlobs+"; SELECT ("+countSound+"), * FROM pragma_integrity_check", 5000)
	}
}

func TestFreedPagesOutlastReadersAndRollbacks(t *testing.T) {
	NeedsRegions(t)
	for _, settings := range []string{"", "_auto_vacuum=incremental", "_journal_mode=memory&_cache_size=10"} {
		db := Open(t, ":memory:?"+settings)
		Exec(t, db, createBlobs+";"+addBlobs, 6000)
		reader, err := db.BeginTx(t.Context(), &sql.TxOptions{ReadOnly: true})
		testenv.Must(t, err)
		Want(t, reader, "1", "SELECT min(id) FROM t")
		conn := Conn(t, db)
		Want(t, conn, "6000", "BEGIN; DELETE FROM t; ROLLBACK; BEGIN; SAVEPOINT s; DELETE FROM t; ROLLBACK TO s; DELETE FROM t WHERE id < 0; COMMIT;"+countSound)
		Exec(t, conn, "DELETE FROM t WHERE id > 1000")
		Exec(t, conn, "BEGIN;"+addBlobs+"; ROLLBACK", 3000) // into pages that the cache may still have, and the region has not
		Want(t, conn, "3000|ok", addBlobs+"; SELECT ("+countSound+"), * FROM pragma_integrity_check", 2000)
		Want(t, reader, "6000", countSound)
		testenv.Must(t, reader.Rollback())
	}
}

func TestCopyUnderOneBudgetSharesPages(t *testing.T) {
	NeedsRegions(t)
	db := Open(t, ":memory:?_busy_timeout=10")
	Exec(t, db, createBlobs+";"+addBlobs, 8000)
	idle := Conn(t, db)
	Want(t, idle, "8000", countSound)
	fork, err := tvmsql.Fork(db)
	testenv.Must(t, err)
	defer fork.Close()
	// The two schemas then have the same number.
	Exec(t, fork, "DELETE FROM t WHERE id = 1; CREATE TABLE new AS SELECT 'fork'")
	Exec(t, db, "CREATE TABLE old(a); BEGIN; COMMIT")

	Exec(t, idle, "BEGIN IMMEDIATE")
	WantError(t, tvmsql.Copy(t.Context(), db, fork), tvmsql.ErrBusy)
	Want(t, idle, "0", "ROLLBACK; SELECT count(*) FROM old")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	WantError(t, tvmsql.Copy(cancelled, db, fork), context.Canceled)

	before := storedBytes(t, db)
	testenv.Must(t, tvmsql.Copy(t.Context(), db, fork))
	if after := storedBytes(t, db); after > before+16<<10 {
		t.Errorf("from %d bytes to %d", before, after)
	}
	Want(t, idle, "7999|fork|ok", "SELECT ("+countSound+"), * FROM new, pragma_integrity_check")
	Fails(t, idle, "SELECT * FROM old", nil, "no such table")
	Exec(t, fork, "DELETE FROM t")
	Want(t, db, "7999", countSound)

	for _, size := range []int{512, 65536} {
		other := Open(t, fmt.Sprintf(":memory:?_pragma=page_size(%d)", size), tvmsql.WithDirectory(directory(t, db)))
		Exec(t, other, createBlobs+";"+addBlobs, 50)
		testenv.Must(t, tvmsql.Copy(t.Context(), db, other))
		Want(t, idle, fmt.Sprint("100|ok|", size), addBlobs+"; SELECT ("+countSound+"), * FROM pragma_integrity_check, pragma_page_size", 50)
	}
}
