package vfskv_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/vfskv"
)

// Each step is one transaction. Some fit a batch, some overflow it, and some overflow the cache.
var workload = []string{
	"CREATE TABLE t(id INTEGER PRIMARY KEY, s)",
	"INSERT INTO t VALUES (1, 'one')",
	"INSERT INTO t SELECT value, printf('%.1500c', 'a') FROM generate_series(2, 22)",
	"UPDATE t SET s = 'two' WHERE id = 2",
	"INSERT INTO t SELECT value, printf('%.1500c', 'b') FROM generate_series(31, 44)",
	"UPDATE t SET s = replace(s, 'a', 'c') || id",
	"DELETE FROM t WHERE id % 3 > 0",
	"VACUUM",
	"INSERT INTO t VALUES (100, 'last')",
}

func state(t *testing.T, db Querier) string {
	Want(t, db, "ok", "PRAGMA integrity_check")
	if Query(t, db, "SELECT name FROM sqlite_schema") == "" {
		return "no table"
	}
	return Query(t, db, "SELECT * FROM t")
}

func TestCrashAroundEveryCall(t *testing.T) {
	reference := Open(t, ":memory:")
	states := []string{state(t, reference)}
	for _, step := range workload {
		Exec(t, reference, step)
		states = append(states, state(t, reference))
	}
	errCrash := errors.New("the plug is pulled")
	for _, atomic := range []bool{true, false} {
		for _, settings := range []string{"_sync=full", "_sync=off&_pragma=page_size(1024)", "_journal=persist&_pragma=page_size(8192)"}[:Scale(3)] {
			for name, outcome := range map[string]fate{"before": {}, "after": {applied: true}, "during": {torn: true}} {
				if atomic && outcome.torn {
					continue
				}
				t.Run(fmt.Sprint(atomic, settings, name), func(t *testing.T) {
					t.Parallel()
					outcome.err = errCrash
					for at, finished := 1, false; !finished; at++ {
						for _, dies := range []bool{true, false} {
							finished = crashAt(t, at, atomic, dies, "a?_busy_timeout=0&_cache_size=14&"+settings, outcome, states)
						}
					}
				})
			}
		}
	}
}

// crashAt fails one call. Then the process dies, or else the same connection goes on.
func crashAt(t *testing.T, at int, atomic, dies bool, dsn string, outcome fate, states []string) (finished bool) {
	store := &tampered{Memory: kv.NewMemory(kv.Limits{BatchKeys: 10, BatchBytes: 1 << 20, KeyBytes: 100, Atomic: atomic})}
	store.set(func(call int) fate {
		if call == at {
			return outcome
		} else if call > at && dies {
			return fate{err: outcome.err}
		}
		return fate{}
	})
	db, err := tvmsql.Open(dsn, tvmsql.WithStore(newVFS(t, store, vfskv.Config{Lease: time.Hour})))
	testenv.Must(t, err)
	defer db.Close()
	done := 0
	for ; done < len(workload); done++ {
		if _, err := db.Exec(workload[done]); err != nil {
			WantError(t, err, outcome.err)
			break
		}
	}
	finished = store.calls < at
	if dies || finished {
		testenv.Must(t, db.Close())
		testenv.Must(t, store.DeleteBatch(t.Context(), [][]byte{[]byte("\x0a\x00a")})) // the lease runs out
		db, err = tvmsql.Open("a", tvmsql.WithStore(newVFS(t, store.Memory, vfskv.Config{})))
		testenv.Must(t, err)
		defer db.Close()
	}
	testenv.Must(t, db.Ping())
	Query(t, db, "PRAGMA schema_version")
	for _, write := range store.late {
		if !dies {
			write()
		}
	}
	if got := state(t, db); got != states[done] && got != states[min(done+1, len(workload))] {
		t.Fatalf("a fault at call %d, after %d commits, left:\n%.300s", at, done, got)
	}
	Exec(t, db, "CREATE TABLE afterwards AS SELECT zeroblob(50000)")
	Want(t, db, "ok", "PRAGMA integrity_check")
	return finished
}

// The clock is a fake one, so that a lease runs out only when the test means it to.
func TestOneHolderAtATime(t *testing.T) { synctest.Test(t, oneHolderAtATime) }

func oneHolderAtATime(t *testing.T) {
	store := kv.NewMemory(kv.Limits{})
	link := &tampered{Memory: store}
	config := vfskv.Config{Lease: 3 * time.Second, Timeout: time.Minute}
	first, second := open(t, link, config, "a?_busy_timeout=0&_cache_size=2&_cold_cache=off"), open(t, store, config, "a")
	Exec(t, first, "CREATE TABLE t AS SELECT 'first' AS who, zeroblob(4000) FROM generate_series(1, 20)")
	WantError(t, open(t, store, config, "a?_busy_timeout=3500").Ping(), tvmsql.ErrBusy, "another process")
	Exec(t, open(t, store, config, "b"), "CREATE TABLE t(x)")

	// The first stalls with a transaction open, and its lease runs out.
	tx, err := first.Begin()
	testenv.Must(t, err)
	Exec(t, tx, "CREATE TABLE stalled(x)")
	resume := make(chan struct{})
	link.set(func(int) fate { <-resume; return fate{} })
	Exec(t, second, "UPDATE t SET who = 'second'")
	close(resume)
	WantError(t, tx.Commit(), tvmsql.ErrIO, "taken over")
	Fails(t, first, "SELECT * FROM t", tvmsql.ErrBusy)
	testenv.Must(t, second.Close())
	testenv.Eventually(t, func() error { _, err := Try(first, "SELECT * FROM t"); return err })
	Want(t, first, "t|second", "SELECT DISTINCT name, who FROM sqlite_schema, t")
}

func TestInterruptedCopyLeavesTheOldDatabase(t *testing.T) {
	store := &tampered{Memory: kv.NewMemory(rivetLimits)}
	durable, memory := open(t, store, vfskv.Config{}, "a"), Open(t, ":memory:")
	Exec(t, durable, "CREATE TABLE t AS SELECT 'old' AS s, zeroblob(3000) FROM generate_series(1, 300)")
	testenv.Must(t, tvmsql.Copy(t.Context(), memory, durable))
	Exec(t, memory, "INSERT INTO t SELECT * FROM t; INSERT INTO t SELECT * FROM t; UPDATE t SET s = 'new'")
	for at := 1; ; at++ {
		store.set(func(call int) fate {
			if call >= at {
				return fate{err: errors.New("down")}
			}
			return fate{}
		})
		err := tvmsql.Copy(t.Context(), durable, memory)
		store.set(nil)
		if got := Query(t, durable, "SELECT s, count(*) FROM t GROUP BY s"); got == "new|1200" && at > 10 {
			return
		} else if got != "old|300" || err == nil {
			t.Fatalf("after a fault at call %d: %s, %v", at, got, err)
		}
	}
}

func TestAPanicInTheStoreIsAnError(t *testing.T) {
	store := &tampered{Memory: kv.NewMemory(rivetLimits)}
	db := open(t, store, vfskv.Config{Lease: time.Hour}, "a")
	Exec(t, db, "CREATE TABLE t(x); INSERT INTO t VALUES (1)")
	store.set(func(int) fate { store.set(nil); panic("a bug") })
	Fails(t, db, "INSERT INTO t VALUES (2)", nil, "a bug", "no loss of committed data")
	Want(t, db, "1|ok", "SELECT min(x), integrity_check FROM t, pragma_integrity_check")
}

// After each step a copy of the store is opened, as if the process had died.
func TestEveryModeIsDurableAtEachCommit(t *testing.T) {
	steps := append(slices.Clone(workload),
		"BEGIN; DELETE FROM t; ROLLBACK", "BEGIN; UPDATE t SET s = 'kept'; SAVEPOINT a; DELETE FROM t; ROLLBACK TO a; COMMIT",
		"INSERT OR IGNORE INTO t VALUES (100, 'again')", "DELETE FROM t", "INSERT INTO t VALUES (1, zeroblob(9000))")
	for _, mode := range []string{"delete", "truncate", "persist", "memory"} {
		for _, settings := range []string{"", "&_locking_mode=exclusive", "&_auto_vacuum=full&_cache_size=3", "&_pragma=journal_size_limit(100)"} {
			store := kv.NewMemory(kv.Limits{BatchKeys: 10, BatchBytes: 1 << 20, KeyBytes: 100, Atomic: true})
			db, reference := open(t, store, vfskv.Config{SoleUser: true}, "a?_journal="+mode+settings), Open(t, ":memory:")
			for _, step := range steps {
				Exec(t, db, step)
				Exec(t, reference, step)
				copied := kv.NewMemory(kv.Limits{})
				for _, key := range store.Keys() {
					value, err := store.Get(t.Context(), []byte(key))
					testenv.Must(t, errors.Join(err, copied.Put(t.Context(), []byte(key), value)))
				}
				other := open(t, copied, vfskv.Config{SoleUser: true}, "a")
				if got := state(t, other); got != state(t, reference) {
					t.Fatalf("in %s%s, %s left:\n%.300s", mode, settings, step, got)
				}
				testenv.Must(t, other.Close())
			}
		}
	}
}

func TestAPanicInACommitSaysThatItMayStand(t *testing.T) {
	store := &tampered{Memory: kv.NewMemory(rivetLimits)}
	db := open(t, store, vfskv.Config{}, "a")
	Exec(t, db, "CREATE TABLE t(x)")
	store.set(func(int) fate { panic("in the store") })
	Fails(t, db, "INSERT INTO t VALUES (1)", nil, "in the store", "may still stand")
	store.set(nil)
	Want(t, db, "0", "SELECT count(*) FROM t")
}
