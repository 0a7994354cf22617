package workload

import (
	"math/rand/v2"
)

// readAhead has queries that read many pages in an order that is not the file's, with no kernel cache.
func readAhead(r *Run) {
	r.uncache()
	r.readAheadOnLog()
	defer r.within(patternRAM)()
	r.exec("CREATE TABLE t(id INTEGER PRIMARY KEY, k INT, line TEXT)")
	rows, random := r.scaled(logRows*7/8), rand.New(rand.NewPCG(1, 6)) // its leaves are less full
	ids := random.Perm(rows)
	r.insert("INSERT INTO t VALUES (?, ?, ?)", 3, rows, func(i int, values []any) {
		values[0], values[1], values[2] = ids[i-1], i, logLine(random)
	})
	r.timeQuery("scan of a table filled at random", "SELECT count(*), sum(length(line)) FROM t WHERE k % 4 = 0")
}

func (r *Run) readAheadOnLog() {
	defer r.within(patternRAM)()
	r.exec("CREATE TABLE t(id INTEGER PRIMARY KEY, k INT, line TEXT)")
	rows, random := r.scaled(logRows), rand.New(rand.NewPCG(1, 5))
	r.insert("INSERT INTO t VALUES (?, ?, ?)", 3, rows, func(id int, values []any) {
		values[0], values[1], values[2] = id, 1+random.IntN(rows), logLine(random)
	})
	r.exec("CREATE INDEX by_k ON t(k)")
	r.timeQuery("index range", "SELECT count(*), sum(length(line)) FROM t WHERE k BETWEEN ? AND ?", rows/2, rows/2+r.scaled(20_000))
	r.timeQuery("random join", "SELECT sum(length(b.line)) FROM t a CROSS JOIN t b ON b.id = a.k WHERE a.id <= ?", r.scaled(80_000))
	r.timeQuery("backward scan", "SELECT sum(n) FROM (SELECT length(line) AS n FROM t ORDER BY id DESC LIMIT ?)", rows)
}
