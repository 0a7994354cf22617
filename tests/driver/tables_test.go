package driver_test

import (
	"encoding/json"
	"fmt"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/vfskv"
)

func TestStatsTableIsTheSnapshot(t *testing.T) {
	db := Open(t, ":memory:")
	conn := Conn(t, db)
	Exec(t, conn, "CREATE TABLE t AS SELECT randomblob(1000) FROM generate_series(1, 500)")
	text, err := json.Marshal(Stats(t, db))
	testenv.Must(t, err)
	Want(t, conn, "kv", "SELECT name FROM pragma_table_info('tvm_stats') WHERE name NOT IN (SELECT key FROM json_each(?))", string(text))
	s := Stats(t, db)
	Want(t, conn, fmt.Sprintf("%s|%d|%d|real|1", s.Engine, s.HotBytes, s.BudgetBytes), "SELECT engine, hot_bytes, budget_bytes, typeof(compression_ratio), kv IS NULL FROM tvm_stats")
	Fails(t, conn, "DELETE FROM tvm_stats", tvmsql.ErrSQL, "may not be modified")
	Want(t, conn, "t", "SELECT name FROM sqlite_schema")
	Want(t, conn, "mine", "CREATE TABLE tvm_stats AS SELECT 'mine'; SELECT * FROM tvm_stats")
}

func TestRegionsAndFilesJoin(t *testing.T) {
	NeedsRegions(t)
	conn := Conn(t, OpenIn(t, tvm.Config{Budget: tvm.MinBudget}, ":memory:?_cold_cache=off"))
	Exec(t, conn, `ATTACH 'file:it''s"odd?vfs=tvm-mem' AS m; ATTACH ? AS d; PRAGMA d.journal_mode=WAL; CREATE TABLE d.t(x);
		CREATE TABLE m.t AS SELECT randomblob(1000) FROM generate_series(1, 8000)`, Path(t))
	Want(t, conn, `it's"odd|1|1|1`, `SELECT r.name, f.bytes = r.bytes AND r.bytes = page_count * 4096, cold_bytes > 0, f.bytes_written >= f.bytes
		FROM tvm_files f JOIN tvm_regions r ON r.id = f.region_id, pragma_page_count('m') WHERE f.bytes > 1e6`)
	Want(t, conn, "database|disk|.db\ndatabase|region|odd\ndatabase|region|ry:\nwal|disk|wal", "SELECT kind, place, substr(name, -3) FROM tvm_files ORDER BY 1, 2, 3")
	Want(t, conn, "1", "SELECT sum(r.bytes) = region_bytes AND count(*) = regions FROM tvm_regions r, tvm_stats")

	files, err := vfskv.New(kv.NewMemory(kv.Limits{}), vfskv.Config{})
	testenv.Must(t, err)
	Want(t, Open(t, "a", tvmsql.WithStore(files)), "a|store|8192|1",
		"CREATE TABLE t(x); SELECT name, place, bytes, kv ->> 'round_trips' > 0 FROM tvm_files, tvm_stats")
}

func TestConnectionsReadTheTablesAtOnce(t *testing.T) {
	NeedsRegions(t)
	db := Open(t, ":memory:")
	Exec(t, db, "CREATE TABLE log(hot, n)")
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			for range 30 {
				if _, err := db.Exec("INSERT INTO log SELECT s.hot_bytes, count(*) FROM tvm_stats s, tvm_regions, tvm_files"); err != nil {
					t.Error(err)
				}
			}
		})
	}
	workers.Wait()
	Want(t, db, "120", "SELECT count(*) FROM log WHERE hot > 0 AND n > 0")
}
