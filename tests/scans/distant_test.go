package scans

import (
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

// A table of 5,000 pages takes 1,250 requests if nothing reads ahead.
func TestWorkersReadAnArchiveInLongRequests(t *testing.T) {
	a, err := archive.Open(t.Context(), store.Folder(testenv.QuickDir(t)), archive.Config{})
	testenv.Must(t, err)
	Exec(t, Open(t, "shop", tvmsql.WithArchive(a)), large)
	for _, query := range []string{"SELECT sum(kind) FROM large", "SELECT sum(sign(kind) * kind) FROM large"} {
		for workers, most := range map[string]int64{"1": 60, "2": 600} { // on a busy machine one may fall behind
			db := OpenIn(t, tvm.Config{Budget: 256 << 20}, "shop@1?_parallel="+workers, tvmsql.WithArchive(a))
			before := Stats(t, db).ArchiveRequests
			Want(t, db, "192000", query)
			if requests := Stats(t, db).ArchiveRequests - before; requests > most {
				t.Errorf("%s, with %s workers: %d requests", query, workers, requests)
			}
		}
	}
}
