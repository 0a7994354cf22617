package workload

import (
	"fmt"
	"math/rand/v2"
	"time"
)

// The patterns run on tables of ten times the RAM that a contender may use.
const (
	patternRAM = 16 << 20
	logRows    = 850_000
	orderRows  = 1_080_000
)

// patterns has the system's cache under it, as on a machine with RAM to spare.
func patterns(r *Run) {
	r.patternsOnLog("cached: ", 2)
	r.randomInserts("cached: ", 2)
}

func uncachedPatterns(r *Run) {
	r.uncache()
	r.patternsOnLog("uncached: ", 1)
	r.randomInserts("uncached: ", 1)
}

// uncache has the files dropped from that cache five times a second, as on a machine that has none.
func (r *Run) uncache() {
	r.around = func(work func()) {
		dropCached(r.scratch, true)
		stop, stopped := make(chan struct{}), make(chan struct{})
		go func() {
			defer close(stopped)
			for tick := time.Tick(200 * time.Millisecond); ; dropCached(r.scratch, false) {
				select {
				case <-tick:
				case <-stop:
					return
				}
			}
		}()
		work()
		close(stop)
		<-stopped
	}
}

// patternsOnLog makes length times the usual number of random accesses.
func (r *Run) patternsOnLog(mode string, length int) {
	defer r.within(patternRAM)()
	r.exec("CREATE TABLE t(id INTEGER PRIMARY KEY, k INT, line TEXT)")
	rows, accesses, random := r.scaled(logRows), r.scaled(40_000*length), rand.New(rand.NewPCG(1, 2))
	anyRow := func(int) int { return 1 + random.IntN(rows) }
	r.time(mode+"appends", "SELECT max(id) FROM t", func() string {
		return r.insert("INSERT INTO t VALUES (?, ?, ?)", 3, rows, func(id int, values []any) {
			values[0], values[1], values[2] = id, anyRow(id), logLine(random)
		})
	})
	r.timeQuery(mode+"scan", "SELECT count(*), sum(length(line)) FROM t WHERE k % 4 = 0")
	r.time(mode+"uniform reads", "", func() string { return r.lookUp("SELECT k, line FROM t WHERE id = ?", accesses, anyRow) })
	r.time(mode+"skewed reads", "", func() string {
		return r.lookUp("SELECT k, line FROM t WHERE id = ?", 4*accesses, skewed(random, rows))
	})
	r.timeQuery(mode+"join", "SELECT sum(length(b.line)) FROM t a CROSS JOIN t b ON b.id = a.k WHERE a.id <= ?", 2*accesses)
	r.time(mode+"index", "SELECT count(*) FROM t INDEXED BY by_k WHERE k < 1000", func() string {
		r.exec("CREATE INDEX by_k ON t(k)")
		return ""
	})
	r.time(mode+"random updates", "SELECT sum(k) FROM t", func() string {
		return r.insert("UPDATE t SET k = ? WHERE id = ?", 2, accesses, func(i int, values []any) { values[0], values[1] = anyRow(i), anyRow(i) })
	})
}

// randomInserts times the last of them, when the table is near its full size.
func (r *Run) randomInserts(mode string, length int) {
	defer r.within(patternRAM)()
	r.exec("CREATE TABLE t(id TEXT PRIMARY KEY, n INT, s TEXT) WITHOUT ROWID")
	timed, random := r.scaled(40_000*length), rand.New(rand.NewPCG(1, 4))
	insert := func(rows int) string {
		return r.insert("INSERT INTO t VALUES (?, ?, ?)", 3, rows, func(n int, values []any) {
			values[0], values[1] = fmt.Sprintf("%016x%016x", random.Uint64(), random.Uint64()), n
			values[2] = fmt.Sprintf("order %08d for customer %06d shipped by ground to warehouse %d on time, paid in full", n, n*7919%100000, n%50)
		})
	}
	insert(r.scaled(orderRows) - timed)
	r.time(mode+"random inserts", "SELECT count(*), max(id) FROM t", func() string { return insert(timed) })
}

// within connects to a new database that keeps that many bytes in RAM, and returns what closes it.
func (r *Run) within(bytes int64) (done func()) {
	db := must(r.Within(bytes, r.folder()))
	r.connect(db)
	return func() {
		check(r.conn.Close())
		check(db.Close())
	}
}

func logLine(random *rand.Rand) string {
	return fmt.Sprintf(`10.0.%d.%d "GET /api/v2/orders/%d/items?page=%d HTTP/1.1" trace=%016x `+
		`"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/%d.0.0.0 Safari/537.36"`,
		random.IntN(256), random.IntN(256), random.IntN(1e6), random.IntN(9), random.Uint64(), 120+random.IntN(20))
}

// skewed sends nine reads in ten to a sixteenth of the rows.
func skewed(random *rand.Rand, rows int) func(i int) int {
	return func(i int) int {
		if i%10 == 0 {
			return 1 + random.IntN(rows)
		}
		return 1 + random.IntN(rows/16+1)
	}
}
