package pool

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

// neighbour is an actor that runs a query during each request to a store. The request waits
// for the query, so the query never ends if the instance's mutex is held meanwhile.
type neighbour struct {
	t        *testing.T
	db       *sql.DB
	watching atomic.Bool
	queries  atomic.Int64
}

func newNeighbour(t *testing.T, p *Pool) *neighbour {
	return &neighbour{t: t, db: open(t, p, "neighbour", ":memory:")}
}

func (n *neighbour) query() {
	if !n.watching.Load() {
		return
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, _ = n.db.Exec("SELECT 1") // a request in the background may outlast the pool
	}()
	select {
	case <-done:
		n.queries.Add(1)
	case <-time.After(20 * time.Second):
		if n.watching.Swap(false) {
			n.t.Error("a neighbour cannot run while the store is waited for")
		}
	}
}

// during fails unless the work makes a request.
func (n *neighbour) during(what string, work func()) {
	n.t.Log(what)
	before := n.queries.Load()
	n.watching.Store(true)
	work()
	if n.watching.Swap(false) && n.queries.Load() == before {
		n.t.Errorf("%s made no request", what)
	}
}

func (n *neighbour) exec(q dbtest.Querier, sql string) {
	n.during(sql, func() { dbtest.Exec(n.t, q, sql) })
}

func (n *neighbour) archive() tvmsql.Option {
	a, err := archive.Open(context.Background(), testenv.Intercepted{
		Store: store.Folder(testenv.QuickDir(n.t)),
		Around: func(_, _ string, do func() error) error {
			n.query()
			return do()
		},
	}, archive.Config{})
	testenv.Must(n.t, err)
	return tvmsql.WithArchive(a)
}

// externalTier keeps its values in memory.
type externalTier struct {
	*neighbour
	values sync.Map
}

func (e *externalTier) Put(keys []uint64, values [][]byte) error {
	e.query()
	for i, key := range keys {
		e.values.Store(key, bytes.Clone(values[i]))
	}
	return nil
}

func (e *externalTier) Get(keys []uint64) (values [][]byte, _ error) {
	e.query()
	for _, key := range keys {
		value, _ := e.values.Load(key)
		values = append(values, value.([]byte))
	}
	return values, nil
}

func (*externalTier) Delete([]uint64) error { return nil }

// noise makes table t, with about that many KiB that do not compress.
func noise(kib int) string {
	return fmt.Sprintf("CREATE TABLE t AS SELECT randomblob(4000) AS x FROM generate_series(1, %d)", kib/4)
}

func TestAWaitForAnArchiveHoldsUpNoNeighbour(t *testing.T) {
	p := newPool(t, Config{AllowAttach: true})
	n := newNeighbour(t, p)
	inArchive := n.archive()
	db := open(t, p, "a", "shop?_cache_size=5", inArchive, tvmsql.WithMemory(tvm.MinBudget))
	region, err := tvmsql.Region(db)
	testenv.Must(t, err)
	n.exec(db, noise(1500))
	n.exec(db, "UPDATE t SET x = 1 WHERE rowid = 100")
	testenv.Must(t, region.Spill())
	n.exec(db, "SELECT count(*) FROM t")
	n.exec(db, "BEGIN; INSERT INTO t SELECT randomblob(4000) FROM generate_series(1, 600); ROLLBACK")
	testenv.Must(t, db.Close())

	reader := func() *sql.DB { return open(t, p, "a", "shop?mode=ro", inArchive) }
	saved := reader()
	n.during("saving", func() { testenv.Must(t, tvmsql.Save(t.Context(), saved, dbtest.Path(t))) })
	testenv.Must(t, saved.Close()) // or the next would share what it has cached
	fork, err := tvmsql.ForkAs(reader(), "fork of shop")
	testenv.Must(t, err)
	defer func() { testenv.Must(t, tvmsql.DropFork("fork of shop")) }()
	defer fork.Close()
	n.exec(fork, "SELECT x FROM t WHERE rowid = 200")
	n.exec(open(t, p, "b", dbtest.Path(t)), "ATTACH 'file:fork of shop?vfs=tvm-mem' AS fork; SELECT count(*) FROM fork.t")
}

func TestAWaitForTheExternalTierHoldsUpNoNeighbour(t *testing.T) {
	p := newPool(t, Config{})
	n := newNeighbour(t, p)
	dir, err := tvm.New(tvm.Config{Budget: tvm.MinBudget, SpillLimit: tvm.NoSpill, External: &externalTier{neighbour: n}})
	testenv.Must(t, err)
	db := open(t, p, "a", ":memory:", tvmsql.WithDirectory(dir))
	n.exec(db, noise(6000))
	n.exec(db, "SELECT count(*) FROM t")
	testenv.Must(t, db.Close())

	onDisk := open(t, p, "a", "file:"+dbtest.Path(t)+"?cache=shared&_sync=off", tvmsql.WithDirectory(dir))
	dbtest.Exec(t, onDisk, noise(6000))
	n.exec(onDisk, "SELECT x FROM t ORDER BY x")
	rows, err := onDisk.Query("SELECT x FROM t")
	testenv.Must(t, err)
	defer rows.Close()
	n.exec(onDisk, "DELETE FROM t WHERE rowid = 1") // which first moves the open rows to a region
	n.during("reading the rows that were moved", func() {
		count := 0
		for rows.Next() {
			count++
		}
		if rows.Err() != nil || count != 1500 {
			t.Errorf("%d rows, and then %v", count, rows.Err())
		}
	})
}
