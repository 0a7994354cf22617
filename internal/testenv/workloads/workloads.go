// Package workloads is the four patterns of access on which policies and the live miss curve are judged.
package workloads

import (
	"bytes"
	"fmt"
	"math"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

// DSN has a small cache, and leaves every scan to SQLite, so that the tiers see the pattern.
const DSN = ":memory:?_cache_size=100&_parallel=off"

// Workload is SQL that makes a database, and SQL that uses it.
type Workload struct{ Name, Setup, Work string }

// All returns them for so many rows, of about 200 bytes.
func All(rows int) []Workload {
	random := func(n, seed int) string { // from 0 to 1, as x
		return fmt.Sprintf(`(WITH RECURSIVE r(n) AS (VALUES (%d) UNION ALL SELECT n * 48271 %% 2147483647 FROM r LIMIT %d) SELECT n / 2147483647.0 x FROM r)`, seed, n)
	}
	orders := fmt.Sprintf(`CREATE TABLE orders(id INTEGER PRIMARY KEY, customer, note);
		INSERT INTO orders SELECT row_number() OVER (), CAST(%d * x * x AS INT), printf('%%.180c', '.') FROM %s;`, rows/4, random(rows, 7))
	lookups := func(seed int) string {
		return fmt.Sprintf("SELECT sum(customer) FROM %s CROSS JOIN orders ON id = 1 + CAST(%d * pow(x, 5) AS INT);", random(rows/8, seed), rows)
	}
	const scan = "SELECT sum(customer) FROM orders;"
	return []Workload{
		{"skewed reads with scans", orders, lookups(1) + scan + lookups(2) + scan + lookups(3)},
		{"random inserts", "CREATE TABLE t(key PRIMARY KEY, note) WITHOUT ROWID", "INSERT INTO t SELECT x, printf('%.180c', '.') FROM " + random(rows, 5)},
		{"a join", orders + fmt.Sprintf("CREATE TABLE customers(id INTEGER PRIMARY KEY, about); INSERT INTO customers SELECT value, printf('%%.500c', '.') FROM generate_series(0, %d)", rows/4),
			"SELECT sum(length(about)) FROM orders CROSS JOIN customers ON customers.id = customer"},
		{"an index build", orders, "CREATE INDEX by_customer ON orders(customer, note)"},
	}
}

// Run returns the workload's trace, and the live curve at its end.
func (w Workload) Run(t testenv.Failer, c tvm.Config) (*replay.Trace, []tvm.MissPoint, tvm.Stats) {
	recorded, curve, stats := w.Record(t, c)
	trace, err := replay.Read(bytes.NewReader(recorded))
	testenv.Must(t, err)
	return trace, curve, stats
}

// Record is Run, with the trace as it was written.
func (w Workload) Record(t testenv.Failer, c tvm.Config) ([]byte, []tvm.MissPoint, tvm.Stats) {
	db := dbtest.OpenIn(t, c, DSN)
	defer db.Close()
	dir, err := tvmsql.Directory(db)
	testenv.Must(t, err)
	var out bytes.Buffer
	stop, err := dir.Trace(&out)
	testenv.Must(t, err)
	dbtest.Exec(t, db, w.Setup+";"+w.Work)
	testenv.Must(t, stop())
	return out.Bytes(), dir.MissCurve(), dir.Stats()
}

// CurveError returns the mean and the largest distance of the live curve from an exact replay, and its number of points.
// Once blocks are demoted it differs from run to run, since that happens in the background.
func (w Workload) CurveError(t testenv.Failer, budget int64, create func() policy.Policy) (mean, worst float64, points int) {
	trace, curve, stats := w.Run(t, tvm.Config{Budget: budget, Policy: create, Codec: tvm.NoCompression})
	mean, worst = Distance(t, trace, curve, stats.TableBytes, create)
	return mean, worst, len(curve)
}

// Distance returns the mean and the largest distance of a curve from an exact replay of the trace.
func Distance(t testenv.Failer, trace *replay.Trace, curve []tvm.MissPoint, tableBytes int64, create func() policy.Policy) (mean, worst float64) {
	for _, p := range curve {
		misses, err := trace.Misses(create(), int(tvm.HotRoom(p.BudgetBytes, tableBytes)/trace.EntryBytes()))
		testenv.Must(t, err)
		distance := math.Abs(p.MissRatio - float64(misses)/float64(trace.Accesses()))
		mean, worst = mean+distance/float64(len(curve)), max(worst, distance)
	}
	return mean, worst
}
