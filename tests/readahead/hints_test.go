package readahead

import (
	"errors"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

func TestSingleRowsReadNothingAhead(t *testing.T) {
	inBubble(t, "bucket", func(t *testing.T) {
		db, _ := fromBucket(t, tight, "shop@1")
		for _, k := range []int{17, 9000, 4242, 4243, 4244} {
			Query(t, db, "SELECT next FROM t WHERE k = ? LIMIT 1", k)
			Query(t, db, "SELECT next FROM t WHERE id = ?", k*k%20000)
		}
		if s := Stats(t, db); s.ReadAheads > 0 {
			t.Errorf("%+v", s)
		}
	})
}

func TestWhatTheKernelHasCachedIsNotAskedFor(t *testing.T) {
	disk := useDisk(t)
	db := spilled(t, tvm.Config{Budget: 16 << 20}, ":memory:", path)
	disk.Advise(0, 1<<26)
	Want(t, db, answers["index"], queries[0].sql)
	if s := Stats(t, db); s.DiskReadAheads > 0 || s.FarReads == 0 {
		t.Errorf("%+v", s)
	}
}

func TestReadingAheadEndsWithItsStatement(t *testing.T) {
	for name, before := range map[string]string{"alone": "SELECT 1", "in a transaction": "BEGIN"} {
		inBubble(t, name, func(t *testing.T) {
			db, b := fromBucket(t, tight, "shop@1")
			conn := Conn(t, db)
			Exec(t, conn, before)
			rows, err := conn.QueryContext(t.Context(), "SELECT pad FROM t WHERE k > 100 ORDER BY k")
			testenv.Must(t, err)
			for n := 0; n < 50 || b.waiting.Load() == 0; n++ {
				if !rows.Next() {
					t.Fatal("nothing was ever on its way", rows.Err())
				}
				synctest.Wait()
			}
			testenv.Must(t, rows.Close())
			synctest.Wait()
			ended, waiting := Stats(t, db), b.waiting.Load()
			time.Sleep(time.Second)
			if s := Stats(t, db); waiting > 0 || s.ArchiveRequests != ended.ArchiveRequests || s.UnusedReadAheads == 0 || s.UnusedReadAheads >= s.ReadAheads {
				t.Errorf("%d requests went on: %+v", waiting, s)
			}
		})
	}
}

func TestWrongGuessesShrinkTheWindow(t *testing.T) {
	disk := useDisk(t)
	db := spilled(t, tvm.Config{Budget: 16 << 20}, ":memory:?_parallel=off", path)
	disk.forget()
	// The first 300 rows have a lookup each, and after them hardly any.
	Query(t, db, "SELECT sum(b.k) FROM t a CROSS JOIN t b ON b.id = a.next WHERE a.id < 300 OR a.id % 100 = 0")
	if s := Stats(t, db); s.DiskReadAheads < 300 || s.UnusedReadAheads > 2000 {
		t.Errorf("%+v", s)
	}
}

// A query needs blocks one at a time, so every longer read is a guess.
func TestFailedGuessesChangeNoAnswer(t *testing.T) {
	for name, fault := range map[string]func([]byte) error{
		"refused": func([]byte) error { return errors.New("no") },
		"damaged": func(p []byte) error { p[len(p)/2] ^= 1; return nil },
	} {
		for _, q := range queries[3:6] {
			inBubble(t, name+"/"+q.name, func(t *testing.T) {
				db, b := fromBucket(t, tight, "shop@1?_parallel=off")
				b.fault = func(p []byte) error {
					if len(p) > 2*tvm.BlockSize {
						b.faults.Add(1)
						return fault(p)
					}
					return nil
				}
				Want(t, db, answers[q.name], q.sql)
				if b.faults.Load() == 0 {
					t.Error("nothing failed")
				}
			})
		}
	}
}

func TestReadingAheadStaysWithinTheBudget(t *testing.T) {
	inBubble(t, "bucket", func(t *testing.T) {
		db, b := fromBucket(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: tvm.NoSpill}, "shop@1?_parallel=off")
		region, err := tvmsql.Region(db)
		testenv.Must(t, err)
		b.fault = func([]byte) error {
			if s := region.Directory().Stats(); s.ResidentBytes > s.BudgetBytes {
				t.Errorf("%+v", s)
			}
			return nil
		}
		for _, q := range queries {
			Want(t, db, answers[q.name], q.sql)
		}
	})
}

// Whatever SQLite makes of a damaged file, it makes the same of it when pages are read ahead.
func TestDamagedPagesChangeNoAnswer(t *testing.T) {
	whole, err := os.ReadFile(path)
	testenv.Must(t, err)
	for seed := range uint64(testenv.Sample(2, 30)) {
		t.Run("", func(t *testing.T) {
			random, file := testenv.Random(seed, 26), append([]byte(nil), whole...)
			for at := 4096; at < len(file); at += 4096 {
				if page := file[at:][:4096]; (page[0] == 2 || page[0] == 5) && random.IntN(8) == 0 || random.IntN(1000) == 0 {
					page[[]int{0, 3, 4, 11, 12 + random.IntN(200), 4095 - random.IntN(2000)}[random.IntN(6)]] = byte(random.IntN(256))
				}
			}
			disk := useDisk(t)
			db := OpenIn(t, tvm.Config{Budget: 16 << 20}, ":memory:?_parallel=off")
			db.SetMaxOpenConns(1)
			damaged := Path(t)
			testenv.Must(t, os.WriteFile(damaged, file, 0o600))
			testenv.Must(t, tvmsql.Load(t.Context(), db, damaged))
			for _, q := range queries {
				spillAll(t, db)
				disk.Advise(0, 1<<26)
				want, failed := Try(db, q.sql)
				spillAll(t, db)
				disk.forget()
				if got, err := Try(db, q.sql); got != want || (err == nil) != (failed == nil) {
					t.Errorf("%s gives %q, %v; and gave %q, %v", q.name, got, err, want, failed)
				}
			}
			if Stats(t, db).DiskReadAheads == 0 {
				t.Error("nothing was read ahead")
			}
		})
	}
}
