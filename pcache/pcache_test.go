package pcache_test

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"pgregory.net/rapid"

	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

func statement(t *rapid.T) string {
	n := func(most int) int { return rapid.IntRange(1, most).Draw(t, "n") }
	table, savepoint := fmt.Sprint("t", n(2)), fmt.Sprint("s", n(2))
	switch from := n(400); n(20) {
	case 1, 2, 3, 4, 5:
		return fmt.Sprintf(`REPLACE INTO %s SELECT value, value * %d %% 97, printf('%%.*c%%d', value * %d %% %d, 'x', value)
			FROM generate_series(%d, %d)`, table, n(50), n(5000), []int{50, 900, 20000}[n(3)-1], from, from+n(120))
	case 6, 7:
		return fmt.Sprintf("DELETE FROM %s WHERE id BETWEEN %d AND %d", table, from, from+n(200))
	case 8, 9:
		return fmt.Sprintf("UPDATE %s SET v = substr(v || k || v, 1, %d), k = k + 1 WHERE id %% %d = 0", table, n(6000), n(5))
	case 10:
		return fmt.Sprintf("INSERT INTO %s SELECT 900 + value %% %d, 0, zeroblob(2000) FROM generate_series(1, 40)", table, n(39)) // fails part-way
	case 11, 12:
		return "SAVEPOINT " + savepoint
	case 13, 14:
		return "ROLLBACK TO " + savepoint
	case 15:
		return []string{"RELEASE " + savepoint, "COMMIT", "ROLLBACK"}[n(3)-1]
	case 16:
		return fmt.Sprintf("PRAGMA page_size=%d; VACUUM", 256<<n(8))
	case 17:
		return fmt.Sprintf("PRAGMA incremental_vacuum(%d)", n(50))
	case 18:
		return fmt.Sprintf("DROP TABLE %s; CREATE TABLE %[1]s(id INTEGER PRIMARY KEY, k, v); CREATE INDEX %[1]s_k ON %[1]s(k)", table)
	case 19:
		return fmt.Sprintf("PRAGMA cache_size=%d; PRAGMA shrink_memory", n(12))
	}
	return "SELECT count(*), sum(k), sum(length(v)) FROM " + table
}

// The first set-up is stock SQLite's cache and allocator on a disk file.
func TestSameAnswersAsTheStockCache(t *testing.T) {
	testenv.SeedRapid(t, max(testenv.Sample(15, 60), 10)) // a short run has a fifth of them
	folder := t.TempDir()
	var coldHits int64
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(folder, "")
		testenv.Must(t, err)
		file := func(name string) string { return filepath.Join(dir, name) + "?_sync=off&" }
		setup := fmt.Sprintf(`PRAGMA page_size=%d; PRAGMA auto_vacuum=%d; PRAGMA cache_size=%d; PRAGMA locking_mode=%s;
			CREATE TABLE t1(id INTEGER PRIMARY KEY, k, v); CREATE TABLE t2(id INTEGER PRIMARY KEY, k, v); CREATE INDEX t1_k ON t1(k)`,
			512<<rapid.IntRange(0, 7).Draw(t, "page size"), rapid.IntRange(0, 2).Draw(t, "auto-vacuum"),
			rapid.IntRange(1, 12).Draw(t, "cache"), rapid.SampledFrom([]string{"normal", "normal", "exclusive"}).Draw(t, "locking"))
		dsns := []string{
			file("stock") + "_pcache=stock&_malloc=stock",
			file("on") + "_cold_cache=on", file("off") + "_cold_cache=off", file("wal") + "_cold_cache=on",
			":memory:?_cold_cache=on", ":memory:?_cold_cache=off",
		}
		var dbs []*sql.DB
		var conns []*sql.Conn
		for i, dsn := range dsns {
			dbs = append(dbs, OpenIn(t, tvm.Config{Budget: tvm.MinBudget}, dsn+"&_engine=wasm"))
			conns = append(conns, Conn(t, dbs[i]))
			Exec(t, conns[i], setup)
		}
		Exec(t, conns[3], "PRAGMA journal_mode=WAL")
		script := rapid.SliceOfN(rapid.Custom(statement), 30, 60).Draw(t, "script")
		for _, sql := range append(script, "COMMIT", "SELECT * FROM t1 UNION ALL SELECT * FROM t2", "SELECT k, id FROM t1 ORDER BY k, id") {
			want, wantErr := Try(conns[0], sql)
			for i, conn := range conns[1:] {
				if got, err := Try(conn, sql); got != want || fmt.Sprint(err) != fmt.Sprint(wantErr) {
					t.Fatalf("%s: %s\ngot  %.200q, %v\nwant %.200q, %v", dsns[i+1], sql, got, err, want, wantErr)
				}
			}
		}
		for i, conn := range conns {
			Want(t, conn, "ok", "PRAGMA integrity_check")
			coldHits += Stats(t, dbs[i]).PcacheColdHits
		}
	})
	if coldHits == 0 {
		t.Fatal("no page copy was ever used")
	}
}

func TestCopiesGoWhenAnotherConnectionWrites(t *testing.T) {
	db := Open(t, Path(t)+"?_engine=wasm&_cold_cache=on&_cache_size=4")
	reader, writer := Conn(t, db), Conn(t, db)
	Exec(t, writer, "CREATE TABLE t AS SELECT 1 AS n, zeroblob(500) FROM generate_series(1, 1000)")
	Want(t, reader, "1000", "SELECT sum(n) FROM t")
	Exec(t, writer, "UPDATE t SET n = 2")
	Want(t, reader, "2000", "SELECT sum(n) FROM t")
}

func TestColdCacheSetting(t *testing.T) {
	for dsn, want := range map[string]bool{
		":memory:?": false, ":memory:?_cold_cache=on&": true, Path(t) + "?": false, Path(t) + "?_cold_cache=on&": true, Path(t) + "?_cold_cache=off&": false,
		Path(t) + "?_cold_cache=on&_pragma=page_size(1024)&": true,
	} {
		db := Open(t, dsn+"_engine=wasm&_cache_size=4")
		Exec(t, db, "CREATE TABLE t AS SELECT zeroblob(500) AS b FROM generate_series(1, 1000); SELECT max(b) FROM t")
		if stats := Stats(t, db); (stats.PcacheColdHits > 100) != want || stats.PcacheEvictions == 0 {
			t.Errorf("%s: %+v", dsn, stats)
		}
	}
}

func TestADiskFileHasCopiesUpToItsCacheSize(t *testing.T) {
	testenv.Long(t)
	db := OpenIn(t, tvm.Config{Budget: 2 << 30}, Path(t)+"?_engine=wasm&_sync=off&_cache_size=-163840")
	Exec(t, db, "CREATE TABLE t AS SELECT zeroblob(4000) AS b FROM generate_series(1, 60000); SELECT max(b) FROM t")
	if stats := Stats(t, db); stats.HotBytes < 16<<20 || stats.HotBytes > 32<<20 {
		t.Errorf("the pool has 128 MiB of the 160: %+v", stats)
	}
	Exec(t, db, "PRAGMA cache_size=-2000; SELECT max(b) FROM t")
	if Stats(t, db).HotBytes != 0 {
		t.Errorf("%+v", Stats(t, db))
	}
}
