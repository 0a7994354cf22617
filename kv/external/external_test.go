package external

import (
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/tvm"
)

func fill(t *testing.T, store kv.Store) (*Tier, dbtest.Querier) {
	tier, err := Open(t.Context(), store, Config{Prefix: "p", CacheBytes: 1 << 16})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, tier.Close()) })
	db := dbtest.OpenIn(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: 1 << 20, External: tier}, ":memory:")
	dbtest.Exec(t, db, "CREATE TABLE t AS SELECT value, randomblob(900) FROM generate_series(1, 20000)")
	dbtest.Want(t, db, "200010000", "SELECT sum(value) FROM t")
	if s := dbtest.Stats(t, db); s.ExternalBytes < 10<<20 || s.KVCalls == 0 || s.KVCalls >= 2*s.FarReads {
		t.Fatalf("%+v", s)
	}
	return tier, db
}

func TestCloseRemovesEverything(t *testing.T) {
	store := kv.NewMemory(kv.Limits{BatchKeys: 128, BatchBytes: 976 << 10, KeyBytes: 2048})
	tier, _ := fill(t, store)
	testenv.Must(t, tier.Close())
	if len(store.Keys()) > 0 {
		t.Fatalf("%d keys are left", len(store.Keys()))
	}
}

func TestReclaimTakesOnlyTheSilent(t *testing.T) {
	store := kv.NewMemory(kv.Limits{})
	_, db := fill(t, store)
	for i, silence := range []time.Duration{time.Hour, 0} {
		if n, err := Reclaim(t.Context(), store, Config{Prefix: "p"}, silence); n != i || err != nil {
			t.Fatal(n, err)
		}
	}
	if left := len(store.Keys()); left > 64 { // the tier is in fact alive, and may still be demoting
		t.Fatalf("%d keys are left", left)
	}
	dbtest.Fails(t, db, "SELECT sum(value) FROM t", tvmsql.ErrIO)
}
