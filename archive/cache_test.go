package archive_test

import (
	"database/sql"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

const everyByte = "SELECT sum(n), sum(unicode(hex(noise))), sum(length(filling)) FROM t"

func TestACacheChangesNoAnswer(t *testing.T) {
	for _, k := range []archive.Key{{}, key} {
		dir, c := testenv.QuickDir(t), archive.Config{Key: k, CacheDir: filepath.Join(t.TempDir(), "cache")}
		var want string
		create := func(kib int) {
			testenv.Must(t, os.RemoveAll(dir))
			db := in(t, open(t, store.Folder(dir), archive.Config{Key: k}), "shop")
			Exec(t, db, rows(kib)+"UPDATE t SET n = random() % 1000 WHERE id = 9")
			want = Query(t, db, everyByte)
			testenv.Must(t, db.Close())
		}
		scan := func() (read int64) {
			a := open(t, store.Folder(dir), c)
			Want(t, in(t, a, "shop@2"), want, everyByte)
			return a.Stats().ArchiveBytesRead
		}
		create(12000)
		if first, second := scan(), scan(); second*100 > first {
			t.Error(first, second)
		}
		for _, spoil := range []func(path string, data []byte) error{
			func(path string, data []byte) error {
				for i := 0; i < len(data); i += 9001 {
					data[i]++
				}
				return os.WriteFile(path, data, 0o600)
			},
			func(path string, data []byte) error { return os.WriteFile(path, data[min(4106, len(data)):], 0o600) },
			func(path string, data []byte) error { return os.Truncate(path, int64(len(data)/2)) },
			func(path string, _ []byte) error { return os.Remove(path) },
		} {
			for _, path := range filesIn(t, c.CacheDir) {
				data, err := os.ReadFile(path)
				testenv.Must(t, err)
				testenv.Must(t, spoil(path, data))
			}
			if first, second := scan(), scan(); second*10 > first {
				t.Error("the cache was not mended:", first, second)
			}
		}
		for range 2 { // the same keys, with other bytes
			create(300)
			scan()
		}
		db := in(t, open(t, store.Folder(dir), c), "shop@2")
		testenv.Must(t, os.RemoveAll(c.CacheDir))
		testenv.Must(t, os.WriteFile(c.CacheDir, nil, 0o600)) // so that nothing can be written there
		Want(t, db, want, everyByte)
	}
}

func TestACacheIsSharedAndKeepsToItsLimit(t *testing.T) {
	a, dir := fresh(t)
	db := in(t, a, "shop")
	Exec(t, db, "CREATE TABLE t AS SELECT 0 n, randomblob(1300) noise, 0 filling FROM generate_series(1, 24000)")
	want, c := Query(t, db, everyByte), archive.Config{CacheDir: t.TempDir(), CacheBytes: 16 << 20}
	bystander := filepath.Join(c.CacheDir, "notes.txt")
	testenv.Must(t, os.WriteFile(bystander, nil, 0o600))
	var readers sync.WaitGroup
	for _, db := range []*sql.DB{in(t, open(t, store.Folder(dir), c), "shop@1"), in(t, open(t, store.Folder(dir), c), "shop@1")} {
		readers.Go(func() {
			if got, err := Try(db, everyByte); got != want {
				t.Error(got, err)
			}
		})
	}
	readers.Wait()
	var held int64
	for _, path := range filesIn(t, c.CacheDir) {
		data, _ := os.ReadFile(path)
		for _, b := range data { // the files are sparse
			if b != 0 {
				held++
			}
		}
	}
	if _, err := os.Stat(bystander); err != nil || held == 0 || held > c.CacheBytes+4<<20 {
		t.Error(held, err)
	}
}
