package pool

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/sys/sysmem"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/vfskv"
)

const endless = "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n"

func newPool(t *testing.T, c Config) *Pool {
	p, err := New(c)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, p.Close()) })
	return p
}

func acquire(t *testing.T, p *Pool, id string) *Handle {
	h, err := p.Acquire(t.Context(), id)
	testenv.Must(t, err)
	return h
}

func open(t *testing.T, p *Pool, id, dsn string, options ...tvmsql.Option) *sql.DB {
	db, err := acquire(t, p, id).Open(dsn, options...)
	testenv.Must(t, err)
	return db
}

func TestPlacementQueueAndIdleTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPool(t, Config{ActorsPerInstance: 3, MaxInstances: 2})
		var h []*Handle
		for i := range 6 {
			h = append(h, acquire(t, p, fmt.Sprint(i)))
		}
		testenv.Must(t, errors.Join(h[0].Release(), h[1].Release(), h[3].Release(), h[3].Release()))
		h[3] = acquire(t, p, "new")
		if h[3].instance != h[4].instance || acquire(t, p, "2") != h[2] {
			t.Fatal("a new actor must go to the fullest instance, and an old one keep its handle")
		}
		h[0], h[1] = acquire(t, p, "0"), acquire(t, p, "1")

		var served [4]*Handle
		var errs [4]error
		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		for i, id := range []string{"gone", "a", "b", "a"} {
			ctx := map[bool]context.Context{true: impatient, false: t.Context()}[i == 0]
			go func() { served[i], errs[i] = p.Acquire(ctx, id) }()
			synctest.Wait()
		}
		time.Sleep(2 * time.Second)
		testenv.Must(t, h[0].Release())
		synctest.Wait()
		if !errors.Is(errs[0], context.DeadlineExceeded) || served[1] == nil || served[3] != served[1] || p.Stats() != (Stats{Instances: 2, Actors: 6, Queued: 1}) {
			t.Fatal(errs, served, p.Stats())
		}

		testenv.Must(t, errors.Join(served[1].Release(), h[1].Release(), h[2].Release()))
		synctest.Wait()
		testenv.Must(t, served[2].Release())
		time.Sleep(20 * time.Second)
		testenv.Must(t, acquire(t, p, "brief").Release())
		time.Sleep(20 * time.Second)
		kept := p.Stats().Instances
		time.Sleep(20 * time.Second)
		if kept != 2 || p.Stats().Instances != 1 {
			t.Fatal(kept, p.Stats())
		}
	})
}

func TestEveryKindOfDatabaseSideBySide(t *testing.T) {
	dir := testenv.Directory(t, tvm.Config{Budget: 8 << 20})
	store, err := vfskv.New(kv.NewMemory(kv.Limits{}), vfskv.Config{})
	testenv.Must(t, err)
	p := newPool(t, Config{GuestMemory: 32 << 20}) // room for only three stacks
	var actors sync.WaitGroup
	for i := range 12 {
		dsn, options := []string{":memory:?", dbtest.Path(t) + "?", dbtest.Path(t) + "?_journal=wal&", fmt.Sprint(i, "?")}[i%4], []tvmsql.Option{tvmsql.WithDirectory(dir)}
		if i%4 == 3 {
			options = append(options, tvmsql.WithStore(store))
		}
		db := open(t, p, fmt.Sprint(i), dsn+"_cache_size=5&_cold_cache=on", options...)
		dbtest.Exec(t, db, "CREATE TABLE t(n, padding)")
		actors.Go(func() {
			for round := range 10 {
				got, err := dbtest.Try(db, "INSERT INTO t SELECT ?, randomblob(300) FROM generate_series(1, 200); SELECT sum(n), (SELECT * FROM pragma_integrity_check) FROM t", i)
				if got != fmt.Sprint(i*200*(round+1), "|ok") {
					t.Error(got, err)
				}
			}
		})
	}
	actors.Wait()
	if p.Stats().Instances != 1 {
		t.Fatalf("%+v", p.Stats())
	}
}

func TestNeighboursAreNotHeldUpAndReleaseEndsEverything(t *testing.T) {
	p, path, started := newPool(t, Config{}), dbtest.Path(t), make(chan bool, 1)
	signal := tvmsql.WithFunction(tvmsql.Function{Name: "started", Call: func([]driver.Value) (driver.Value, error) { started <- true; return 1, nil }})
	rude, polite := open(t, p, "rude", path+"?_journal=wal", signal), open(t, p, "polite", ":memory:")
	dbtest.Exec(t, rude, "CREATE TABLE t AS SELECT value FROM generate_series(1, 1000)")
	cursor, err := rude.Query("SELECT * FROM t")
	testenv.Must(t, err)
	defer cursor.Close()
	tx, err := rude.Begin()
	testenv.Must(t, err)
	dbtest.Exec(t, tx, "DELETE FROM t")
	stuck := make(chan error, 2)
	for _, next := range []string{endless, "INSERT INTO t VALUES (0)"} {
		go func() { _, err := rude.Exec("SELECT started();" + next); stuck <- err }()
		<-started
	}
	dbtest.Want(t, polite, "50005000", "SELECT sum(value) FROM generate_series(1, 10000)")
	testenv.Eventually(t, func() error {
		dbtest.Exec(t, polite, "SELECT 1")
		if p.Stats().MutexWait == 0 {
			return errors.New("no wait for the mutex is counted")
		}
		return nil
	})

	h := acquire(t, p, "rude")
	testenv.Must(t, h.Release())
	for cursor.Next() {
		continue
	}
	for _, err := range []error{<-stuck, <-stuck, tx.Commit(), cursor.Err(), rude.Ping()} {
		dbtest.WantError(t, err, nil, "closed")
	}
	_, err = h.Open(path)
	dbtest.WantError(t, err, ErrClosed)
	dbtest.Want(t, open(t, p, "rude", path+"?_busy_timeout=0"), "1001", "INSERT INTO t VALUES (1); SELECT count(*) FROM t")
}

func TestCallLimit(t *testing.T) {
	db := open(t, newPool(t, Config{CallLimit: 200 * time.Millisecond}), "a", ":memory:")
	dbtest.Fails(t, db, endless, context.DeadlineExceeded, "time limit")
	testenv.Eventually(t, func() error { // on a busy machine any call may pass the limit
		_, err := db.Exec("SELECT 1")
		return err
	})
}

func TestSQLCannotReachOtherDatabases(t *testing.T) {
	p, path := newPool(t, Config{}), dbtest.Path(t)
	dbtest.Exec(t, open(t, p, "victim", path), "CREATE TABLE secrets(x)")
	dbtest.Exec(t, open(t, p, "victim", "file:secrets?vfs=tvm-mem"), "CREATE TABLE secrets(x)")
	db := open(t, p, "curious", ":memory:")
	for _, name := range []string{path, "file:" + path + "?mode=ro", "file:secrets?vfs=tvm-mem", ":0:", path + "-new"} {
		dbtest.Fails(t, db, "ATTACH '"+name+"' AS other", tvmsql.ErrCantOpen, "may not open")
		dbtest.Fails(t, db, "VACUUM INTO '"+name+"'", tvmsql.ErrCantOpen, "may not open")
	}
	dbtest.Exec(t, db, "CREATE TEMP TABLE t(x); VACUUM; ATTACH '' AS scratch")
	dbtest.Want(t, open(t, newPool(t, Config{AllowAttach: true}), "trusted", ":memory:"), "0", "ATTACH ? AS other; SELECT count(*) FROM secrets", path)
}

func TestAnIdleInstanceGivesItsMemoryBack(t *testing.T) {
	if _, ok := sysmem.Self(); !ok {
		t.Skip("skipped: it needs /proc")
	}
	p := newPool(t, Config{IdleDestroy: time.Millisecond, AllowAttach: true})
	dbtest.Exec(t, open(t, p, "a", ":memory:"), "ATTACH ':memory:' AS heap; CREATE TABLE heap.t AS SELECT zeroblob(4000) FROM generate_series(1, 50000)")
	before, _ := sysmem.Self()
	testenv.Must(t, acquire(t, p, "a").Release())
	testenv.Eventually(t, func() error {
		if after, _ := sysmem.Self(); p.Stats().Instances > 0 || after.RSS > before.RSS-150e6 {
			return fmt.Errorf("RSS went from %d to %d, with %+v", before.RSS, after.RSS, p.Stats())
		}
		return nil
	})
}

func TestAnActorSeesOnlyItsOwnRegions(t *testing.T) {
	p := newPool(t, Config{})
	dbtest.Exec(t, open(t, p, "a", "file:secret?vfs=tvm-mem"), "CREATE TABLE t(x)")
	dbtest.Want(t, open(t, p, "b", ":memory:"), ":memory:|1", "SELECT name, regions > 1 FROM tvm_regions, tvm_stats")
}
