package readahead

import (
	"database/sql"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

// A bubble's clock stands still while a goroutine waits for a mutex, as a second worker would. One at a time, each query would take from 400 to 2,800 trips.
var ways = []string{"off", "1"}

func wantTrips(t *testing.T, most int, db *sql.DB, want, query string) {
	t.Helper()
	n := trips(func() { Want(t, db, want, query) })
	s := Stats(t, db)
	t.Logf("%d trips, %d requests, %d KiB; %d pages read ahead, %d of them unused", n, s.ArchiveRequests, s.ArchiveBytesRead>>10, s.ReadAheads, s.UnusedReadAheads)
	if n > most {
		t.Errorf("more than %d trips", most)
	}
}

func TestQueriesOnABucketTakeFewTrips(t *testing.T) {
	for _, way := range ways {
		for _, q := range queries {
			inBubble(t, q.name+"/"+way, func(t *testing.T) {
				db, _ := fromBucket(t, tight, "shop@1?_parallel="+way)
				wantTrips(t, 60, db, answers[q.name], q.sql)
			})
		}
	}
}

func TestQueriesOnTheExternalTierTakeFewTrips(t *testing.T) {
	for _, way := range ways {
		inBubble(t, way, func(t *testing.T) {
			db := spilled(t, tvm.Config{Budget: tight.Budget, SpillLimit: tvm.NoSpill, External: new(distantTier)}, ":memory:?_parallel="+way, path)
			for _, q := range queries {
				spillAll(t, db)
				wantTrips(t, 60, db, answers[q.name], q.sql)
			}
		})
	}
}

func TestQueriesSeldomWaitForTheDisk(t *testing.T) {
	for _, way := range ways {
		t.Run(way, func(t *testing.T) {
			disk := useDisk(t)
			db := spilled(t, tvm.Config{Budget: 16 << 20}, ":memory:?_parallel="+way, path)
			for _, q := range queries {
				spillAll(t, db)
				disk.forget()
				before := Stats(t, db)
				Want(t, db, answers[q.name], q.sql)
				after, waits := Stats(t, db), disk.forget()
				asked, unused := after.DiskReadAheads-before.DiskReadAheads, after.UnusedReadAheads-before.UnusedReadAheads
				t.Logf("%s: %d waits; %d pages asked for, %d unused", q.name, waits, asked, unused)
				if waits > 100 || asked < 300 {
					t.Fail()
				}
			}
		})
	}
}

func TestEveryPageSizeIsFollowed(t *testing.T) {
	for _, size := range []int{1024, 32768} {
		file := Path(t)
		Exec(t, Open(t, path), fmt.Sprintf("PRAGMA page_size=%d; VACUUM INTO ?", size), file)
		inBubble(t, fmt.Sprint(size), func(t *testing.T) {
			db := spilled(t, tvm.Config{Budget: tight.Budget, SpillLimit: tvm.NoSpill, External: new(distantTier)}, ":memory:?_parallel=off", file)
			Want(t, db, fmt.Sprint(size), "PRAGMA page_size")
			wantTrips(t, 60, db, answers["index"], queries[0].sql)
		})
	}
}

// SQLite reads no page that it has in its cache, and there it may have the root, the parents and the index's leaf.
func TestWhatEarlierStatementsReadIsRemembered(t *testing.T) {
	inBubble(t, "bucket", func(t *testing.T) {
		db, _ := fromBucket(t, tight, "shop@1?_parallel=off")
		Query(t, db, "SELECT max(id) FROM t")
		Query(t, db, "SELECT next FROM t WHERE k = 5000")
		wantTrips(t, 60, db, answers["index"], queries[0].sql)
		wantTrips(t, 60, db, answers["backward"], queries[4].sql)
	})
}

func TestAWriterReadsAheadToo(t *testing.T) {
	inBubble(t, "external", func(t *testing.T) {
		db := spilled(t, tvm.Config{Budget: tight.Budget, SpillLimit: tvm.NoSpill, External: new(distantTier)}, ":memory:", path)
		wantTrips(t, 60, db, "601", "BEGIN; UPDATE t SET next = 0 WHERE k BETWEEN 5000 AND 5300; COMMIT; SELECT changes()")
	})
}

func TestAQueryForEachRowOfAnotherIsAJoin(t *testing.T) {
	inBubble(t, "bucket", func(t *testing.T) {
		db, _ := fromBucket(t, tight, "shop@1")
		conn, sum := Conn(t, db), 0
		n := trips(func() {
			rows, err := conn.QueryContext(t.Context(), "SELECT next FROM t WHERE id BETWEEN 3000 AND 3800")
			testenv.Must(t, err)
			defer rows.Close()
			for rows.Next() {
				var next, k int
				testenv.Must(t, rows.Scan(&next))
				testenv.Must(t, conn.QueryRowContext(t.Context(), "SELECT k FROM t WHERE id = ?", next).Scan(&k))
				sum += k
			}
		})
		t.Log(n, "trips")
		if fmt.Sprint(sum) != answers["join"] || n > 150 {
			t.Error(sum)
		}
	})
}

func TestAFollowerFetchesWhatChangedTogether(t *testing.T) {
	for _, way := range ways {
		dir := testenv.QuickDir(t)
		testenv.Must(t, os.CopyFS(dir, os.DirFS(folder)))
		inBubble(t, way, func(t *testing.T) {
			const scan = "SELECT count(*) FROM t NOT INDEXED WHERE next = 0"
			follower := Open(t, "shop?mode=ro&_parallel="+way, tvmsql.WithArchive(openArchive(t, &bucket{Store: store.Folder(dir)})))
			Want(t, follower, "0", scan)
			Exec(t, Open(t, "shop", tvmsql.WithArchive(openArchive(t, store.Folder(dir)))), "UPDATE t SET next = 0 WHERE id % 50 = 0")
			time.Sleep(3 * time.Second)
			wantTrips(t, 30, follower, "400", scan)
		})
	}
}

func TestAStatementWithNoPatternFetchesASmallDatabaseWhole(t *testing.T) {
	const chase = `WITH RECURSIVE walk(id, step) AS (SELECT 2, 0 UNION ALL SELECT 1 + (next + step) % 20000, step + 1 FROM walk JOIN t USING (id) WHERE step < 500)
		SELECT sum(id) FROM walk`
	want := Query(t, Open(t, path), chase)
	inBubble(t, "with room", func(t *testing.T) {
		db, _ := fromBucket(t, tvm.Config{Budget: 256 << 20}, "shop@1")
		wantTrips(t, 60, db, want, chase)
	})
	inBubble(t, "without", func(t *testing.T) {
		db, _ := fromBucket(t, tight, "shop@1")
		Want(t, db, want, chase)
		if s := Stats(t, db); s.UnusedReadAheads > 1000 {
			t.Errorf("%+v", s)
		}
	})
}
