package vfskv_test

import (
	"fmt"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/kv/rediskv"
	"github.com/tvmsql/tvmsql/vfskv"
)

func TestRewritingMoreThanTheCacheTakesFewTrips(t *testing.T) {
	const twentyMB = "CREATE TABLE t AS SELECT value AS v, randomblob(180) AS b FROM generate_series(1, 100000)"
	source := Path(t)
	Exec(t, Open(t, source), twentyMB)
	limits := new(rediskv.Store).Limits()
	for _, mode := range []string{"delete", "persist", "memory"} {
		db := open(t, kv.NewMemory(limits), vfskv.Config{}, "a?_journal_mode="+mode)
		Exec(t, db, twentyMB)
		within := func(name string, work func()) {
			before := Stats(t, db).KVCalls
			work()
			n := Stats(t, db).KVCalls - before
			t.Log(mode, name, n)
			if n > 200 {
				t.Errorf("%s, under journal_mode %s, took %d round trips", name, mode, n)
			}
		}
		within("UPDATE", func() { Exec(t, db, "UPDATE t SET v = v + 1") })
		within("VACUUM", func() { Exec(t, db, "VACUUM") })
		within("an import", func() { testenv.Must(t, tvmsql.Load(t.Context(), db, source)) })
		Exec(t, db, "CREATE INDEX i ON t(v)")
		within("UPDATE with an index", func() { Exec(t, db, "UPDATE t SET v = v + 1") })
		Want(t, db, fmt.Sprint(100001*50000+100000, "|ok"), "SELECT (SELECT sum(v) FROM t), * FROM pragma_integrity_check")
	}
}
