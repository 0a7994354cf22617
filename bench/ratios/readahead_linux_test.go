package ratios

import (
	"database/sql"
	"fmt"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive/store"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

const farAway = 30 * time.Millisecond

// orders returns SQL that makes that table, with so many rows of random bytes. Its index grows with it, and has each customer about as often as is asked.
func orders(rows, bytes, perCustomer int) string {
	return fmt.Sprintf(`BEGIN; CREATE TABLE orders(id INTEGER PRIMARY KEY, customer INT, total INT, note BLOB); CREATE INDEX by_customer ON orders(customer);
		INSERT INTO orders SELECT value, abs(random()) %% %d, value %% 1000, randomblob(%d) FROM generate_series(1, %d); COMMIT`, rows/perCustomer, bytes, rows)
}

// firstQueries gives the median time of a query, each time on a database that has just been opened, and logs the last one's traffic.
func firstQueries(b *testing.B, folder store.Store, dsn, query string, prepare func(*sql.DB)) time.Duration {
	var times []time.Duration
	var before, after tvmsql.Stats
	var answer string
	for range 5 {
		db := OpenIn(b, tvm.Config{Budget: 512 << 20}, dsn, tvmsql.WithArchive(openArchive(b, distant{folder, farAway})))
		Query(b, db, "SELECT count(*) FROM sqlite_schema")
		prepare(db)
		before = Stats(b, db)
		times = append(times, timed(func() { answer = Query(b, db, query) }))
		after = Stats(b, db)
		closeDB(b, db)
	}
	b.Logf("%v, %d requests, %.1f MiB: %s gives %s", median(times).Round(time.Millisecond), after.ArchiveRequests-before.ArchiveRequests,
		float64(after.ArchiveBytesRead-before.ArchiveBytesRead)/(1<<20), query, answer)
	return median(times)
}

func BenchmarkReadAhead(b *testing.B) {
	const scan = "SELECT sum(total) FROM orders"
	folder, nothing := store.Folder(b.TempDir()), func(*sql.DB) {}
	writer := Open(b, "shop", tvmsql.WithArchive(openArchive(b, folder)))
	Exec(b, writer, orders(210_000, 490, 210))
	whole := firstQueries(b, folder, "shop@1", scan, nothing)
	for _, q := range [][2]string{
		{"index", "SELECT count(*), sum(total) FROM orders WHERE customer = 500"},
		{"count", "SELECT count(*) FROM orders"},
		{"backward", "SELECT sum(total) FROM (SELECT total FROM orders ORDER BY id DESC LIMIT 21000)"},
	} {
		b.ReportMetric(float64(firstQueries(b, folder, "shop@1", q[1], nothing))/float64(whole), q[0]+"/scan")
	}
	for _, commits := range []int{1, 2000} {
		again := firstQueries(b, folder, "shop?mode=ro", scan, func(follower *sql.DB) {
			Query(b, follower, scan)
			for range commits {
				Exec(b, writer, "UPDATE orders SET total = total + 1 WHERE id IN (SELECT 1 + abs(random()) % 210000 FROM generate_series(1, ?))", 2000/commits)
			}
			time.Sleep(2500 * time.Millisecond) // for its next poll
		})
		b.ReportMetric(float64(again)/float64(whole), fmt.Sprintf("follower-%d/scan", commits))
	}
}

func BenchmarkReadAheadIn5GiB(b *testing.B) {
	folder := store.Folder(b.TempDir())
	db := Open(b, "shop", tvmsql.WithArchive(openArchive(b, folder)))
	Exec(b, db, orders(5_200_000, 1000, 200))
	closeDB(b, db)
	for _, customer := range []int{500, 12_345} {
		firstQueries(b, folder, "shop@1", fmt.Sprint("SELECT count(*), sum(total) FROM orders WHERE customer = ", customer), func(*sql.DB) {})
	}
}
