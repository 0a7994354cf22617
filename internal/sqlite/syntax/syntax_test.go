package syntax

import (
	"fmt"
	"strings"
	"testing"
)

// shape shows how an expression binds.
func shape(e *Expr) string {
	if len(e.Args) == 0 {
		return strings.TrimSpace(e.Parts[0])
	}
	var parts []string
	for _, arg := range e.Args {
		parts = append(parts, shape(arg))
	}
	name := e.Name
	if name == "" {
		name = map[Op]string{Between: "between", In: "in", Case: "case", Group: "row"}[e.Op]
	}
	if e.Not {
		name = "not " + name
	}
	return name + "(" + strings.Join(parts, ", ") + ")"
}

var shapes = map[string]string{
	"a + b * -c || d":                         "+(a, *(b, ||(-(c), d)))",
	"NOT a = b AND c OR d":                    "or(and(not(=(a, b)), c), d)",
	"a NOT BETWEEN b AND c < d AND e":         "and(not between(a, b, <(c, d)), e)",
	"a IS NOT DISTINCT FROM b <> c":           "!=(is(a, b), c)",
	"a NOT NULL ISNULL":                       "isnull(notnull(a))",
	"- a COLLATE NoCase":                      "nocase(-(a))",
	"a NOT LIKE 'x' ESCAPE ? IN (1, :n, :n)":  "in(not like(a, 'x', ?1), 1, ?2, ?2)",
	"Sum(DISTINCT 1e-3) FILTER (WHERE x'00')": "sum(1e-3, x'00')",
}

func TestOperatorsBindAsInSQLite(t *testing.T) {
	for sql, want := range shapes {
		s, err := Parse("SELECT " + sql)
		if err != nil {
			t.Fatal(sql, err)
		}
		if got := shape(s.Selects[0].Items[0].Expr); got != want {
			t.Errorf("%s: got %s", sql, got)
		}
	}
}

const nested = `WITH t AS (SELECT a /* b */ FROM main.t) SELECT :x, (SELECT 1 FROM u) FROM t NATURAL LEFT JOIN (SELECT ? FROM "u" v LIMIT 1) q;`

func TestReplace(t *testing.T) {
	s, err := Parse(nested)
	if err != nil || len(s.Selects) != 3 || s.Parameters != 2 {
		t.Fatalf("%+v, %v", s, err)
	}
	if stored := fmt.Sprint(s.Selects[0].From[0].Stored, s.Selects[1].From[0].Stored, s.Selects[2].From[0].Stored); stored != "true false true" {
		t.Error("a CTE must hide a table, unless that has its schema:", stored)
	}
	want := `WITH t AS (SELECT a /* b */ FROM main.t) SELECT ?1, (SELECT 1 FROM u) FROM t NATURAL LEFT JOIN ( X ) q;`
	if got := s.Replace(map[*Select]string{s.Selects[2]: "X"}); got != want {
		t.Error(got)
	}
}

func TestWhatIsRefused(t *testing.T) {
	for _, sql := range []string{"", "DELETE FROM t", "WITH a AS (SELECT 1) DELETE FROM t", "SELECT (1", "SELECT 1; SELECT 2", "SELECT " + strings.Repeat("(", 100_000)} {
		if _, err := Parse(sql); err == nil {
			t.Errorf("%.50q was taken", sql)
		}
	}
}

func TestParseTable(t *testing.T) {
	got, err := ParseTable(`CREATE TABLE "a(b" (x DECIMAL(5, 2) CHECK (x COLLATE rtrim > 0), "y,z" DEFAULT ',' COLLATE "NoCase", PRIMARY KEY (x)) STRICT, WITHOUT ROWID`)
	if fmt.Sprint(got) != "{[binary nocase binary] true true}" || err != nil {
		t.Error(got, err)
	}
}

func FuzzParse(f *testing.F) {
	for sql := range shapes {
		f.Add("SELECT " + sql)
	}
	f.Add(nested)
	f.Add("SELECT DISTINCT t.*, CASE a WHEN 1 THEN CAST(b AS INT) END c, rank() OVER (w ORDER BY 1 ROWS 1 PRECEDING) FROM t, u USING (a) GROUP BY 1 HAVING 1 WINDOW w AS () ORDER BY 1 DESC NULLS LAST")
	f.Add("CREATE TABLE t(a COLLATE nocase) STRICT")
	f.Fuzz(func(t *testing.T, sql string) {
		_, _ = ParseTable(sql) // it need only end
		s, err := Parse(sql)
		if err != nil || s.Parameters > 0 { // a number could run into what follows it
			return
		}
		if again, err := Parse(s.Replace(nil)); err != nil || len(again.Selects) != len(s.Selects) {
			t.Fatalf("it was written as %q: %v", s.Replace(nil), err)
		}
	})
}
