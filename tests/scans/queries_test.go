package scans

import (
	"fmt"
	"slices"
	"strings"
)

// column returns one of those flavours, if there is one and the query is not wild.
func (g *generator) column(wanted ...*flavour) string {
	fitting := slices.DeleteFunc(slices.Clone(g.columns), func(c column) bool { return !slices.Contains(wanted, c.flavour) })
	if g.wild || len(fitting) == 0 {
		fitting = g.columns
	}
	return pick(g, fitting...).name
}

func (g *generator) constant(f *flavour) string {
	switch {
	case g.wild && g.chance(10):
		return pick(g, "NULL", "TRUE", "FALSE")
	case g.chance(15):
		values := map[*flavour][]any{smallIntegers: {0, 1, 3, 100}, reals: {0.5, 2.0}, words: {"a", "AB", "a%"}}[f]
		if values == nil || g.wild {
			values = []any{nil, 1, 2.5, "1", "a", []byte("a")}
		}
		g.args = append(g.args, pick(g, values...))
		return fmt.Sprintf("?%d", len(g.args))
	case g.wild:
		f = pick(g, flavours...)
	}
	return pick(g, f.values...)
}

// fill replaces each N in a form with a number, each T with text, each C with a condition and each X with any value.
func (g *generator) fill(depth int, forms ...string) string {
	var b strings.Builder
	for _, word := range strings.SplitAfter(pick(g, forms...), " ") {
		makers := map[string]func(int) string{"N": g.number, "T": g.text, "C": g.condition, "X": g.value}
		switch part := strings.TrimSpace(word); {
		case makers[part] != nil:
			b.WriteString(makers[part](depth-1) + " ")
		case part == "K":
			b.WriteString(g.constant(pick(g, smallIntegers, words, reals)) + " ")
		default:
			b.WriteString(word)
		}
	}
	if g.wild && g.chance(30) { // so that precedence counts
		return b.String()
	}
	return "(" + b.String() + ")"
}

func (g *generator) number(depth int) string {
	switch {
	case depth > 0 && g.wild && g.chance(25):
		return g.fill(depth, "round( N , 1)", "~ N", "N << 2", "min( X , X )", "max( X , X )", "nullif( X , X )", "instr( T , 'a')", "unicode( T )", "sign( N )",
			"CAST( X AS NUMERIC)", "julianday( T )", "json_valid( X )", "json_extract( X , '$.a')", "likely( X )", "date('now') > '2000'", "X", "C")
	case depth > 0 && g.chance(60):
		return g.fill(depth, "N + N", "N - N", "N * N", "N / N", "N % N", "N & N", "N | N", "- N", "+ N", "abs( N )", "length( T )", "coalesce( N , N )",
			"CAST( X AS INTEGER)", "CAST( N AS REAL)", "CASE WHEN C THEN N ELSE N END", "iif( C , N , N )", "CASE X WHEN X THEN N WHEN K THEN N END")
	case g.chance(25):
		return g.constant(pick(g, smallIntegers, smallIntegers, reals))
	}
	return g.column(smallIntegers, wideIntegers, reals)
}

func (g *generator) text(depth int) string {
	switch {
	case depth > 0 && g.wild && g.chance(25):
		return g.fill(depth, "typeof( X )", "trim( T )", "hex( X )", "quote( X )", "replace( T , 'a', 'b')", "printf('%s-%d', X , X )", "strftime('%Y', T )",
			"json_array( X )", "substr( X , N , N )", "CAST( X AS BLOB)", "X")
	case depth > 0 && g.chance(60):
		return g.fill(depth, "substr( T , 1, 2)", "substr( T , 2)", "substr( T , -1)", "substr( T , 3, 0)", "lower( T )", "upper( T )", "T || T", "T || N", "ifnull( T , 'none')",
			"CAST( X AS TEXT)", "T"+g.collation(), "+ T")
	case g.chance(15):
		return g.constant(words)
	}
	return g.column(words, digits)
}

func (g *generator) value(depth int) string {
	if g.chance(35) {
		return pick(g, g.columns...).name
	}
	return pick(g, g.number, g.number, g.text)(depth)
}

func (g *generator) condition(depth int) string {
	compare := pick(g, "=", "==", "<>", "!=", "<", "<=", ">", ">=", "<", ">", "IS", "IS NOT", "IS DISTINCT FROM")
	switch {
	case depth > 0 && g.chance(30):
		return g.fill(depth, "C AND C", "C OR C", "C OR C", "NOT C")
	case g.wild && g.chance(20):
		return g.fill(depth, "X", "T GLOB 'a*'", "T LIKE T", "T LIKE '_b%'", `T LIKE 'x\%y' ESCAPE '\'`, "X IS TRUE", "X IS NOT FALSE", "X IN ( X , X )", "X IN ()", "( X , X ) < ( X , X )")
	}
	return g.fill(depth, "N "+compare+" N", "T "+compare+" T", "X "+compare+" X", "X "+compare+" K", "K "+compare+" X", "X IS NULL", "X NOT NULL", "N BETWEEN N AND N", "X NOT BETWEEN K AND X",
		"X IN ( K , K , K )", "X NOT IN ( K )", "T LIKE 'a%'", "T NOT LIKE '%B%'", "T LIKE '%e%.com'", "N")
}

func (g *generator) aggregate() string {
	name := pick(g, "count", "count", "sum", "sum", "total", "avg", "min", "max", "group_concat")
	distinct, argument := g.maybe(15, "DISTINCT "), g.value(1)
	switch {
	case name == "count" && g.chance(60):
		distinct, argument = "", "*"
	case name == "group_concat" && distinct == "" && g.chance(50):
		argument += ", " + g.text(0)
	case name == "sum" || name == "total" || name == "avg":
		argument = g.number(g.IntN(3))
	}
	call := name + "(" + distinct + argument + ")"
	if g.chance(12) {
		call += " FILTER (WHERE " + g.condition(1) + ")"
	}
	return call
}

// from chooses the query's tables, and so its columns.
func (g *generator) from() string {
	g.columns = slices.Clone(g.tables[0].columns)
	if g.chance(75) {
		return pick(g, "t", "t", "t AS x", `"T"`, "t NOT INDEXED")
	}
	from := "t"
	g.columns = nil
	for i, t := range g.tables[:pick(g, 2, 2, 3)] {
		before := g.columns
		for _, c := range t.columns {
			g.columns = append(g.columns, column{t.name + "." + c.name, c.flavour})
		}
		if i == 0 {
			continue
		}
		from += " " + pick(g, "JOIN", "CROSS JOIN", "CROSS JOIN", "LEFT JOIN", "LEFT JOIN") + " " + t.name
		if g.chance(15) {
			from += " USING (a)"
			continue
		}
		from += " ON " + pick(g, before...).name + " = " + pick(g, g.columns[len(before):]...).name
		if g.chance(25) {
			from += " AND " + g.condition(1)
		}
	}
	return from
}

func (g *generator) where() string {
	var terms []string
	if g.chance(45) {
		terms = append(terms, g.condition(2))
	}
	if g.chance(15) {
		at := slices.IndexFunc(g.columns, func(c column) bool { return strings.HasSuffix(c.name, "id") })
		terms = append(terms, g.columns[at].name+pick(g, " > 20", " <= 100.5", " BETWEEN 10 AND 150", " >= -2.5", " < '90'", " BETWEEN 50 AND 40"))
	}
	if terms == nil {
		return ""
	}
	return " WHERE " + strings.Join(terms, " AND ")
}

// key is seldom a constant or the rowid, by which the host does not group.
func (g *generator) key() string {
	for {
		key := pick(g, g.value(1), g.value(2), pick(g, g.columns...).name, pick(g, g.columns...).name)
		varies := slices.ContainsFunc(g.columns, func(c column) bool { return c.name == key || strings.Contains(key, " "+c.name+" ") })
		if varies && !strings.HasSuffix(key, "id") || g.chance(5) {
			return key
		}
	}
}

func (g *generator) direction() string {
	return pick(g, "", "", " DESC", " ASC") + g.maybe(8, pick(g, " NULLS FIRST", " NULLS LAST"))
}

// block returns an aggregate or a SELECT DISTINCT, and the number of its columns. If they are named, they are r1, r2 and so on.
func (g *generator) block(named bool) (string, int) {
	tail := " FROM " + g.from()
	tail += g.where()
	var results, keys []string
	distinct := g.chance(15)
	for range pick(g, 0, 1, 1, 1, 2, 3) {
		keys = append(keys, g.key())
		if distinct || g.chance(85) {
			results = append(results, keys[len(keys)-1])
		}
	}
	distinct = distinct && len(keys) > 0
	if !distinct {
		for range 1 + g.IntN(3) {
			results = append(results, fmt.Sprintf(pick(g, "%s", "%s", "%s", "%s + 1", "typeof(%s)", "%s > '1'", "abs(%s)"), g.aggregate()))
		}
		if g.chance(15) {
			results = append(results, g.value(1))
		}
		if len(keys) > 0 {
			tail += " GROUP BY " + strings.Join(keys, ", ")
		}
		if g.chance(20) {
			tail += " HAVING " + pick(g, g.aggregate()+" > 1", g.aggregate()+" IS NOT NULL", g.condition(0))
		}
		if g.chance(8) {
			results = append(results, pick(g, "row_number() OVER ()", "sum(count(*)) OVER (ORDER BY "+g.aggregate()+")", "rank() OVER (PARTITION BY count(*) ORDER BY "+g.value(0)+")"))
		}
	}
	if len(keys) > 0 && g.chance(45) {
		tail += " ORDER BY " + g.several(1, 2, ", ", func() string {
			return pick(g, fmt.Sprint(1+g.IntN(len(results))), pick(g, keys...), pick(g, results...)) + g.maybe(8, g.collation()) + g.direction()
		})
	}
	for i := range results {
		if named || g.chance(15) {
			results[i] += fmt.Sprint(" AS r", i+1)
		}
	}
	head := "SELECT "
	if distinct || g.chance(5) {
		head += "DISTINCT "
	}
	return head + strings.Join(results, ", ") + tail + g.maybe(15, pick(g, " LIMIT 3", " LIMIT 2 OFFSET 1", " LIMIT -1")), len(results)
}

// query returns SQL that is nearly always valid, and its arguments.
func (g *generator) query() (string, []any) {
	g.args, g.wild = nil, g.chance(35)
	nested := g.chance(20)
	sql, columns := g.block(nested && g.chance(90))
	if nested {
		last := fmt.Sprint("r", columns)
		around := pick(g, "SELECT * FROM @", "SELECT * FROM @ WHERE r1 > 1", "SELECT count(*), max("+last+") FROM @", "SELECT r1, typeof("+last+") FROM @ ORDER BY "+last+" DESC LIMIT 4",
			"SELECT q.r1, u.a FROM @ JOIN u ON u.a = q.r1", "SELECT * FROM v LEFT JOIN @ ON q.r1 = v.b", "SELECT r1, count(*) FROM @ GROUP BY "+last, "SELECT r1 = '1', r1 < 'B' FROM @ ORDER BY r1",
			"SELECT r1 FROM @ UNION ALL SELECT a FROM v")
		if g.chance(50) {
			sql = strings.Replace(around, "@", "("+sql+") AS q", 1)
		} else {
			sql = "WITH q AS " + pick(g, "", "MATERIALIZED ") + "(" + sql + ") " + strings.Replace(around, "@", "q", 1)
		}
	}
	for len(g.args) > 0 && !strings.Contains(sql, fmt.Sprint("?", len(g.args))) { // it was made for a choice that was not taken
		g.args = g.args[:len(g.args)-1]
	}
	return sql, g.args
}
