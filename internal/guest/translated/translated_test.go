package translated_test

import (
	"database/sql"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

// both returns this engine, and the one that has the last release's SQLite.
func both(t *testing.T) (translated, wazero *sql.Conn) {
	return Conn(t, Open(t, ":memory:?_engine=wasm")), Conn(t, Open(t, ":memory:?_engine=wazero"))
}

func words(random *rand.Rand, most int, from ...string) (s string) {
	for range random.IntN(most + 1) {
		s += from[random.IntN(len(from))]
	}
	return s
}

func TestItHasAllThatWazeroHas(t *testing.T) {
	ours, theirs := both(t)
	for _, list := range []string{"function", "module", "collation", "pragma"} {
		query := "SELECT DISTINCT name FROM pragma_" + list + "_list"
		have := "\n" + Query(t, ours, query) + "\n"
		for name := range strings.SplitSeq(Query(t, theirs, query), "\n") {
			if !strings.Contains(have, "\n"+name+"\n") {
				t.Errorf("it has no %s %s", list, name)
			}
		}
	}
}

func TestExtensionsAgree(t *testing.T) {
	ours, theirs := both(t)
	for _, query := range []string{
		`CREATE VIRTUAL TABLE f USING fts5(a, tokenize=porter); INSERT INTO f VALUES ('running dogs'), ('a dog ran'), ('cats');
			SELECT highlight(f, 0, '[', ']'), round(rank, 9) FROM f('dog OR run') ORDER BY rank, rowid`,
		"CREATE VIRTUAL TABLE r USING rtree(id, a, b); INSERT INTO r SELECT value, value, value + 2 FROM generate_series(1, 500); SELECT sum(id), rtreecheck('r') FROM r WHERE a <= 99 AND b >= 90",
		"CREATE VIRTUAL TABLE g USING geopoly(); INSERT INTO g VALUES ('[[0,0],[3,0],[0,3],[0,0]]'); SELECT geopoly_area(_shape) FROM g WHERE geopoly_contains_point(_shape, 1, 1)",
		"CREATE VIRTUAL TABLE s USING spellfix1; INSERT INTO s(word) VALUES ('kennesaw'), ('kenosha'); SELECT word, distance FROM s WHERE word MATCH 'kennasaw'",
		"SELECT decimal_mul('1.1', '2.20'), ieee754(2.5), soundex('Robert'), 'a10' > 'a9' COLLATE uint, 'abc' REGEXP 'b.$'",
		"SELECT (0.1 + 0.2) || '', CAST(1.0 / 3 AS TEXT), quote(0.1), quote(1e100), json_array(0.1), printf('%s', 1e100 / 3), concat(2.0 / 3)",
	} {
		Want(t, ours, Query(t, theirs, query), query)
	}
}

func TestBase64Agrees(t *testing.T) {
	ours, theirs := both(t)
	random := testenv.Random(1, 2)
	for range Scale(2000) {
		const query = "SELECT base64(?1), hex(base64(base64(?1))), typeof(base64(?2)), hex(base64(?2))"
		blob, text := []byte(words(random, 130, "\x00", "a", "\xff", "z")), words(random, 12, "QUJD", "QQ==", "QUI=", "Q", "/+", "\n", " ", "=", "!", "é")
		Want(t, ours, Query(t, theirs, query, blob, text), query, blob, text)
	}
	Fails(t, ours, "SELECT base64(1)", nil, "only blob or text")
}

func TestRealsBecomeTheSameText(t *testing.T) {
	ours, theirs := both(t)
	random := testenv.Random(1, 2)
	for i := range Scale(3000) {
		x := []float64{random.NormFloat64(), float64(random.IntN(1e6)) / 100, math.Ldexp(random.Float64(), random.IntN(120)-60), math.Inf(1)}[i%4]
		const query = "SELECT ?1 || ''"
		Want(t, ours, Query(t, theirs, query, x), query, x)
		// The 17th digit may differ.
		const inJSON = "SELECT json_set(json_array(?1), '$[#]', ?1)"
		Want(t, ours, "1|1", "SELECT ?2 ->> 0 = ?1, ?2 ->> 1 = ?1", x, Query(t, theirs, inJSON, x))
		Want(t, theirs, "1|1", "SELECT ?2 ->> 0 = ?1, ?2 ->> 1 = ?1", x, Query(t, ours, inJSON, x))
		Want(t, ours, "1", "SELECT CAST(quote(?1) AS REAL) = ?1", x)
	}
}
