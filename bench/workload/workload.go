// Package workload is the work that every contender does, through database/sql on one
// connection. Each contender is a program of its own that calls [Main].
package workload

import (
	"context"
	"database/sql"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"time"
)

// Result is one line of a contender's output.
type Result struct {
	Workload string
	Seconds  float64
	Answer   string // which must be the same for all contenders
}

// Contender is what differs between drivers.
type Contender struct {
	// InMemory opens an in-memory database.
	InMemory func() (*sql.DB, error)
	// OnDisk opens a database in a file.
	OnDisk func(path string) (*sql.DB, error)
	// Within opens a database that keeps about that many bytes in RAM, and the rest in folder.
	Within func(bytes int64, folder string) (*sql.DB, error)
	// Append loads rows in bulk, if the driver has a way to.
	Append func(conn *sql.Conn, table string, columns []string, rows int, row func(i int, values []any)) error
	// NotSQLite leaves out the pragmas.
	NotSQLite bool
}

// Suites are the sets of workloads. Each runs in a fresh process.
var Suites = map[string]func(*Run){
	"yardsticks": yardsticks, "analytic": analytic, "wal": wal, "appender": appender, "start": start,
	"large": large, "large-sql": largeSQL, "over-budget": overBudget, "patterns": patterns, "uncached": uncachedPatterns,
	"read-ahead": readAhead, "scans": scans, "scans-over-budget": scansOverBudget,
}

// Run is a suite in progress. Its methods end the process at the first error.
type Run struct {
	Contender
	ctx      context.Context //nolint:containedctx // always the background one
	conn     *sql.Conn
	scale    float64
	profiles string
	scratch  string            // the folder, once there is one
	around   func(work func()) // what goes on during each timed piece of work
}

// Main runs the suite that the command line names.
func Main(c Contender) {
	scale := flag.Float64("scale", 1, "multiply the sizes by this")
	profile := flag.String("profile", "", "write a CPU profile of each workload to this folder")
	flag.Parse()
	suite := Suites[flag.Arg(0)]
	if suite == nil {
		log.Fatalf("no suite is named %q", flag.Arg(0))
	}
	r := &Run{Contender: c, ctx: context.Background(), scale: *scale, profiles: *profile, around: func(work func()) { work() }}
	suite(r)
	check(os.RemoveAll(r.scratch))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func (r *Run) scaled(n int) int { return max(1, int(float64(n)*r.scale)) }

// folder returns an empty one, which goes at the next call or when the suite ends.
func (r *Run) folder() string {
	check(os.RemoveAll(r.scratch))
	r.scratch = must(os.MkdirTemp("", "tvmsql-bench-"))
	return r.scratch
}

func (r *Run) connect(db *sql.DB) { r.conn = must(db.Conn(r.ctx)) }

func (r *Run) inMemory() {
	r.connect(must(r.InMemory()))
	if !r.NotSQLite {
		r.exec("PRAGMA cache_size=-65536")
	}
}

func (r *Run) exec(query string, args ...any) { must(r.conn.ExecContext(r.ctx, query, args...)) }

// answer returns a query's rows as text.
func (r *Run) answer(query string, args ...any) string {
	rows := must(r.conn.QueryContext(r.ctx, query, args...))
	defer rows.Close()
	values := make([]any, len(must(rows.Columns())))
	pointers := make([]any, len(values))
	for i := range values {
		pointers[i] = &values[i]
	}
	var text []byte
	for rows.Next() {
		check(rows.Scan(pointers...))
		text = fmt.Appendln(text, values...)
	}
	check(rows.Err())
	return string(text)
}

// time reports how long work takes. If it has no answer, that of the query stands in, untimed.
func (r *Run) time(name, query string, work func() string) {
	runtime.GC()
	if r.profiles != "" {
		check(pprof.StartCPUProfile(must(os.Create(filepath.Join(r.profiles, name+".pprof")))))
		defer pprof.StopCPUProfile()
	}
	result := Result{Workload: name}
	r.around(func() {
		begin := time.Now()
		result.Answer = work()
		result.Seconds = time.Since(begin).Seconds()
	})
	if query != "" {
		result.Answer = r.answer(query)
	}
	check(json.NewEncoder(os.Stdout).Encode(result))
}

func (r *Run) timeQuery(name, query string, args ...any) {
	r.time(name, "", func() string { return r.answer(query, args...) })
}

// insert runs a prepared statement for each row, in one transaction.
func (r *Run) insert(query string, columns, rows int, row func(i int, values []any)) string {
	tx := must(r.conn.BeginTx(r.ctx, nil))
	stmt := must(tx.Prepare(query))
	values := make([]any, columns)
	for i := 1; i <= rows; i++ {
		row(i, values)
		must(stmt.Exec(values...))
	}
	check(tx.Commit())
	return ""
}

// lookUp reads the text in one row after another, with a prepared statement.
func (r *Run) lookUp(query string, reads int, id func(i int) int) string {
	stmt := must(r.conn.PrepareContext(r.ctx, query))
	defer stmt.Close()
	var sum int
	for i := range reads {
		var n int
		var s string
		check(stmt.QueryRow(id(i)).Scan(&n, &s))
		sum += n + int(s[len(s)/3])
	}
	return fmt.Sprint(sum)
}
