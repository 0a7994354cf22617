package ratios

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

const scanned = `CREATE TABLE t(id INTEGER PRIMARY KEY, k INT, s TEXT);
	INSERT INTO t SELECT value, value * 7919 % 1000, hex(randomblob(12)) FROM generate_series(1, 2000000);
	CREATE TABLE few AS SELECT * FROM t LIMIT 100; CREATE TABLE some AS SELECT * FROM t LIMIT 20000`

// BenchmarkShortQueries reports what the trial costs those that the host does not take. Both sides are connections to one database.
func BenchmarkShortQueries(b *testing.B) {
	const dsn = "file:short?vfs=tvm-mem"
	on, off := Conn(b, Open(b, dsn)), Conn(b, Open(b, dsn+"&_parallel=off"))
	Exec(b, Open(b, dsn), scanned)
	for _, c := range []struct {
		name, query string
		runs        int
	}{
		{"point", "SELECT s FROM t WHERE id = ?", 500},
		{"point-unprepared", "SELECT s, %d FROM t WHERE id = ?", 200},
		{"short-range", "SELECT sum(k) FROM t WHERE id BETWEEN ?1 AND ?1 + 20", 300},
		{"few-grouped", "SELECT k % 3, count(*) FROM few WHERE k <> ? GROUP BY 1", 40},
		{"few-distinct", "SELECT DISTINCT k FROM few WHERE k <> ?", 30},
		{"some-summed", "SELECT sum(k) FROM some WHERE k <> ?", 1},
	} {
		side := func(q Querier) func() {
			return func() {
				for i := range c.runs {
					query := c.query
					if c.name == "point-unprepared" {
						query = fmt.Sprintf(query, i)
					}
					Query(b, q, query, i*31)
				}
			}
		}
		compare(b, c.name+"/off", 801, side(off), side(on))
	}
}

// BenchmarkScanCancel reports the longest that a cancel waited, of twenty that are spread over a query's run.
func BenchmarkScanCancel(b *testing.B) {
	db := Open(b, ":memory:?_stmt_cache_size=0")
	Exec(b, db, scanned)
	for name, query := range map[string]string{
		"direct": "SELECT k, max(s) FROM t GROUP BY k", "unique": "SELECT s, count(*) FROM t GROUP BY s ORDER BY 2 LIMIT 1",
		"general": "SELECT count(*), max(b.s) FROM t a JOIN t b ON b.id = a.k",
	} {
		took := timed(func() { Query(b, db, query) })
		var late time.Duration
		for part := range time.Duration(20) {
			wait := took * (part + 1) / 22
			ctx, cancel := context.WithTimeout(b.Context(), wait)
			late = max(late, timed(func() {
				if rows, err := db.QueryContext(ctx, query); err == nil {
					testenv.Must(b, rows.Close())
				}
			})-wait)
			cancel()
		}
		b.ReportMetric(late.Seconds()*1000, name+"-ms")
	}
}

// BenchmarkManyScans compares sixteen queries at once with the same in turn.
func BenchmarkManyScans(b *testing.B) {
	db := Open(b, ":memory:")
	db.SetMaxIdleConns(16)
	Exec(b, db, scanned)
	query := func() { Query(b, db, "SELECT k, max(s) FROM t GROUP BY k") }
	compare(b, "together/apart", 5, func() {
		for range 16 {
			query()
		}
	}, func() {
		var all sync.WaitGroup
		for range 16 {
			all.Go(query)
		}
		all.Wait()
	})
}
