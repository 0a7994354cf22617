package replay_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/internal/trace/tracefile"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

type step struct {
	Op trace.Op
	ID uint32
}

func record(t testenv.Failer, steps []step) *replay.Trace {
	var out bytes.Buffer
	r := trace.Start(&out, func() trace.Sample { return trace.Sample{} })
	for _, s := range steps {
		if s.Op == trace.Free {
			r.Free(s.ID)
		} else {
			r.Block(s.Op, true, 1, int64(s.ID), s.ID)
		}
	}
	testenv.Must(t, r.Stop())
	read, err := replay.Read(&out)
	testenv.Must(t, err)
	return read
}

// simulate keeps the cache as a list, least recently used first. It tries each victim that victims offers.
func simulate(steps []step, cache []uint32, size int, victims int, known map[string]int64) (misses int64) {
	if len(steps) == 0 {
		return 0
	}
	key := fmt.Sprint(len(steps), slices.Sorted(slices.Values(cache)))
	if misses, ok := known[key]; ok {
		return misses
	}
	s := steps[0]
	rest := slices.DeleteFunc(slices.Clone(cache), func(id uint32) bool { return id == s.ID })
	switch {
	case s.Op == trace.Free:
		misses = simulate(steps[1:], rest, size, victims, known)
	case len(rest) < size:
		misses = simulate(steps[1:], append(rest, s.ID), size, victims, known)
	default:
		misses = math.MaxInt64
		for i := range victims {
			misses = min(misses, simulate(steps[1:], append(slices.Delete(slices.Clone(rest), i, i+1), s.ID), size, victims, known))
		}
	}
	if s.Op == trace.Read && len(rest) == len(cache) {
		misses++
	}
	known[key] = misses
	return misses
}

func TestAgainstBruteForce(t *testing.T) {
	testenv.SeedRapid(t, Scale(300))
	ops := rapid.SampledFrom([]trace.Op{trace.Read, trace.Read, trace.Read, trace.Read, trace.Create, trace.Free})
	rapid.Check(t, func(t *rapid.T) {
		steps := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) step { return step{ops.Draw(t, "op"), rapid.Uint32Range(0, 6).Draw(t, "id")} }), 10, 70).Draw(t, "steps")
		read := record(t, steps)
		for size := 1; size <= 7; size++ {
			lru, best := simulate(steps, nil, size, 1, map[string]int64{}), simulate(steps, nil, size, size, map[string]int64{})
			if live, _ := read.Misses(policy.LRU(), size); live != lru || read.LRU()(size) != lru || read.Optimum(size) != best {
				t.Fatalf("at size %d LRU has %d and %d for %d, and the optimum %d for %d", size, live, read.LRU()(size), lru, read.Optimum(size), best)
			}
		}
	})
}

func TestNoPolicyBeatsTheOptimum(t *testing.T) {
	for seed := range uint64(Scale(20)) {
		random := rand.New(rand.NewPCG(seed, 0))
		zipf := rand.NewZipf(random, 1.1, 1, 2000)
		var steps []step
		for i := range 3000 {
			s := step{trace.Read, []uint32{uint32(zipf.Uint64()), uint32(i % 150), uint32(i % 2)}[(seed+uint64(i)/1000)%3]}
			if seed%2 == 1 && random.IntN(10) == 0 {
				s.Op = trace.Create + trace.Op(random.IntN(2))
			}
			steps = append(steps, s)
		}
		read := record(t, steps)
		for _, size := range []int{1, 2, 10, 100, 1000} {
			for _, name := range policy.Names() {
				create, _ := policy.Named(name)
				misses, err := read.Misses(create(), size)
				testenv.Must(t, err)
				if misses < read.Optimum(size) || name == "lru" && misses != read.LRU()(size) {
					t.Fatalf("seed %d, size %d: %s has %d misses, the optimum %d, and LRU's curve %d", seed, size, name, misses, read.Optimum(size), read.LRU()(size))
				}
			}
		}
	}
}

func TestScansDoNotFlushThePoliciesThatResistThem(t *testing.T) {
	var steps []step
	for i := range uint32(40000) { // 70 entries in steady use, between 3 times as many that are used once
		steps = append(steps, step{trace.Read, []uint32{i / 4 % 70, 100 + i}[min(i%4*min(i/1000, 1), 1)]})
	}
	read := record(t, steps)
	for name, resists := range map[string]bool{"lru": false, "clock": false, "s3fifo": true, "tinylfu": true, "fifo": false, "arc": true, "lirs": true, "wtinylfu": true} {
		create, _ := policy.Named(name)
		if misses, _ := read.Misses(create(), 100); misses < 35000 != resists {
			t.Errorf("%s has %d misses, and the optimum %d", name, misses, read.Optimum(100))
		}
	}
}

type forgetful struct{ policy.Policy }

func (forgetful) Evict() (uint32, bool) { return 0, true }

func TestAWrongPolicyIsAnError(t *testing.T) {
	read, err := replay.Read(strings.NewReader("1\n2\n3\n"))
	testenv.Must(t, err)
	_, err = read.Misses(forgetful{policy.LRU()}, 1)
	WantError(t, err, nil, "Evict returned 0")
}

// run loads 36 MB, and then mixes skewed reads and updates with a scan. It returns the
// trace, and the percentage of its accesses that the directory found below the hot tier.
func run(t *testing.T, c tvm.Config, more ...string) (read *replay.Trace, missed float64, stats tvm.Stats) {
	db := OpenIn(t, c, ":memory:?_cache_size=50")
	dir, err := tvmsql.Directory(db)
	testenv.Must(t, err)
	var out bytes.Buffer
	stop, err := dir.Trace(&out)
	testenv.Must(t, err)
	const skewed = `(SELECT 1 + CAST(36000 * pow(value * value * 7919 % 10007 / 10007.0, 3) AS INT) AS k FROM generate_series(1, 8000))`
	Exec(t, db, `CREATE TABLE t(id INTEGER PRIMARY KEY, n, b); INSERT INTO t SELECT value, 0, zeroblob(1000) FROM generate_series(1, 36000);
		SELECT sum(n) FROM `+skewed+` CROSS JOIN t ON id = k; UPDATE t SET n = 1 WHERE id % 499 = 0; SELECT sum(n) FROM t;
		SELECT sum(n) FROM `+skewed+` CROSS JOIN t ON id = k + 16`)
	for _, sql := range more {
		Exec(t, db, sql)
	}
	testenv.Must(t, stop())
	read, err = replay.Read(bytes.NewReader(out.Bytes()))
	testenv.Must(t, err)
	var misses int64
	_, err = tracefile.ScanAs(&out, tracefile.Hints{}, func(r *trace.Record) error {
		if r.Missed {
			misses++
		}
		return nil
	})
	// A block that was read ahead may never be used.
	stats = dir.Stats()
	if err != nil || misses < stats.Faults || misses > stats.Faults+stats.ReadAheads {
		t.Fatalf("the trace has %d misses, and the directory %+v: %v", misses, stats, err)
	}
	return read, 100 * float64(misses) / float64(read.Accesses()), stats
}

func TestATracePredictsRealRuns(t *testing.T) {
	recorded, _, roomy := run(t, tvm.Config{Budget: 1 << 30})
	for _, name := range []string{"lru", "s3fifo"}[:Scale(2)] {
		for _, budget := range []int64{6 << 20, 14 << 20, 28 << 20} {
			create, _ := policy.Named(name)
			misses, err := recorded.Misses(create(), int(tvm.HotRoom(budget, roomy.TableBytes)/recorded.EntryBytes()))
			testenv.Must(t, err)
			_, real, _ := run(t, tvm.Config{Budget: budget, Policy: create, Codec: tvm.NoCompression})
			predicted := 100 * float64(misses) / float64(recorded.Accesses())
			t.Logf("%s in %d MiB: %.1f%% predicted, %.1f%% real", name, budget>>20, predicted, real)
			if math.Abs(predicted-real) > 3 || real < 3 {
				t.Fail()
			}
		}
	}
}

// So many reads at random can make the tiers pass some misses over, which a replay knows nothing of.
func TestATracePredictsALongRun(t *testing.T) {
	testenv.Long(t)
	const reads = `SELECT sum(n) FROM (WITH RECURSIVE r(x) AS (VALUES (1) UNION ALL SELECT x * 48271 % 2147483647 FROM r LIMIT 300000)
		SELECT 1 + CAST(36000 * pow(x / 2147483647.0, 3) AS INT) AS k FROM r) CROSS JOIN t ON id = k`
	recorded, _, roomy := run(t, tvm.Config{Budget: 1 << 30}, reads)
	for _, budget := range []int64{6 << 20, 14 << 20, 28 << 20} {
		misses, err := recorded.Misses(policy.S3FIFO(), int(tvm.HotRoom(budget, roomy.TableBytes)/recorded.EntryBytes()))
		testenv.Must(t, err)
		_, real, _ := run(t, tvm.Config{Budget: budget, Codec: tvm.NoCompression}, reads)
		predicted := 100 * float64(misses) / float64(recorded.Accesses())
		t.Logf("in %d MiB: %.1f%% predicted, %.1f%% real", budget>>20, predicted, real)
		if math.Abs(predicted-real) > 6 {
			t.Fail()
		}
	}
}
