package driver_test

import (
	"context"
	"database/sql"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

// readSome checks that the rows count up from 1, and stops after the last one asked for.
func readSome(t *testing.T, rows *sql.Rows, last int, between func(i int)) (read int) {
	for read < last && rows.Next() {
		var n int
		var text sql.RawBytes
		testenv.Must(t, rows.Scan(&n, &text))
		read++
		if between != nil {
			between(read)
		}
		if n != read || len(text) != n%50 {
			t.Fatalf("row %d is %d, %q", read, n, text)
		}
	}
	return read
}

const numbered = "SELECT value, zeroblob(value % 50) FROM generate_series(1, 1e15) "

func TestOtherStatementsRunBesideALongScan(t *testing.T) {
	tx, err := Open(t, ":memory:").Begin()
	testenv.Must(t, err)
	Exec(t, tx, "CREATE TABLE t(x)")
	rows, err := tx.Query(numbered + "LIMIT 60000")
	testenv.Must(t, err)
	read := readSome(t, rows, 1e9, func(i int) {
		if i%1000 == 0 {
			Exec(t, tx, "INSERT INTO t VALUES (?)", i)
			Fails(t, tx, "SELECT abs(-9223372036854775808)", tvmsql.ErrSQL)
		}
	})
	if read != 60000 || rows.Err() != nil {
		t.Fatal(read, rows.Err())
	}
	Want(t, tx, "60", "SELECT count(*) FROM t")
	testenv.Must(t, tx.Commit())
}

func TestAFailureLateInAScanComesAfterItsRows(t *testing.T) {
	rows, err := Open(t, ":memory:").Query(numbered + "WHERE value < 50000 OR abs(value - 50001 - 9223372036854775807)")
	testenv.Must(t, err)
	if read := readSome(t, rows, 1e9, nil); read != 49999 {
		t.Fatal(read)
	}
	WantError(t, rows.Err(), tvmsql.ErrSQL, "overflow")
}

func TestClosingAScanLeavesItsTransactionAlone(t *testing.T) {
	conn := Conn(t, Open(t, ":memory:"))
	Exec(t, conn, "BEGIN; CREATE TABLE t(x)")
	for _, last := range []int{5000, 9000, 30000} {
		rows, err := conn.QueryContext(t.Context(), numbered)
		testenv.Must(t, err)
		readSome(t, rows, last, nil)
		testenv.Must(t, rows.Close())
		Exec(t, conn, "INSERT INTO t VALUES (1)")
	}
	Want(t, conn, "3", "COMMIT; SELECT count(*) FROM t")
}

func TestSortingLeavesTheCacheSizeAsItWasSet(t *testing.T) {
	NeedsRegions(t)
	conn := Conn(t, Open(t, ":memory:?_cache_size=-65536"))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var size int
	testenv.Must(t, conn.QueryRowContext(ctx, "SELECT * FROM pragma_cache_size").Scan(&size))
	// A run that is written out is a file.
	rows, err := conn.QueryContext(ctx, "SELECT value FROM generate_series(1, 300000) ORDER BY -value")
	testenv.Must(t, err)
	var sorts int
	testenv.Must(t, conn.QueryRowContext(ctx, "SELECT count(*) FROM tvm_regions WHERE name LIKE 'sort%'").Scan(&sorts))
	testenv.Must(t, rows.Close())
	if size != -65536 || sorts == 0 {
		t.Fatalf("the size is %d, and %d sorts are in regions", size, sorts)
	}
	Want(t, conn, "-65536", "PRAGMA cache_size")

	testenv.Must(t, conn.QueryRowContext(ctx, "CREATE TABLE t(x); INSERT INTO t SELECT -value FROM generate_series(1, 300000) ORDER BY 1 "+
		"RETURNING (SELECT count(*) FROM tvm_regions WHERE name LIKE 'sort%')").Scan(&sorts))
	if sorts == 0 {
		t.Fatal("a statement that writes has sorted in one run")
	}
}
