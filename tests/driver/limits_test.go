package driver_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func chain(n int, format string) string {
	var b strings.Builder
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&b, format, i, i-1)
	}
	return b.String()
}

func TestDeepSQLWithinTheLimitsRuns(t *testing.T) {
	db := Open(t, ":memory:")
	for query, want := range map[string]string{
		"SELECT 1" + strings.Repeat("+1", 990):                                                          "991",
		"SELECT count(*) FROM (SELECT 0" + chain(499, " UNION SELECT %[1]d") + ")":                      "500",
		strings.Repeat("SELECT * FROM (", 400) + "SELECT 7" + strings.Repeat(")", 400):                  "7",
		"SELECT length(json('" + strings.Repeat("[", 999) + strings.Repeat("]", 999) + "'))":            "1998",
		"SELECT '" + strings.Repeat("a", 20000) + "' LIKE '" + strings.Repeat("%a", 20000) + "'":        "1",
		"WITH c0(x) AS (SELECT 3)" + chain(300, ", c%d AS (SELECT * FROM c%d)") + " SELECT * FROM c300": "3",
		"SELECT 'é'" + strings.Repeat(", printf('%.100c', 'x')", 1999):                                  "é" + strings.Repeat("|"+strings.Repeat("x", 100), 1999),
	} {
		Want(t, db, want, query)
	}
	Want(t, db, "1000", `PRAGMA recursive_triggers=ON; CREATE TABLE t(n);
		CREATE TRIGGER r AFTER INSERT ON t WHEN new.n < 1000 BEGIN INSERT INTO t VALUES (new.n + 1); END;
		INSERT INTO t VALUES (1); SELECT count(*) FROM t`)
	args := make([]any, 32766)
	args[len(args)-1] = 5
	Want(t, db, "1", "SELECT 5 IN (?"+strings.Repeat(",?", len(args)-1)+")", args...)
}

func TestBeyondTheLimitsIsAnError(t *testing.T) {
	db := Open(t, ":memory:")
	Fails(t, db, "SELECT 1"+strings.Repeat("+1", 5000), tvmsql.ErrSQL, "too large")
	Fails(t, db, "SELECT 0"+strings.Repeat(" UNION SELECT 1", 600), tvmsql.ErrSQL, "too many terms")
	Fails(t, db, "SELECT zeroblob(2000000000)", tvmsql.ErrTooBig)
	Want(t, db, "1", "SELECT 1")
}

// SQLite puts no limit on a chain of views or of common table expressions.
func TestRunawayRecursionNeverCommits(t *testing.T) {
	for malloc, want := range map[string]string{"tvm": "nested too deeply", "stock": "no loss of committed data"} {
		db := Open(t, ":memory:?_engine=wasm&_malloc="+malloc)
		Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES (1); CREATE VIEW v0 AS SELECT 1 AS x")
		Exec(t, db, chain(300, "CREATE VIEW v%d AS "+strings.Repeat("SELECT x FROM (", 300)+"SELECT x FROM v%d"+strings.Repeat(")", 300)+";"))
		Fails(t, db, "BEGIN; INSERT INTO t VALUES (2); INSERT INTO t SELECT x FROM v300; COMMIT", nil, want)
		Want(t, db, "1", "SELECT group_concat(x) FROM t")
		Exec(t, db, "INSERT INTO t VALUES (3)")
	}
}

func TestOutOfGuestMemory(t *testing.T) {
	db := Open(t, ":memory:?_engine=wasm&_guest_memory=32MiB")
	Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
	Fails(t, db, "INSERT INTO t VALUES (2), (randomblob(40000000))", tvmsql.ErrNoMemory, "32MiB", "--guest-memory")
	_, err := db.Exec("INSERT INTO t VALUES (?)", make([]byte, 40<<20))
	WantError(t, err, tvmsql.ErrNoMemory, "--guest-memory")
	Fails(t, db, "ATTACH ':memory:' AS m; CREATE TABLE m.big AS SELECT zeroblob(1000) FROM generate_series(1, 50000)", tvmsql.ErrNoMemory)
	Want(t, db, "1\nok", "SELECT x FROM t UNION ALL SELECT * FROM pragma_integrity_check")

	_, err = tvmsql.Open(":memory:?_guest_memory=1MiB")
	WantError(t, err, nil, "minimum is 16MiB")
}

func TestTemporaryDataStaysOutOfTheGuest(t *testing.T) {
	db := Open(t, ":memory:?_engine=wasm&_guest_memory=24MiB")
	Want(t, Conn(t, db), "40000", `PRAGMA temp_store=MEMORY;
		CREATE TEMP TABLE t AS SELECT randomblob(1000) AS b FROM generate_series(1, 40000);
		SELECT count(*) FROM (SELECT b FROM t GROUP BY b)`)
}
