package readahead

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/sys/spill"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

// Each table has some thousands of leaves, and so three levels. The indexes grow with their tables, and so lie scattered among them.
const schema = `BEGIN;
	CREATE TABLE other(a); INSERT INTO other SELECT zeroblob(900) FROM generate_series(1, 100);
	CREATE TABLE t(id INTEGER PRIMARY KEY, k INT, next INT, name TEXT, pad); CREATE INDEX by_k ON t(k); CREATE INDEX by_name ON t(name COLLATE NOCASE DESC);
	INSERT INTO t SELECT value, value * 7919 % 10007, 1 + value * value * 31 % 20000, printf('%c%.60c%d', char(65 + value % 2 * 32 + value % 26), 'x', value), randomblob(700)
		FROM generate_series(1, 20000);
	CREATE TABLE shuffled(id INTEGER PRIMARY KEY, n, pad);
	INSERT INTO shuffled SELECT value * value % 1000003 * 20011 + value, value, randomblob(400) FROM generate_series(1, 20000);
	CREATE TABLE keyed(key TEXT PRIMARY KEY, pad) WITHOUT ROWID;
	INSERT INTO keyed SELECT printf('%08d-%d', value * value % 1000003, value), randomblob(100) FROM generate_series(1, 20000);
	COMMIT;`

// queries each read hundreds of leaves or more, in an order that is not the file's.
var queries = []struct{ name, sql string }{
	{"index", "SELECT count(*), sum(length(pad)) FROM t WHERE k BETWEEN 5000 AND 5300"},
	{"index backward", "SELECT sum(length(pad)) FROM (SELECT pad FROM t WHERE k < 7000 ORDER BY k DESC LIMIT 600)"},
	{"index with a collation", "SELECT count(*), sum(next) FROM t WHERE name COLLATE NOCASE BETWEEN 'm' AND 'n'"},
	{"count", "SELECT count(*) FROM t INDEXED BY by_name WHERE name COLLATE NOCASE > ''"},
	{"backward", "SELECT sum(length(pad)) FROM (SELECT pad FROM t ORDER BY id DESC LIMIT 8000)"},
	{"join", "SELECT sum(b.k) FROM t a CROSS JOIN t b ON b.id = a.next WHERE a.id BETWEEN 3000 AND 3800"},
	{"two joins", "SELECT sum(b.k + c.next) FROM t a CROSS JOIN t b ON b.id = a.next CROSS JOIN t c ON c.id = a.k WHERE a.id BETWEEN 3000 AND 3400"},
	{"shuffled", "SELECT sum(n) FROM shuffled"},
	{"without rowid", "SELECT sum(length(pad)) FROM keyed"},
}

var (
	folder  string // an archive, whose database shop has the schema
	path    string // the same, as a file
	answers = map[string]string{}
)

type failer struct{ cleanups []func() }

func (*failer) Helper()                           {}
func (*failer) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }
func (f *failer) Cleanup(do func())               { f.cleanups = append(f.cleanups, do) }

// TestMain also has the codecs and the engine make what they keep for the whole process, which must not belong to a bubble.
func TestMain(m *testing.M) {
	f := new(failer)
	folder, path = testenv.QuickDir(f), testenv.QuickDir(f)+"/shop.db"
	db := Open(f, "shop?_parallel=off", tvmsql.WithArchive(openArchive(f, store.Folder(folder))))
	Exec(f, db, schema)
	testenv.Must(f, errors.Join(tvmsql.Save(context.Background(), db, path), db.Close()))
	db = Open(f, path)
	for _, q := range queries {
		answers[q.name] = Query(f, db, q.sql)
	}
	Query(f, Open(f, "shop@1", tvmsql.WithArchive(openArchive(f, store.Folder(folder)))), queries[0].sql)
	code := m.Run()
	for i := range f.cleanups {
		f.cleanups[len(f.cleanups)-1-i]()
	}
	os.Exit(code)
}

func openArchive(t testenv.Failer, s store.Store) *archive.Archive {
	a, err := archive.Open(context.Background(), s, archive.Config{})
	testenv.Must(t, err)
	return a
}

// Each request to a distant store takes one trip. In a bubble nothing else takes any time, so the clock counts the requests that were made one after another.
const trip = 30 * time.Millisecond

func trips(work func()) int {
	start := time.Now()
	work()
	return int(time.Since(start) / trip)
}

func inBubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { testenv.InBubble(t, test) })
}

// bucket is a folder at a distance.
type bucket struct {
	store.Store
	waiting atomic.Int64
	faults  atomic.Int64
	fault   func(p []byte) error // of each read, or nil
}

func (b *bucket) Read(ctx context.Context, key string, offset int64, p []byte) (int, error) {
	b.waiting.Add(1)
	defer b.waiting.Add(-1)
	select {
	case <-time.After(trip):
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	n, err := b.Store.Read(ctx, key, offset, p)
	if err == nil && b.fault != nil {
		err = b.fault(p[:n])
	}
	return n, err
}

// tight is too small a budget to fetch the whole database into.
var tight = tvm.Config{Budget: 56 << 20}

// fromBucket opens the database with nothing cached but its schema.
func fromBucket(t *testing.T, c tvm.Config, dsn string) (*sql.DB, *bucket) {
	b := &bucket{Store: store.Folder(folder)}
	db := OpenIn(t, c, dsn, tvmsql.WithArchive(openArchive(t, b)))
	db.SetMaxOpenConns(1)
	Query(t, db, "SELECT count(*) FROM sqlite_schema")
	return db, b
}

// spilled loads the database, and moves it all out of RAM.
func spilled(t *testing.T, c tvm.Config, dsn, file string) *sql.DB {
	db := OpenIn(t, c, dsn)
	db.SetMaxOpenConns(1)
	testenv.Must(t, tvmsql.Load(t.Context(), db, file))
	spillAll(t, db)
	return db
}

func spillAll(t *testing.T, db *sql.DB) {
	Exec(t, db, "PRAGMA shrink_memory")
	region, err := tvmsql.Region(db)
	testenv.Must(t, err)
	testenv.Must(t, region.Spill())
}

// distantTier is an external tier, which takes a trip to read.
type distantTier struct{ values sync.Map }

func (e *distantTier) Put(keys []uint64, values [][]byte) error {
	for i, key := range keys {
		e.values.Store(key, string(values[i]))
	}
	return nil
}

func (e *distantTier) Get(keys []uint64) (values [][]byte, err error) {
	time.Sleep(trip)
	for _, key := range keys {
		value, _ := e.values.Load(key)
		values = append(values, []byte(value.(string)))
	}
	return values, nil
}

func (*distantTier) Delete([]uint64) error { return nil }

// disk is a spill file with a cache of its own in the place of the kernel's, which has only what has been read or advised.
type disk struct {
	spill.Device
	mu     sync.Mutex
	cached map[int64]bool
	waits  int
}

func useDisk(t *testing.T) *disk {
	d, open := &disk{cached: map[int64]bool{}}, spill.OpenDevice
	spill.OpenDevice = func(dir string) (_ spill.Device, err error) {
		d.Device, err = open(dir)
		return d, err
	}
	t.Cleanup(func() { spill.OpenDevice = open })
	return d
}

// forget empties the cache, and returns the waits since it last did.
func (d *disk) forget() (waits int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	clear(d.cached)
	waits, d.waits = d.waits, 0
	return waits
}

func (d *disk) Advise(offset, size int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for page := offset / spill.Page; page*spill.Page < offset+size; page++ {
		d.cached[page] = true
	}
}

func (d *disk) ReadCached(p []byte, offset int64) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for page := offset / spill.Page; page*spill.Page < offset+int64(len(p)); page++ {
		if !d.cached[page] {
			return false
		}
	}
	_, err := d.Device.ReadAt(p, offset)
	return err == nil
}

func (d *disk) ReadAt(p []byte, offset int64) (int, error) {
	d.Advise(offset, int64(len(p)))
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waits++
	return d.Device.ReadAt(p, offset)
}
