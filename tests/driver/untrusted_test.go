package driver_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

const untrustedDSN = ":memory:?_safe=on&_guest_memory=64MiB"

// letters is SQL for that many of the letter a.
func letters(n int) string { return fmt.Sprintf("printf('%%.*c', %d, 'a')", n) }

// list repeats an item, with commas between.
func list(item string, n int) string { return strings.Repeat(item+",", n-1) + item }

// fullText is the module for full-text search that the engine has.
func fullText(t *testing.T, db *sql.DB) string {
	if Stats(t, db).Engine == "native" {
		return "fts4"
	}
	return "fts5"
}

func TestSafeModeBoundsSizes(t *testing.T) {
	NeedsRegions(t)
	count := func(args []driver.Value) (driver.Value, error) { return len(args), nil }
	db := Open(t, untrustedDSN, tvmsql.WithFunction(tvmsql.Function{Name: "arguments", Args: -1, Call: count}))
	longName := strings.Repeat("n", 50_000)
	Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES ('short'), ("+letters(500_000)+"); CREATE TABLE named("+longName+"); CREATE TABLE typed(x "+longName+")")
	for name, c := range map[string]struct{ query, why string }{
		"first row":     {"WITH m(x) AS MATERIALIZED (SELECT " + letters(10_000) + ") SELECT " + list("x", 2000) + " FROM m", "row of results"},
		"later row":     {"SELECT " + list("x", 20) + " FROM t", "row of results"},
		"held rows":     {"SELECT x FROM t, generate_series(1, 40); SELECT 1", "held in memory"},
		"names":         {"SELECT " + list("*", 30) + " FROM named", "names and types"},
		"types":         {"SELECT " + list("x", 30) + " FROM typed", "names and types"},
		"returning":     {"INSERT INTO named VALUES (1) RETURNING " + list("*", 30), "names and types"},
		"arguments":     {"SELECT arguments(" + list("x", 20) + ") FROM t", "function in Go"},
		"value":         {"SELECT length(x || x || x) FROM t", "1000000 bytes"},
		"statement":     {"SELECT '" + strings.Repeat("a", 150_000) + "'", "100000"},
		"statements":    {strings.Repeat("SELECT 1;", 10_001), "10000 statements"},
		"parameters":    {strings.Repeat("SELECT ?9999;", 2), "10000 parameters"},
		"instructions":  {"SELECT 1 IN (" + list("1", 40_000) + ")", "instructions"},
		"depth":         {"SELECT " + strings.Repeat("1+", 300) + "1", "maximum depth 250"},
		"compound":      {strings.Repeat("SELECT 1 UNION ", 100) + "SELECT 1", "too many terms"},
		"function call": {"SELECT char(" + list("65", 128) + ")", "too many arguments"},
		"pattern":       {"SELECT 'a' LIKE " + letters(1001), "too complex"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Try(db, c.query)
			WantError(t, err, nil, c.why)
		})
	}
	Want(t, db, "0", "SELECT count(*) FROM named")
	Query(t, db, "SELECT "+list("x", 16)+" FROM t")
}

func TestSafeModeRefusesLongCalls(t *testing.T) {
	NeedsRegions(t)
	db := Open(t, untrustedDSN+"&_cslike=on")
	Exec(t, db, "CREATE TABLE t(long, short, document); INSERT INTO t VALUES ("+letters(200_000)+", "+letters(900)+", json_object('a', "+letters(50_000)+"))")
	for _, call := range []string{
		"trim(long, short)", "ltrim(long, short)", "rtrim(long, short)", "instr(long, short)", "replace(long, short, '')", "unhex(long, short)",
		"long LIKE short", "long LIKE short ESCAPE '!'", "long GLOB short", "long REGEXP '(a?){40}'", "regexpi('a{400}', long)",
		"json_patch('{}', document)", "jsonb_patch(document, document)",
	} {
		t.Run(call, func(t *testing.T) { Fails(t, db, "SELECT "+call+" FROM t", tvmsql.ErrTooBig, "comparisons") })
	}
	refused := []string{"rtreenode(2, x'00000000')", "sqlite_log(0, 'a')", "fts3_tokenizer('simple')"}
	switch Stats(t, db).Engine {
	case "wasm64":
		refused = []string{"rtreenode(2, x'00000000')", "geopoly_overlap('', '')"}
	case "wasm", "wazero":
		refused = []string{"decimal_mul(2, 3)", "decimal_pow2(3)", "spellfix1_editdist('a', 'b')", "editdist3('a', 'b')", "geopoly_overlap('', '')", "geopoly_group_bbox('')"}
		Fails(t, db, "CREATE VIRTUAL TABLE words USING spellfix1", tvmsql.ErrAuth, "spellfix1")
	}
	for _, call := range refused {
		t.Run(call, func(t *testing.T) { Fails(t, db, "SELECT "+call, tvmsql.ErrAuth, "cannot be called") })
	}
}

// SQLite asks no authorizer about the functions in a stored schema.
func TestSafeModeGuardsTheSchemaToo(t *testing.T) {
	NeedsRegions(t)
	path := Path(t)
	Exec(t, Open(t, path), `CREATE TABLE a(x CHECK (rtreedepth(x) >= 0)); CREATE TABLE b(x DEFAULT (rtreedepth(x'0000')));
		CREATE TABLE c(x, y); CREATE INDEX trimmed ON c(trim(x, y))`)
	db := Open(t, path+"?_safe=on")
	Fails(t, db, "INSERT INTO a VALUES (x'0000')", tvmsql.ErrAuth, "rtreedepth")
	Fails(t, db, "INSERT INTO b DEFAULT VALUES", tvmsql.ErrAuth, "rtreedepth")
	Fails(t, db, "INSERT INTO c VALUES ("+letters(50_000)+", "+letters(50_000)+")", tvmsql.ErrTooBig, "trim")
	Exec(t, db, "INSERT INTO c VALUES ('abc', 'a')")
}

func TestSafeModeStopsSoonAfterACancel(t *testing.T) {
	NeedsRegions(t)
	for name, c := range map[string]struct {
		query string
		pause time.Duration // in each call after the first
		most  int           // calls
	}{
		"in a loop":      {"SELECT max(tick()) FROM generate_series(1, 100000)", 0, 100},
		"at a long call": {"SELECT instr(tick() || " + letters(100_000) + ", 'needle'), tick()", 0, 1},
		"with no loop":   {"SELECT " + list("tick()", 2000), 10 * time.Millisecond, 1999},
		"amid an insert": {"INSERT INTO t VALUES (1), (" + strings.Repeat("length(tick()) + ", 200) + "1)", 100 * time.Millisecond, 199},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			calls := 0
			tick := func([]driver.Value) (driver.Value, error) {
				cancel()
				calls++
				time.Sleep(c.pause)
				return strings.Repeat("a", 100), nil
			}
			db := Open(t, untrustedDSN, tvmsql.WithFunction(tvmsql.Function{Name: "tick", Call: tick}))
			Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES ('kept')")
			_, err := db.ExecContext(ctx, c.query)
			WantError(t, err, context.Canceled)
			if calls > c.most {
				t.Errorf("it made %d calls", calls)
			}
			Exec(t, db, "INSERT INTO t VALUES ('next')")
			Want(t, db, "kept\nnext", "SELECT x FROM t")
		})
	}
}

func TestSafeModeLeavesNothingForTheNextUser(t *testing.T) {
	NeedsRegions(t)
	const state = `SELECT *, 'a' LIKE 'A', (SELECT count(*) FROM sqlite_temp_schema), (SELECT count(*) FROM t)
		FROM pragma_foreign_keys, pragma_defer_foreign_keys, pragma_recursive_triggers, pragma_automatic_index, pragma_reverse_unordered_selects, pragma_analysis_limit`
	for statement, refused := range map[string]bool{
		"PRAGMA foreign_keys=off": true, "PRAGMA defer_foreign_keys=on": true, "PRAGMA recursive_triggers=on": true, "PRAGMA case_sensitive_like=on": true,
		"PRAGMA automatic_index=off": true, "PRAGMA reverse_unordered_selects=on": true, "PRAGMA analysis_limit=1": true, "EXPLAIN PRAGMA foreign_keys(0)": true,
		"PRAGMA foreign_keys=ON":         false,
		"CREATE TEMP VIEW t AS SELECT 1": false, "CREATE TABLE TEMP.t AS SELECT 1": false, "CREATE VIRTUAL TABLE temp.r USING rtree(id, a, b)": false,
		"CREATE TEMP TRIGGER spy AFTER INSERT ON t BEGIN SELECT 1; END": false, "CREATE TRIGGER temp.spy AFTER INSERT ON main.t BEGIN SELECT 1; END": false,
		"BEGIN; INSERT INTO t VALUES (1)": false, "SAVEPOINT s; INSERT INTO t VALUES (1)": false,
	} {
		t.Run(statement, func(t *testing.T) {
			db := Open(t, untrustedDSN+"&_foreign_keys=on")
			db.SetMaxOpenConns(1)
			Exec(t, db, "CREATE TABLE t(x)")
			before := Query(t, db, state)
			if refused {
				Fails(t, db, statement, tvmsql.ErrAuth, "safe mode")
			} else {
				Exec(t, db, statement)
			}
			Want(t, db, before, state)
		})
	}
}

func TestSafeModeDoesNotTrustTheSchema(t *testing.T) {
	NeedsRegions(t)
	secret := tvmsql.WithFunction(tvmsql.Function{Name: "secret", Call: func([]driver.Value) (driver.Value, error) { return 7, nil }})
	const throughView = "CREATE VIEW v AS SELECT secret(); SELECT * FROM v"
	db := Open(t, untrustedDSN, secret)
	Want(t, db, "0|7", "SELECT *, secret() FROM pragma_trusted_schema")
	Fails(t, db, throughView, nil, "unsafe use of secret()")
	Fails(t, db, "PRAGMA trusted_schema=on", tvmsql.ErrAuth)
	Want(t, Open(t, untrustedDSN+"&_pragma=trusted_schema(on)", secret), "7", throughView)
}

func TestSafeModeAnswersOrdinaryQueriesAlike(t *testing.T) {
	NeedsRegions(t)
	for _, settings := range []string{"", "&_cslike=on&_pragma=encoding('UTF-16le')"} {
		connections := 0
		counting := tvmsql.WithConnectHook(func(context.Context, *sql.Conn) error { connections++; return nil })
		plain, safe := Open(t, ":memory:?_safe=off"+settings), Open(t, untrustedDSN+settings, counting)
		for _, query := range []string{
			"CREATE TABLE t(name TEXT COLLATE NOCASE, n); CREATE INDEX by_name ON t(name); CREATE INDEX by_bytes ON t(name COLLATE BINARY)",
			"CREATE VIRTUAL TABLE f USING " + fullText(t, plain) + "(body); CREATE TRIGGER indexing AFTER INSERT ON t BEGIN INSERT INTO f VALUES (new.name); END",
			"INSERT INTO t VALUES " + list("('Été à Paris', 1), ('abc', 2.5), (NULL, NULL), (x'616263', 4)", 500),
			"SELECT body FROM f WHERE f MATCH 'paris' LIMIT 1",
			"SELECT DISTINCT name LIKE 'A%', name LIKE '%!_%' ESCAPE '!', name GLOB '[a-c]*', name REGEXP '^[a-c]{3}$', instr(name, 'c'), replace(name, 'a', n) FROM t",
			"SELECT trim('  a '), trim('xax', 'x'), ltrim(120, 1), rtrim('aé', 'é'), hex(unhex('61-62', '-')), typeof(replace(1, '', 2)), instr(x'0102', x'02')",
			`SELECT json_array(json_patch('{"a":1}', '{"b":2}')), json_patch('{}', 1/3.0), json(jsonb_patch('{"a":1}', '{"a":null}')), '{"a":[3]}' ->> '$.a[0]', (SELECT sum(value) FROM json_each('[1,2]'))`,
			"SELECT " + letters(400_000) + " LIKE '%needle%', length(replace(" + letters(400_000) + ", 'aa', 'b')), " + letters(100_000) + ` REGEXP '\d{3}-\d{4}'`,
			"SELECT '123e4567-e89b-12d3-a456-426614174000' REGEXP '^[0-9a-f]{8}-([0-9a-f]{4}-){3}[0-9a-f]{12}$'",
			"CREATE VIEW v AS SELECT median(n), stddev(n), max(trim(name, 'a')), sqrt(4), date(0) FROM t WHERE name LIKE 'a%'; SELECT * FROM v",
			"EXPLAIN QUERY PLAN SELECT * FROM t WHERE name LIKE 'ab%'", "EXPLAIN QUERY PLAN SELECT * FROM t WHERE name GLOB 'ab*'",
			"WITH RECURSIVE c(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM c WHERE i < 5) SELECT sum(i) OVER (ORDER BY i) FROM c",
			"ANALYZE; PRAGMA optimize; PRAGMA integrity_check",
		} {
			Want(t, safe, Query(t, plain, query), query)
		}
		tx, err := safe.Begin()
		testenv.Must(t, err)
		Exec(t, tx, "DELETE FROM t")
		testenv.Must(t, tx.Commit())
		Want(t, safe, "0", "SELECT count(*) FROM t")
		if connections != 1 {
			t.Errorf("ordinary statements took %d connections", connections)
		}
	}
}
