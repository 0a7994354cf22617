package native_test

import (
	"database/sql"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/vfskv"
)

func both(t *testing.T) (wasm, native *sql.DB) {
	return Open(t, ":memory:?_engine=wasm"), open(t, ":memory:")
}

func TestEachEngineReadsWhatTheOtherWrote(t *testing.T) {
	files, err := vfskv.New(kv.NewMemory(kv.Limits{BatchKeys: 16, BatchBytes: 1 << 20, KeyBytes: 100, Atomic: true}), vfskv.Config{})
	testenv.Must(t, err)
	dir := tvmsql.WithDirectory(testenv.Directory(t, smallest))
	for dsn, option := range map[string]tvmsql.Option{
		"file:both?vfs=tvm-mem": dir, Path(t): dir, Path(t) + "?_journal_mode=wal": dir, "stored": tvmsql.WithStore(files),
	} {
		conns := []Querier{Conn(t, Open(t, dsn, option, tvmsql.WithEngine("wasm"))), Conn(t, open(t, dsn, option))}
		Exec(t, conns[0], "CREATE TABLE t(id INTEGER PRIMARY KEY, n, s); CREATE INDEX by_s ON t(s); INSERT INTO t VALUES (0, 0, '')")
		for turn := 1; turn <= 12; turn++ {
			writer, reader := conns[turn%2], conns[1-turn%2]
			Exec(t, writer, "UPDATE t SET n = n + 1 WHERE id = 0") // changes neither the size nor, in a batch, the counter
			Want(t, reader, fmt.Sprint(turn), "SELECT n FROM t WHERE id = 0")
			Exec(t, writer, "INSERT INTO t SELECT NULL, 1, hex(randomblob(200)) FROM generate_series(1, ?)", turn*turn)
			const digest = "SELECT count(*), group_concat(s) FROM t"
			Want(t, reader, Query(t, writer, digest), digest)
		}
		Want(t, conns[1], "ok", "PRAGMA integrity_check")
	}
}

func TestSeriesAgrees(t *testing.T) {
	wasm, native := both(t)
	testenv.SeedRapid(t, 2000)
	rapid.Check(t, func(t *rapid.T) {
		base := rapid.SampledFrom([]int64{0, 0, math.MinInt64 + 30, math.MaxInt64 - 30}).Draw(t, "base")
		near := func() string { return fmt.Sprint(base + rapid.Int64Range(-30, 30).Draw(t, "offset")) }
		step := rapid.SampledFrom([]string{"", ",0", ",1", ",3", ",-1", ",-7", ",NULL", ",'2'", ",9223372036854775807", ",-9223372036854775808"}).Draw(t, "step")
		query := fmt.Sprintf("SELECT value, rowid, start, stop, step FROM generate_series(%s, %s%s) WHERE true", near(), near(), step)
		for _, op := range rapid.SliceOfN(rapid.SampledFrom([]string{"<", "<=", "=", ">=", ">", "!="}), 0, 2).Draw(t, "conditions") {
			query += " AND value " + op + " " + near()
			if base == 0 && rapid.Bool().Draw(t, "real") {
				query += ".5"
			}
		}
		query += rapid.SampledFrom([]string{"", " ORDER BY value", " ORDER BY value DESC", " LIMIT 3 OFFSET 2"}).Draw(t, "order")
		Want(t, native, Query(t, wasm, query), query)
	})
	for _, query := range []string{
		"SELECT * FROM generate_series(5) LIMIT 3", "SELECT * FROM generate_series(4294967294)", "SELECT * FROM generate_series(7) WHERE value < 10",
		"SELECT * FROM generate_series WHERE value BETWEEN -2 AND 2", "SELECT * FROM generate_series WHERE start = 1 AND stop = 9 AND step = 4",
		"SELECT * FROM generate_series(1, 3) a, generate_series(a.value, 3) b", "SELECT * FROM generate_series(1, 9) WHERE value IN (7, 2, 20)",
		"SELECT * FROM generate_series(-9223372036854775808, 9223372036854775807, 4611686018427387904)",
	} {
		Want(t, native, Query(t, wasm, query), query)
	}
	Fails(t, native, "SELECT * FROM generate_series", tvmsql.ErrSQL, "missing or unusable")
}

// Go's math and C's may differ in the last place.
func TestMathAgrees(t *testing.T) {
	wasm, native := both(t)
	values := strings.Fields("NULL 0 -0.0 1 -1 0.5 -2.5 2 10 1000 1e300 9223372036854775807 '3' '2.5' 'x' x'31'")
	calls := []string{"pi()"}
	for _, x := range values {
		for name := range strings.FieldsSeq("acos acosh asin asinh atan atanh ceil ceiling cos cosh degrees exp floor ln log log10 log2 radians sin sinh sqrt tan tanh trunc") {
			calls = append(calls, fmt.Sprintf("%s(%s)", name, x))
		}
		for _, y := range values[:len(values)-2] { // SQLite's log(B, X) alone reads any X as a number
			for name := range strings.FieldsSeq("atan2 log mod pow power") {
				calls = append(calls, fmt.Sprintf("%s(%s, %s)", name, x, y))
			}
		}
	}
	for _, call := range calls {
		query := "SELECT typeof(x), x FROM (SELECT " + call + " AS x)"
		wantType, want, _ := strings.Cut(Query(t, wasm, query), "|")
		gotType, got, _ := strings.Cut(Query(t, native, query), "|")
		x, _ := strconv.ParseFloat(want, 64)
		y, _ := strconv.ParseFloat(got, 64)
		if gotType != wantType || got != want && !(gotType == "real" && math.Abs(x-y) <= 1e-12*math.Abs(x)) {
			t.Errorf("%s is %s %s, and on wasm %s %s", call, gotType, got, wantType, want)
		}
	}
}

func TestRegexpAndJSONAgree(t *testing.T) {
	wasm, native := both(t)
	for pattern := range strings.FieldsSeq(`b ^b c$ a.c a|x ^(ab)+$ b{2,3} [^a-c] \d+ \bé \u00e9 \\u00e9 \x41 \w\s\w a\.c ^.$ ^$`) {
		for _, text := range []any{nil, "", "abc", "ABC", "a\nc", "abab", "abbc", "é", "a.c", "x 1", `\u00e9`, 1.5, 12} {
			const query = "SELECT ?1, ?2, ?2 REGEXP ?1, regexpi(?1, ?2)"
			Want(t, native, Query(t, wasm, query, pattern, text), query, pattern, text)
		}
	}
	Want(t, native, "1|1", "SELECT 'aab' REGEXP '^a{,3}b', 'A' REGEXP '(?i)a'")
	Fails(t, native, "SELECT 'a' REGEXP '('", tvmsql.ErrSQL, "missing closing )")
	const query = `SELECT key, value ->> 'n', json(jsonb_set(value, '$.m', 2)) FROM json_each('[{"n": 1}, {"n": "é"}]')`
	Want(t, native, Query(t, wasm, query), query)
}

func TestRandomPatternsAgree(t *testing.T) {
	wasm, native := both(t)
	random := testenv.Random(1, 2)
	join := func(parts []string, n int) (s string) {
		for range n {
			s += parts[random.IntN(len(parts))]
		}
		return s
	}
	atoms := strings.Fields(`a a b B É . \s \S \w \d [ab] [^a] [A-C] []a] (a|b) (ab) (a+B?) \x41 \u00e9 \. \{`)
	counts := append(strings.Fields("* + ? {2} {,2} {1,2}"), "", "", "", "", "", "")
	for range Scale(4000) {
		pattern := join([]string{"", "^"}, 1)
		for range 1 + random.IntN(3) {
			pattern += join(atoms, 1) + join(counts, 1)
		}
		pattern += join([]string{"", "$"}, 1)
		const query = "SELECT ?1, ?2, ?2 REGEXP ?1, regexpi(?1, ?2)"
		text := join(strings.Split("a,a,a,b,A,B,é,É,1, ,\v,\n,.,],{", ","), random.IntN(5))
		Want(t, native, Query(t, wasm, query, pattern, text), query, pattern, text)
	}
}
