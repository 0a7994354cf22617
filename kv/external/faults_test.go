package external

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/kv/rediskv"
	"github.com/tvmsql/tvmsql/tvm"
)

const (
	table = "CREATE TABLE t(b); INSERT INTO t SELECT randomblob(900) FROM generate_series(1, 10000)"
	more  = "INSERT INTO t SELECT randomblob(900) FROM generate_series(1, 30000)"
)

func over(t *testing.T, store kv.Store, c Config) dbtest.Querier {
	c.CacheBytes = 1 << 16
	tier, err := Open(t.Context(), store, c)
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, tier.Close()) })
	db := dbtest.OpenIn(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: tvm.NoSpill, External: tier}, ":memory:")
	dbtest.Exec(t, db, table)
	return db
}

func TestAFullRedisGivesErrFullAndStillHearsHeartbeats(t *testing.T) {
	store, err := rediskv.Open(t.Context(), testenv.StartRedis(t, "--maxmemory", "16mb").URL())
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, store.Close()) })
	usual := heartbeatEvery
	t.Cleanup(func() { heartbeatEvery = usual })
	heartbeatEvery = 10 * time.Millisecond
	db := over(t, store, Config{})
	for store.Put(t.Context(), []byte(time.Now().String()), make([]byte, 100_000)) == nil {
		continue
	}
	dbtest.Fails(t, db, more, tvmsql.ErrFull, "store is full")

	_ = store.Put(t.Context(), []byte("the last straw"), make([]byte, 4<<20)) // it is full either way
	k, err := newKeyspace(store, Config{}, "")
	testenv.Must(t, err)
	since := time.Now().Add(5 * heartbeatEvery)
	testenv.Eventually(t, func() error {
		_, owners, err := k.read(t.Context())
		for _, o := range owners {
			if o.Seen.After(since) {
				return nil
			}
		}
		return errors.Join(err, errors.New("no heartbeat has arrived"))
	})
	dbtest.Want(t, db, "10000", "SELECT count(b) FROM t")
}

// stubborn is a store that can be made to hang, or to refuse guarded writes.
// Otherwise it answers even after a deadline, which a busy machine could pass.
type stubborn struct {
	*kv.Memory
	silent, full atomic.Bool
	waiting      atomic.Int64
	timeouts     atomic.Int64
}

func (s *stubborn) wait(ctx context.Context) error {
	s.waiting.Add(1)
	defer s.waiting.Add(-1)
	for s.silent.Load() {
		select {
		case <-ctx.Done():
			s.timeouts.Add(1)
			return ctx.Err()
		case <-time.After(time.Millisecond):
		}
	}
	return nil
}

func (s *stubborn) GetBatch(ctx context.Context, keys [][]byte) ([][]byte, error) {
	if err := s.wait(ctx); err != nil {
		return nil, err
	}
	return s.Memory.GetBatch(context.WithoutCancel(ctx), keys)
}

func (s *stubborn) PutBatch(ctx context.Context, entries []kv.Entry) error {
	if err := s.wait(ctx); err != nil {
		return err
	}
	return s.Memory.PutBatch(context.WithoutCancel(ctx), entries)
}

func (s *stubborn) WriteIf(ctx context.Context, guard kv.Entry, puts []kv.Entry, deletes [][]byte) error {
	if s.full.Load() && len(puts) > 0 {
		return errors.New("no room")
	}
	return s.Memory.WriteIf(context.WithoutCancel(ctx), guard, puts, deletes)
}

func (s *stubborn) Get(ctx context.Context, key []byte) ([]byte, error) {
	return s.Memory.Get(context.WithoutCancel(ctx), key)
}

func (s *stubborn) DeleteBatch(ctx context.Context, keys [][]byte) error {
	return s.Memory.DeleteBatch(context.WithoutCancel(ctx), keys)
}

func TestReclaimTakesNothingWhereNoHeartbeatCouldArrive(t *testing.T) {
	store := &stubborn{Memory: kv.NewMemory(kv.Limits{})}
	db := over(t, store, Config{})
	store.full.Store(true)
	_, err := Reclaim(t.Context(), store, Config{}, 0)
	dbtest.WantError(t, err, nil, "takes no heartbeat")
	dbtest.Want(t, db, "10000", "SELECT count(b) FROM t")
}

var waiters = []string{more, "UPDATE t SET b = randomblob(900)", "SELECT count(b) FROM t", "SELECT b FROM t ORDER BY b"}

func TestASilentStoreCostsOneTimeout(t *testing.T) {
	for _, sql := range waiters {
		store := &stubborn{Memory: kv.NewMemory(kv.Limits{})}
		db := over(t, store, Config{Timeout: 300 * time.Millisecond})
		store.silent.Store(true)
		dbtest.Fails(t, db, sql, tvmsql.ErrIO, "did not answer within 300ms")
		if n := store.timeouts.Load(); n > 3 { // the demoter and the read-ahead wait beside it
			t.Errorf("%s met %d timeouts", sql, n)
		}
		store.silent.Store(false)
		dbtest.Want(t, db, "10000|ok", "SELECT (SELECT count(b) FROM t), * FROM pragma_integrity_check")
	}
}

func TestACancelEndsTheWaitForASilentStore(t *testing.T) {
	for _, sql := range waiters {
		store := &stubborn{Memory: kv.NewMemory(kv.Limits{})}
		db := over(t, store, Config{Timeout: 20 * time.Second})
		store.silent.Store(true)
		ctx, cancel := context.WithCancel(t.Context())
		ended := make(chan error)
		go func() {
			_, err := db.ExecContext(ctx, sql)
			ended <- err
		}()
		for store.waiting.Load() == 0 {
			time.Sleep(time.Millisecond)
		}
		time.AfterFunc(100*time.Millisecond, cancel) // so that the statement itself is likely to be waiting
		dbtest.WantError(t, <-ended, context.Canceled)
		if store.timeouts.Load() > 0 {
			t.Fatalf("%s waited for the timeout", sql)
		}
		store.silent.Store(false)
		dbtest.Want(t, db, "10000|ok", "SELECT (SELECT count(b) FROM t), * FROM pragma_integrity_check")
	}
}
