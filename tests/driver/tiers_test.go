package driver_test

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/sys/sysmem"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/kv/external"
	"github.com/tvmsql/tvmsql/tvm"
)

const (
	createBlobs = "CREATE TABLE t(id INTEGER PRIMARY KEY, b BLOB, copy BLOB)"
	// Each row carries its own check: copy is the end of b.
	addBlobs = `WITH r(b) AS MATERIALIZED (SELECT randomblob(900) FROM generate_series(1, ?))
		INSERT INTO t(b, copy) SELECT b, substr(b, -8) FROM r`
	countSound = "SELECT count(*) FROM t WHERE copy = substr(b, -8)"
)

func directory(t *testing.T, db *sql.DB) *tvm.Directory {
	dir, err := tvmsql.Directory(db)
	testenv.Must(t, err)
	return dir
}

func TestBudgetComesFromOptionDSNOrEnvironment(t *testing.T) {
	NeedsRegions(t)
	budget := func(dsn string, options ...tvmsql.Option) int64 {
		db, err := tvmsql.Open(dsn, options...)
		testenv.Must(t, err)
		defer db.Close()
		return Stats(t, db).BudgetBytes
	}
	t.Setenv("TVM_MEMORY", "7MiB")
	got := []int64{budget(":memory:?_spill_limit=1g"), budget(":memory:?_memory=8MiB"), budget(":memory:?_memory=8MiB", tvmsql.WithMemory(9<<20))}
	if fmt.Sprint(got) != fmt.Sprint([]int64{7 << 20, 8 << 20, 9 << 20}) {
		t.Fatalf("the budgets are %v", got)
	}
	for _, tiny := range []string{"0", "1MiB"} {
		_, err := tvmsql.Open(":memory:?_memory=" + tiny)
		WantError(t, err, nil, "minimum is 4MiB")
	}
}

func TestDatabaseOutgrowsItsBudget(t *testing.T) {
	NeedsRegions(t)
	spill := t.TempDir()
	db := OpenIn(t, tvm.Config{Budget: 16 << 20, SpillDir: spill}, ":memory:")
	Exec(t, db, createBlobs+";"+addBlobs, 40_000)
	testenv.Must(t, directory(t, db).SetBudget(tvm.MinBudget))
	Want(t, db, "40000", countSound)
	if s := Stats(t, db); s.ResidentBytes > tvm.MinBudget || s.ColdBytes < 30<<20 || s.Faults == 0 || s.Demotions == 0 || s.Stalled == 0 {
		t.Fatalf("%+v", s)
	}
	if left, _ := os.ReadDir(spill); len(left) > 0 {
		t.Fatalf("the spill file has a name: %v", left)
	}
	region, err := tvmsql.Region(db)
	testenv.Must(t, err)
	WantError(t, region.Pin(), tvm.ErrFull)
}

func TestFullDatabaseCanDeleteOrGrowItsLimit(t *testing.T) {
	NeedsRegions(t)
	db := OpenIn(t, tvm.Config{Budget: 8 << 20, SpillLimit: 8 << 20}, ":memory:")
	Exec(t, db, createBlobs)
	rows := 0
	for ; ; rows += 100 {
		if _, err := db.Exec(addBlobs, 100); err != nil {
			WantError(t, err, tvmsql.ErrFull, "--spill-limit")
			break
		}
	}
	Want(t, db, strconv.Itoa(rows), countSound)
	Exec(t, db, "DELETE FROM t WHERE id <= 8000")
	Exec(t, db, addBlobs, 100)
	directory(t, db).SetSpillLimit(64 << 20)
	Exec(t, db, addBlobs, 20_000)
	Want(t, db, strconv.Itoa(rows+12_100), countSound)
	Want(t, db, "ok", "PRAGMA integrity_check")
}

// From the chosen call on, the spill file fails, or damages what it returns.
func TestSpillFaultAtEveryStep(t *testing.T) {
	NeedsRegions(t)
	faults := testenv.InjectSpillFaults(t)
	for _, kind := range []string{"full", "broken", "damaged"} {
		failures := 0
		for step, reached := int64(0), true; reached && !t.Failed(); step += (1 + step/4) * int64(10/Scale(10)) {
			t.Run(fmt.Sprint(kind, step), func(t *testing.T) {
				db := OpenIn(t, tvm.Config{Budget: tvm.MinBudget}, ":memory:?_cache_size=20")
				var calls atomic.Int64
				faults.Set(func(write bool, p []byte, _ int64) error {
					switch {
					case kind == "full" != write && kind != "broken" || calls.Add(1) <= step:
					case kind == "full":
						return syscall.ENOSPC
					case kind == "broken":
						return syscall.EIO
					default:
						for i := 0; i < len(p); i += 512 {
							p[i]++
						}
					}
					return nil
				})
				Exec(t, db, createBlobs)
				rows := int64(0)
				for _, sql := range []string{"+", "+", "+", "UPDATE t SET b = CAST(copy || b AS BLOB) WHERE id % 40 = 0", "DELETE FROM t WHERE id % 7 = 0", "+"} {
					args, sign := []any{}, int64(0)
					if sql == "+" {
						sql, args, sign = addBlobs, []any{1500}, 1
					} else if sql[0] == 'D' {
						sign = -1
					}
					result, err := db.Exec(sql, args...)
					if err != nil {
						failures++
						switch kind {
						case "full":
							WantError(t, err, tvmsql.ErrFull, "--spill-dir")
						case "damaged":
							WantError(t, err, tvm.ErrDamaged, "I/O error")
						}
						continue
					}
					changed, _ := result.RowsAffected()
					rows += sign * changed
				}
				reached = calls.Load() > step
				faults.Set(nil)
				Want(t, db, fmt.Sprint(rows, "|ok"), "SELECT ("+countSound+"), * FROM pragma_integrity_check")
				Exec(t, db, addBlobs, 1500)
			})
		}
		if failures == 0 {
			t.Errorf("no statement failed with a %s spill file", kind)
		}
	}
}

func TestOpenLoadCloseLevelsOff(t *testing.T) {
	testenv.Long(t)
	if _, ok := sysmem.Self(); !ok || testenv.Race {
		t.Skip("skipped: it needs /proc, and no race detector")
	}
	rounds := func(n int) (sysmem.Process, int) {
		for range n {
			db, err := tvmsql.Open(":memory:", tvmsql.WithMemory(tvm.MinBudget))
			testenv.Must(t, err)
			Exec(t, db, "CREATE TABLE t AS SELECT randomblob(100000) FROM generate_series(1, 50)")
			testenv.Must(t, db.Close())
		}
		debug.FreeOSMemory()
		self, _ := sysmem.Self()
		return self, runtime.NumGoroutine()
	}
	before, goroutines := rounds(20)
	rounds(Scale(180))
	testenv.Eventually(t, func() error {
		after, now := rounds(0)
		if after.RSS > before.RSS+16<<20 || after.Mappings > before.Mappings+20 || after.Descriptors > before.Descriptors+1 || now > goroutines+1 {
			return fmt.Errorf("from %+v and %d goroutines to %+v and %d", before, goroutines, after, now)
		}
		t.Logf("from %+v and %d goroutines to %+v and %d", before, goroutines, after, now)
		return nil
	})
}

// flaky is an external store that fails one Get, when told to.
type flaky struct {
	tvm.External
	fail atomic.Bool
}

func (f *flaky) Get(keys []uint64) ([][]byte, error) {
	if f.fail.Swap(false) {
		return nil, syscall.EIO
	}
	return f.External.Get(keys)
}

func TestAFailedBatchKeepsThePagesWrittenBeforeIt(t *testing.T) {
	NeedsRegions(t)
	tier, err := external.Open(t.Context(), kv.NewMemory(kv.Limits{}), external.Config{})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, tier.Close()) })
	store := &flaky{External: tier}
	db := OpenIn(t, tvm.Config{Budget: 8 << 20, SpillLimit: tvm.NoSpill, External: store}, ":memory:?_journal_mode=memory&_pragma=page_size(1024)") // to write so small a page must read
	conn := Conn(t, db)
	Exec(t, conn, "CREATE TABLE t(b); CREATE INDEX i ON t(b); BEGIN; INSERT INTO t SELECT randomblob(100) FROM generate_series(1, 20000)")
	region, err := tvmsql.Region(db)
	testenv.Must(t, errors.Join(err, region.Spill()))
	store.fail.Store(true)
	want := "20000|ok"
	if _, err := conn.ExecContext(t.Context(), "COMMIT"); err != nil {
		want = "0|ok"
	}
	if store.fail.Load() {
		t.Fatal("the commit read nothing")
	}
	Want(t, conn, want, "SELECT (SELECT count(*) FROM t), * FROM pragma_integrity_check")
}
