package ratios

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/internal/testenv/workloads"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

// BenchmarkTrace has a cache so small that nearly every lookup reads a page, and all blocks hot, so that little else costs time.
func BenchmarkTrace(b *testing.B) {
	for _, engine := range []string{"wasm", "native"} {
		db := Open(b, ":memory:?_cache_size=50&_engine="+engine)
		Exec(b, db, logRows, 100_000)
		dir, err := tvmsql.Directory(db)
		testenv.Must(b, err)
		work := func() {
			Query(b, db, "SELECT sum(user) FROM generate_series(1, 30000) CROSS JOIN log ON id = value * 7919 % 100000")
		}
		path := filepath.Join(b.TempDir(), "trace")
		compare(b, engine, 101, work, func() {
			f, err := os.Create(path)
			testenv.Must(b, err)
			defer os.Remove(path)
			defer f.Close()
			stop, err := dir.Trace(f)
			testenv.Must(b, err)
			work()
			testenv.Must(b, stop())
		})
	}
}

// skewedIDs are Zipf's over a million.
func skewedIDs() func() uint64 {
	return rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.01, 10, 1e6).Uint64
}

func writeIDs(b *testing.B, n int, next func() uint64) string {
	f, err := os.Create(filepath.Join(b.TempDir(), "ids"))
	testenv.Must(b, err)
	defer f.Close()
	out := bufio.NewWriter(f)
	for range n {
		fmt.Fprintln(out, next())
	}
	testenv.Must(b, out.Flush())
	return f.Name()
}

// BenchmarkReplay replays text through LRU. Distinct ids are the worst case for memory.
func BenchmarkReplay(b *testing.B) {
	command := buildCommand(b)
	for name, next := range map[string]func() uint64{"skewed": skewedIDs(), "distinct": rand.Uint64} {
		var peak float64
		over := func(accesses int) func() {
			path := writeIDs(b, accesses, next)
			return func() {
				_, _, rss := measured(b, command, "replay", path, "--policy", "lru", "--sizes", "1000,100000")
				peak = max(peak, rss)
			}
		}
		compare(b, name, 5, over(1e6), over(1e7))
		b.ReportMetric(peak, name+"-MiB")
	}
}

// BenchmarkReplayRate gives millions of accesses a second, on one core, at caches of 1% and 10% of the entries.
func BenchmarkReplayRate(b *testing.B) {
	f, err := os.Open(writeIDs(b, 1e7, skewedIDs()))
	testenv.Must(b, err)
	defer f.Close()
	trace, err := replay.Read(f)
	testenv.Must(b, err)
	for _, name := range append(policy.Names(), "opt") {
		for _, percent := range []int{1, 10} {
			var times []time.Duration
			for len(times) < 5 && (name != "tinylfu" || times == nil) {
				times = append(times, timed(func() { missRatio(b, trace, name, trace.Entries()*percent/100) }))
			}
			b.ReportMetric(10/median(times).Seconds(), fmt.Sprintf("%s-%d%%", name, percent))
		}
	}
}

func missRatio(b *testing.B, trace *replay.Trace, name string, size int) float64 {
	if name == "opt" {
		return float64(trace.Optimum(size)) / float64(trace.Accesses())
	}
	create, err := policy.Named(name)
	testenv.Must(b, err)
	misses, err := trace.Misses(create(), size)
	testenv.Must(b, err)
	return float64(misses) / float64(trace.Accesses())
}

// BenchmarkSample gives the peak RSS of 100 million accesses under every usual policy, at a rate far too high for them.
func BenchmarkSample(b *testing.B) {
	command := buildCommand(b)
	for name, next := range map[string]func() uint64{"skewed": skewedIDs(), "distinct": func() uint64 { return rand.Uint64N(1e12) }} {
		path := writeIDs(b, 1e8, next)
		_, _, rss := measured(b, command, "replay", path, "--sample", "0.5", "--sizes", "1%,10%,50%")
		b.ReportMetric(rss, name+"-MiB")
		testenv.Must(b, os.Remove(path))
	}
}

// The workloads have about 50 MB, and so four times their budget.
const workloadRows, workloadBudget = 250_000, 12 << 20

// BenchmarkPolicyTable prints, for each workload and policy, the miss ratio in a replay and the live time against S3-FIFO's.
func BenchmarkPolicyTable(b *testing.B) {
	for _, w := range workloads.All(workloadRows) {
		trace, _, stats := w.Run(b, tvm.Config{Budget: workloadBudget, Codec: tvm.NoCompression})
		times := map[string][]time.Duration{}
		for range 5 {
			for _, name := range policy.Names() {
				create, _ := policy.Named(name)
				db := OpenIn(b, tvm.Config{Budget: workloadBudget, Policy: create, Codec: tvm.NoCompression}, workloads.DSN)
				Exec(b, db, w.Setup)
				times[name] = append(times[name], timed(func() { Exec(b, db, w.Work) }))
				testenv.Must(b, db.Close())
			}
		}
		size := int(tvm.HotRoom(workloadBudget, stats.TableBytes) / trace.EntryBytes())
		for _, name := range policy.Names() {
			fmt.Printf("%s, %s: %.1f%%, %.2f\n", w.Name, name, 100*missRatio(b, trace, name, size), float64(median(times[name]))/float64(median(times["s3fifo"])))
		}
		fmt.Printf("%s, opt: %.1f%%\n", w.Name, 100*missRatio(b, trace, "opt", size))
	}
}

// BenchmarkCurve gives the live curve's mean error on each workload.
func BenchmarkCurve(b *testing.B) {
	for i, w := range workloads.All(1e6) {
		mean, _, _ := w.CurveError(b, 24<<20, policy.S3FIFO)
		b.ReportMetric(mean, fmt.Sprint("workload-", i+1))
	}
}

// BenchmarkWorkloads is for a CPU profile. Everything is hot, so the curve's share is at its largest.
func BenchmarkWorkloads(b *testing.B) {
	for _, w := range workloads.All(1e6) {
		b.Run(w.Name, func(b *testing.B) {
			for b.Loop() {
				db := Open(b, workloads.DSN)
				Exec(b, db, w.Setup+";"+w.Work)
				testenv.Must(b, db.Close())
			}
		})
	}
}
