package archive_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/pool"
)

func TestADSNNamesAnArchive(t *testing.T) {
	t.Chdir(testenv.QuickDir(t))
	const place = "a place & more"
	const dsn = "shop?_archive=./a%20place%20%26%20more"
	readOnly := Open(t, dsn+"&mode=ro")
	Fails(t, readOnly, total, fs.ErrNotExist, "there is none")
	if _, err := os.Stat(place); err == nil {
		t.Error("a reader made the folder")
	}
	lazy := Open(t, dsn+"&_archive_sync=1h")
	Exec(t, lazy, rows(10))
	Want(t, readOnly, "10|0|ok", summary)
	_, err := tvmsql.Open(dsn)
	WantError(t, err, nil, "_archive_sync")
	testenv.Must(t, errors.Join(lazy.Close(), readOnly.Close()))
	Want(t, reader(t, place, "shop@1"), "10|0|ok", summary)

	testenv.Must(t, os.RemoveAll(place)) // nothing remembers it
	full, _ := filepath.Abs("other")
	Want(t, Open(t, dsn), "1", "CREATE TABLE t AS SELECT 1; SELECT * FROM t")
	Want(t, Open(t, "shop?_archive=other/"), "2", "CREATE TABLE t AS SELECT 2; SELECT * FROM t")
	Want(t, Open(t, "shop?_archive="+full), "writer", "SELECT role FROM tvm_archive")

	for dsn, why := range map[string]string{
		"shop?_archive=": "give a folder", ":memory:?_archive=x": "needs a name", "shop?_archive=gs://x": "a folder, or s3",
		"shop?_archive_sync=1s": "need an archive", "shop?_archive=x&_archive_poll=-1s": "not a time",
	} {
		_, err := sql.Open("tvmsql", dsn)
		WantError(t, err, nil, why)
	}
}

// Such a connection outlives its connector.
func TestConnectionsFromTheDriverAloneShareADatabase(t *testing.T) {
	dir := testenv.QuickDir(t)
	db := sql.OpenDB(byName{"shop?_archive_sync=1h&_archive=" + dir})
	first, second := Conn(t, db), Conn(t, db)
	Exec(t, first, rows(10))
	Exec(t, second, insert)
	Exec(t, first, insert)
	Want(t, reader(t, dir, "shop"), "12|2|ok", summary)
	testenv.Must(t, errors.Join(first.Close(), second.Close(), db.Close()))
}

type byName struct{ dsn string }

func (n byName) Connect(context.Context) (driver.Conn, error) { return n.Driver().Open(n.dsn) }
func (byName) Driver() driver.Driver                          { return tvmsql.Driver() }

func TestArchivesWorkInAPool(t *testing.T) {
	a, dir := fresh(t)
	p, err := pool.New(pool.Config{})
	testenv.Must(t, err)
	var actors sync.WaitGroup
	for i := range 6 {
		h, err := p.Acquire(ctx, fmt.Sprint(i))
		testenv.Must(t, err)
		db, err := h.Open(fmt.Sprint("shop", i%2), tvmsql.WithArchive(a), tvmsql.WithEngine("auto"))
		testenv.Must(t, err)
		Exec(t, db, "CREATE TABLE IF NOT EXISTS t(id INTEGER PRIMARY KEY, n)")
		actors.Go(func() {
			for range 20 {
				if _, err := db.Exec(insert); err != nil {
					t.Error(err)
				}
			}
		})
	}
	actors.Wait()
	testenv.Must(t, p.Close())
	Want(t, reader(t, dir, "shop0"), "60|60|ok", summary)
	Want(t, reader(t, dir, "shop1"), "60|60|ok", summary)
}

func TestThePastCanBeAttached(t *testing.T) {
	t.Chdir(t.TempDir())
	a, dir := fresh(t)
	conn := Conn(t, in(t, a, "shop"))
	Exec(t, conn, rows(100)+"DELETE FROM t WHERE id > 40; INSERT INTO t(id, n) VALUES (500, 1)")
	Exec(t, in(t, quiet(t, store.Folder(dir)), "other"), "CREATE TABLE u AS SELECT 'there'")
	Exec(t, conn, "ATTACH 'file:shop@1?vfs=tvm-archive' AS old; ATTACH 'file:other?vfs=tvm-archive' AS other; ATTACH 'file:shop?vfs=tvm-archive' AS same")
	Want(t, conn, "101|1|ok", "BEGIN IMMEDIATE; INSERT INTO main.t SELECT * FROM old.t WHERE id NOT IN (SELECT id FROM main.t); COMMIT;"+summary)
	Want(t, conn, "there|101", "SELECT *, (SELECT count(*) FROM same.t) FROM other.u")
	Fails(t, conn, "DELETE FROM old.t", tvmsql.ErrReadOnly)
	Fails(t, conn, "DELETE FROM other.u", tvmsql.ErrReadOnly)
	Fails(t, conn, "ATTACH 'file:shop@99?vfs=tvm-archive' AS x", fs.ErrNotExist, "the latest is")
	Fails(t, conn, "ATTACH 'shop@1' AS x", tvmsql.ErrCantOpen, "'file:shop@1?vfs=tvm-archive'")
	Fails(t, Open(t, ":memory:"), "ATTACH 'file:shop?vfs=tvm-archive' AS x", tvmsql.ErrCantOpen, "has none")
	Fails(t, in(t, a, "shop?_safe=1"), "ATTACH 'file:other?vfs=tvm-archive' AS x", nil)
	if names, _ := os.ReadDir("."); len(names) > 0 {
		t.Error(names)
	}
	SQLite(t, "real@1", "CREATE TABLE f AS SELECT 'a file'")
	Want(t, conn, "a file", "DETACH old; ATTACH 'real@1' AS x; SELECT * FROM x.f")
}
