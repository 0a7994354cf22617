package vfskv_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ncruces/go-sqlite3/vfs"
	"pgregory.net/rapid"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/vfskv"
)

func TestKeysAreTheLayouts(t *testing.T) {
	for want, c := range map[string]vfskv.Config{
		`["\t\x00é" "\t\x01é\x00\x00\x00\x00\x00" "\t\x01é\x00\x00\x00\x00\x01"]`:                 {},
		`["p\b\x01\x00\x00" "p\b\x01\x01\x00\x00\x00\x00\x00" "p\b\x01\x01\x00\x00\x00\x00\x01"]`: {Layout: vfskv.Rivet2, Prefix: "p"},
	} {
		store := kv.NewMemory(rivetLimits)
		db := open(t, store, c, "é")
		Exec(t, db, "CREATE TABLE t AS SELECT zeroblob(4000000); DELETE FROM t; VACUUM")
		Want(t, db, "delete", "PRAGMA journal_mode=WAL")
		testenv.Must(t, db.Close())
		meta, _ := store.Get(t.Context(), []byte(store.Keys()[0]))
		if got := fmt.Sprintf("%q", store.Keys()); got != want || fmt.Sprintf("%x", meta) != "01000020000000000000" {
			t.Errorf("the keys are %s, and the size %x", got, meta)
		}
	}
}

func TestAFileBehavesAsOne(t *testing.T) {
	testenv.SeedRapid(t, Scale(200))
	rapid.Check(t, func(t *rapid.T) {
		store := kv.NewMemory(kv.Limits{BatchKeys: 6, BatchBytes: 1 << 20, KeyBytes: 100, Atomic: rapid.Bool().Draw(t, "atomic")})
		config := vfskv.Config{ChunkSize: 512, SoleUser: rapid.Bool().Draw(t, "sole"), CacheBytes: rapid.SampledFrom([]int64{0, 1 << 20}).Draw(t, "cache")}
		var f vfs.File
		reopen := func(flags vfs.OpenFlag) {
			files, err := vfskv.New(store, config)
			testenv.Must(t, err)
			f, _, err = files.Open("a", flags|vfs.OPEN_MAIN_DB|vfs.OPEN_CREATE)
			testenv.Must(t, errors.Join(err, f.Lock(vfs.LOCK_SHARED), f.Lock(vfs.LOCK_EXCLUSIVE)))
		}
		reopen(0)
		var model []byte
		resize := func(n int) { model = append(model, make([]byte, max(0, n-len(model)))...)[:n] }
		t.Repeat(map[string]func(*rapid.T){
			"write": func(t *rapid.T) {
				off, p := rapid.IntRange(1, 8000).Draw(t, "off"), bytes.Repeat([]byte{rapid.ByteMin(1).Draw(t, "byte")}, rapid.IntRange(1, 3000).Draw(t, "n"))
				resize(max(len(model), off+len(p)))
				copy(model[off:], p)
				_, err := f.WriteAt(p, int64(off))
				testenv.Must(t, err)
			},
			"truncate": func(t *rapid.T) {
				resize(rapid.IntRange(0, 9000).Draw(t, "size"))
				testenv.Must(t, f.Truncate(int64(len(model))))
			},
			"reopen": func(t *rapid.T) {
				testenv.Must(t, f.Close())
				if len(model) > 0 {
					config.ChunkSize = 2048 // which must not apply
				}
				reopen(0)
			},
			"": func(t *rapid.T) {
				got := make([]byte, len(model)+1)
				if n, err := f.ReadAt(got, 0); !errors.Is(err, io.EOF) || !bytes.Equal(got[:n], model) {
					t.Fatalf("read %d of %d bytes, or others: %v", n, len(model), err)
				}
			},
		})
		testenv.Must(t, f.Close())
		reopen(vfs.OPEN_DELETEONCLOSE)
		testenv.Must(t, f.Close())
		if len(store.Keys()) > 0 {
			t.Fatalf("deleting left %q", store.Keys())
		}
	})
}

func TestRoundTrips(t *testing.T) {
	store, config := kv.NewMemory(rivetLimits), vfskv.Config{Lease: time.Hour}
	db := open(t, store, config, "a")
	Exec(t, db, "CREATE TABLE small(x); CREATE TABLE big(b)")
	counts := []int64{trips(t, db, "INSERT INTO small VALUES (1)")}
	Exec(t, db, "INSERT INTO big SELECT zeroblob(3000) FROM generate_series(1, 10000)")
	Query(t, db, "SELECT * FROM small")
	counts = append(counts, trips(t, db, "INSERT INTO small VALUES (2)"), trips(t, db, "SELECT * FROM small"))
	if s := Stats(t, db).KV; s.Journal.Store["WriteIf"].Calls == 0 || s.Main.VFS["Write"].Bytes < 40e6 || s.Main.Store["WriteIf"].Time == 0 {
		t.Errorf("%+v", s)
	}
	testenv.Must(t, db.Close())

	db = open(t, store, config, "a")
	if Stats(t, db).Engine == "native" { // it has no page copies, and needs none
		db = open(t, store, config, "a?_cache_size=20000")
	}
	opening, scan := trips(t, db, "SELECT * FROM sqlite_schema"), trips(t, db, "SELECT max(length(b)) FROM big")
	counts = append(counts, trips(t, db, "SELECT max(length(b)) FROM big"))
	t.Logf("%d to open, %d to scan", opening, scan)
	if fmt.Sprint(counts) != "[1 1 0 0]" || opening > 3 || scan > 10000/32 {
		t.Fatalf("two inserts, a warm read and a second scan took %v", counts)
	}
}

func TestConnectionsShareADatabase(t *testing.T) {
	for _, c := range []vfskv.Config{{}, {CacheBytes: 1 << 20, ChunkSize: 16384}} {
		db := open(t, kv.NewMemory(kv.Limits{BatchKeys: 8, BatchBytes: 1 << 20, KeyBytes: 100, Atomic: true}), c, "a")
		Exec(t, db, "CREATE TABLE t AS SELECT 10 AS n, zeroblob(3000) FROM generate_series(1, 12)")
		var workers sync.WaitGroup
		for w := range 4 {
			workers.Go(func() {
				for range 20 {
					if _, err := db.Exec("UPDATE t SET n = n + 1 WHERE rowid <= ?; SELECT sum(n) FROM t", 1+w/3*11); err != nil {
						t.Error(err)
					}
				}
			})
		}
		workers.Wait()
		Want(t, db, "90|30", "SELECT max(n), min(n) FROM t")
	}
}

func TestWhatIsRefused(t *testing.T) {
	store := kv.NewMemory(rivetLimits)
	for dsn, want := range map[string]string{"a-journal": "-journal", "\xff": "UTF-8", strings.Repeat("a", 3000): "2048"} {
		WantError(t, open(t, store, vfskv.Config{}, dsn).Ping(), tvmsql.ErrCantOpen, want)
	}
	WantError(t, open(t, store, vfskv.Config{}, "missing?mode=rw").Ping(), fs.ErrNotExist)
	Fails(t, open(t, store, vfskv.Config{Layout: vfskv.Rivet2}, "a"), "PRAGMA page_size=1024; CREATE TABLE t(x)", tvmsql.ErrIO, "4096")
	testenv.Must(t, store.Put(t.Context(), []byte("\x09\x00later"), []byte("\x02\x00later one")))
	WantError(t, open(t, store, vfskv.Config{}, "later").Ping(), tvmsql.ErrIO, "later release")
	_, err := vfskv.New(struct{ kv.Store }{store}, vfskv.Config{})
	WantError(t, err, nil, "SoleUser")
}

// BenchmarkSlowStore adds 15 ms to each call.
func BenchmarkSlowStore(b *testing.B) {
	for name, atomic := range map[string]bool{"atomic": true, "not-atomic": false} {
		b.Run(name, func(b *testing.B) {
			limits := rivetLimits
			limits.Atomic = atomic
			store := &tampered{Memory: kv.NewMemory(limits)}
			db := open(b, store, vfskv.Config{}, "a")
			Exec(b, db, "CREATE TABLE t AS SELECT 1 AS n, zeroblob(3000) FROM generate_series(1, 300)")
			store.set(func(int) fate { time.Sleep(15 * time.Millisecond); return fate{} })
			b.ReportMetric(float64(trips(b, db, "UPDATE t SET n = n + 1")), "trips/large")
			start := time.Now()
			b.ReportMetric(float64(trips(b, db, strings.Repeat("INSERT INTO t VALUES (1, 2);", 40)))/40, "trips/small")
			b.ReportMetric(40/time.Since(start).Seconds(), "commits/s")
		})
	}
}

// BenchmarkChunkCache has two connections take turns to write and to scan.
func BenchmarkChunkCache(b *testing.B) {
	for _, size := range []int64{0, 64 << 20} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			db := open(b, kv.NewMemory(rivetLimits), vfskv.Config{CacheBytes: size}, "a")
			Exec(b, db, "CREATE TABLE t AS SELECT 1 AS n, zeroblob(3000) FROM generate_series(1, 3000)")
			const round = "UPDATE t SET n = n + 1 WHERE rowid = 1; SELECT sum(n) FROM t;"
			b.ReportMetric(float64(trips(b, db, strings.Repeat(round, 10)))/10, "trips/alone")
			before, conns := Stats(b, db).KVCalls, []Querier{Conn(b, db), Conn(b, db)}
			for i := range 10 {
				Exec(b, conns[i%2], round)
			}
			b.ReportMetric(float64(Stats(b, db).KVCalls-before)/10, "trips/in-turn")
		})
	}
}
