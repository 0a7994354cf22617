package driver_test

import (
	"database/sql"
	"fmt"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestWritingWhileLoopingOverRows(t *testing.T) {
	const rows = 6000 // enough to be read ahead
	path := Path(t)
	loop := func(reader, writer *sql.DB, from int) (sum int, err error) {
		r, err := reader.Query("SELECT x, abs(x) FROM t")
		testenv.Must(t, err)
		defer r.Close()
		for x := 0; r.Next(); sum += x {
			testenv.Must(t, r.Scan(&x, new(int)))
			if x == from || x == rows-1 {
				if _, err := writer.Exec("INSERT INTO log VALUES (?); UPDATE t SET y = ?1", x); err != nil {
					return sum, err
				}
			}
		}
		return sum, r.Err()
	}
	shared, other, plain := Open(t, "file:"+path+"?cache=shared"), Open(t, "file:"+path+"?cache=shared"), Open(t, path+"?_busy_timeout=10")
	Exec(t, shared, "CREATE TABLE t AS SELECT value x, 0 y FROM generate_series(1, ?); CREATE TABLE log(x)", rows)
	for from, writer := range map[int]*sql.DB{1: shared, 2: other, 4500: shared} {
		if sum, err := loop(shared, writer, from); err != nil || sum != rows*(rows+1)/2 {
			t.Errorf("from %d: %d, %v", from, sum, err)
		}
	}
	Want(t, plain, "6|delete", "SELECT count(*), journal_mode FROM log, pragma_journal_mode")
	_, err := loop(plain, plain, 1)
	WantError(t, err, tvmsql.ErrBusy, "own open rows", "WAL")

	Exec(t, plain, "UPDATE t SET x = -9223372036854775808 WHERE x = 100")
	sum, err := loop(shared, shared, 1)
	WantError(t, err, nil, "overflow")
	if sum != 4950 {
		t.Errorf("the rows before the error sum to %d", sum)
	}
	r, err := shared.Query("SELECT x FROM t") // closed with rows still drained
	testenv.Must(t, err)
	Exec(t, shared, "DELETE FROM log")
	testenv.Must(t, r.Close())
}

func TestNullableAndLength(t *testing.T) {
	db := Open(t, ":memory:")
	Exec(t, db, `CREATE TABLE t(id INTEGER PRIMARY KEY, a VARCHAR(20) NOT NULL, b BLOB); CREATE TABLE k(key TEXT PRIMARY KEY, "null" NOT NULL)`)
	const id, a, b, none = "false 0 false; ", "false 20 true; ", "true 9223372036854775807 true; ", "true 0 false; "
	for query, want := range map[string]string{
		"SELECT * FROM t": id + a + b, `SELECT b AS a, u."A" b, 1, id + 1 FROM main.t AS u WHERE id > 0 ORDER BY b LIMIT 1;`: b + a + none + none,
		`SELECT key, null, "null" FROM k`: b + none + id, "SELECT id, count(*) FROM t": none + none,
		"SELECT id FROM k LEFT JOIN t": none, "SELECT id FROM t UNION SELECT NULL": none, "WITH t AS (SELECT NULL id) SELECT id FROM t": none,
	} {
		rows, err := db.Query(query)
		testenv.Must(t, err)
		types, err := rows.ColumnTypes()
		testenv.Must(t, err)
		testenv.Must(t, rows.Close())
		got := ""
		for _, c := range types {
			nullable, _ := c.Nullable()
			length, ok := c.Length()
			got += fmt.Sprintf("%v %d %v; ", nullable, length, ok)
		}
		if got != want {
			t.Errorf("%s: %s", query, got)
		}
	}
}

func TestAnUnknownParameterSuggestsTheNearest(t *testing.T) {
	_, err := tvmsql.Open(":memory:?_foriegn_keys=1")
	WantError(t, err, nil, "did you mean _foreign_keys?")
}
