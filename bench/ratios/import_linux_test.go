package ratios

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql/internal/testenv"
)

func writeEvents(b *testing.B, size int) string {
	path := filepath.Join(b.TempDir(), "events.csv")
	f, err := os.Create(path)
	testenv.Must(b, err)
	w, random := bufio.NewWriter(f), rand.New(rand.NewPCG(1, 1))
	fmt.Fprintln(w, "id,time,user,kind,country,amount,url,note")
	for id, n := 1, 0; size > 0; id, size = id+1, size-n {
		n, _ = fmt.Fprintf(w, "%d,2026-03-%02d %02d:%02d:%02d,%d,%s,C%d,%d.%02d,/shop/items/%d?ref=%x,\"seen, then left\"\n",
			id, 1+id%28, id%24, id%60, id%59, random.IntN(1e6), []string{"view", "cart", "purchase"}[id%3], random.IntN(50),
			random.IntN(500), random.IntN(100), random.IntN(1e5), random.Uint32())
	}
	testenv.Must(b, errors.Join(w.Flush(), f.Close()))
	return path
}

func BenchmarkImport(b *testing.B) {
	const query = "SELECT kind, count(*), sum(user) FROM events GROUP BY kind ORDER BY kind"
	command, sqlite, file, duckdb := buildCommand(b), testenv.Tool(b, "sqlite3"), writeEvents(b, 1e9), filepath.Join(b.TempDir(), "duckdb")
	run(b, nil, "go", "build", "-C", "../contenders/duckdb", "-o", duckdb, ".")
	sides := []struct {
		name string
		args []string
	}{
		{"sqlite3", []string{sqlite, ":memory:", ".import --csv " + file + " events", query}},
		{"wasm", []string{command, file, query}},
		{"native", []string{command, "--engine", "native", file, query}},
		{"in-256", []string{command, "--memory", "256MiB", file, query}},
		{"duckdb", []string{duckdb, fmt.Sprintf("CREATE TABLE events AS FROM '%s'; %s", file, query)}},
		{"duckdb-in-place", []string{duckdb, fmt.Sprintf("CREATE VIEW events AS FROM '%s'; %s", file, query)}},
	}
	var want string
	times, peaks := make([][]time.Duration, len(sides)), make([]float64, len(sides))
	for range 5 {
		for i, side := range sides {
			times[i] = append(times[i], timed(func() {
				got, _, rss := measured(b, side.args...)
				want, peaks[i] = cmp.Or(want, got), max(peaks[i], rss)
				if got != want {
					b.Fatalf("%s gave %q, want %q", side.name, got, want)
				}
			}))
		}
	}
	for i, side := range sides {
		b.Logf("%s: %.1f s, %.0f MiB; %v", side.name, median(times[i]).Seconds(), peaks[i], times[i])
		b.ReportMetric(float64(median(times[i]))/float64(median(times[0])), side.name+"/sqlite3")
	}
}
