package ratios

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/sys/spill"
	"github.com/tvmsql/tvmsql/internal/sys/sysmem"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

// logRows makes about 190 bytes of table for each row.
const logRows = `CREATE TABLE log(id INTEGER PRIMARY KEY, at TEXT, level TEXT, service INTEGER, user INTEGER, message TEXT);
	INSERT INTO log SELECT value, datetime(1780000000 + value / 50, 'unixepoch'), iif(value % 37, 'info', 'error'), value * 31 % 20, abs(random() % 100000),
		printf('%s /api/v2/%s/%d status=%d took=%dms trace=%08x agent="Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/%d.0"',
			iif(value % 5, 'GET', 'POST'), iif(value % 3, 'orders', 'customers'), abs(random() % 1000000), iif(value % 37, 200, 500),
			abs(random() % 900), random() & 0xffffffff, 120 + value % 9)
	FROM generate_series(1, ?)`

const (
	rows   = 3_000_000
	budget = 64 << 20
)

func load(b *testing.B, c tvm.Config, rows int) *sql.DB {
	db := OpenIn(b, c, ":memory:?_parallel=off") // so that SQLite reads each page through the tiers
	Exec(b, db, logRows, rows)
	return db
}

func closeDB(b *testing.B, db *sql.DB) { testenv.Must(b, db.Close()) }

// skewedReads puts nine in ten reads in a set of half the budget.
func skewedReads(b *testing.B, db *sql.DB) func() {
	seed := uint64(1)
	return func() {
		for i := range 100_000 {
			seed = seed*6364136223846793005 + 1442695040888963407
			id := int(seed>>33) % rows
			if i%10 != 0 {
				id %= rows / 16
			}
			testenv.Must(b, db.QueryRow("SELECT user FROM log WHERE id = ?", id+1).Scan(new(int)))
		}
	}
}

// dropSpillCache has the kernel forget the spill files of this process.
func dropSpillCache(b *testing.B) {
	links, _ := filepath.Glob("/proc/self/fd/*")
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, spill.DefaultDir()) && strings.HasSuffix(target, "(deleted)") {
			fd, _ := strconv.Atoi(filepath.Base(link))
			testenv.Must(b, errors.Join(unix.Fdatasync(fd), unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED)))
		}
	}
}

func BenchmarkEightTimesTheBudget(b *testing.B) {
	var hot, tiered *sql.DB
	reload := func(db **sql.DB, c tvm.Config) func() {
		return func() {
			if *db != nil {
				closeDB(b, *db)
			}
			*db = load(b, c, rows)
		}
	}
	compare(b, "load/hot", 3, reload(&hot, tvm.Config{}), reload(&tiered, tvm.Config{Budget: budget}))
	b.ReportMetric(float64(Stats(b, tiered).RegionBytes)/budget, "data/budget")
	scan := func(db *sql.DB) func() {
		return func() { Query(b, db, "SELECT service, count(*), max(user) FROM log GROUP BY service") }
	}
	compare(b, "scan/hot", 3, scan(hot), scan(tiered))
	hotReads, tieredReads := skewedReads(b, hot), skewedReads(b, tiered)
	compare(b, "reads/hot", 7, hotReads, tieredReads)
	dropSpillCache(b)
	compare(b, "uncached-reads/hot", 1, hotReads, tieredReads)
	dropSpillCache(b)
	compare(b, "uncached-scan/hot", 1, scan(hot), scan(tiered))
}

func BenchmarkTenTimesTheData(b *testing.B) {
	job := func(rows int) func() {
		return func() {
			db := load(b, tvm.Config{Budget: 16 << 20}, rows)
			Query(b, db, "SELECT service, count(*), max(user) FROM log GROUP BY service")
			closeDB(b, db)
		}
	}
	small, large := job(rows/4), job(rows/4*10)
	before := timed(small)
	b.ReportMetric(2*float64(timed(large))/float64(before+timed(small)), "large/small")
}

func BenchmarkPolicies(b *testing.B) {
	for name, p := range map[string]func() policy.Policy{"lru": policy.LRU, "s3fifo": policy.S3FIFO} {
		db := load(b, tvm.Config{Budget: budget, Policy: p}, rows)
		reads, faults := skewedReads(b, db), int64(0)
		reads()
		for range 3 {
			Query(b, db, "SELECT max(user) FROM log")
			before := Stats(b, db).Faults
			reads()
			faults += Stats(b, db).Faults - before
		}
		b.ReportMetric(float64(faults)/3, name+"-faults")
		closeDB(b, db)
	}
}

func BenchmarkWarmTier(b *testing.B) {
	db := load(b, tvm.Config{}, rows)
	region, err := tvmsql.Region(db)
	testenv.Must(b, errors.Join(err, region.Demote()))
	s := Stats(b, db)
	b.ReportMetric(float64(s.RegionBytes)/float64(s.ResidentBytes), "data/resident")
	b.ReportMetric(100*float64(s.TableBytes)/float64(s.RegionBytes), "tables-%")
}

func rss() float64 {
	debug.FreeOSMemory()
	self, _ := sysmem.Self()
	return float64(self.RSS) / (1 << 20)
}

func BenchmarkFork(b *testing.B) {
	db := Open(b, ":memory:")
	loading := timed(func() { Exec(b, db, "CREATE TABLE t AS SELECT randomblob(1000) FROM generate_series(1, 5250000)") })
	before := rss()
	forking := timed(func() {
		for range 100 {
			fork, err := tvmsql.Fork(db)
			testenv.Must(b, err)
			b.Cleanup(func() { closeDB(b, fork) })
		}
	}) / 100
	b.Logf("loading took %v, and a fork %v", loading, forking)
	b.ReportMetric(float64(loading)/float64(forking), "load/fork")
	b.ReportMetric(rss()-before, "MiB/100-forks")
}

func BenchmarkTwoReaders(b *testing.B) {
	db := load(b, tvm.Config{}, rows/3)
	read := func() {
		if _, err := Try(db, fmt.Sprintf("SELECT sum(user) FROM generate_series(1, 200000) JOIN log ON id = value * 7919 %% %d", rows/3)); err != nil {
			b.Error(err)
		}
	}
	compare(b, "throughput/one", 9, func() {
		var both sync.WaitGroup
		both.Go(read)
		both.Go(read)
		both.Wait()
	}, func() { read(); read() })
}
