package driver_test

import (
	"database/sql"
	"errors"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/vfskv"
)

func TestExclusiveModeRecoversFromAFullRegion(t *testing.T) {
	NeedsRegions(t)
	for _, mode := range []string{"delete", "persist", "memory", "off"} {
		db := Conn(t, OpenIn(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: tvm.NoSpill}, ":memory:?_locking_mode=exclusive&_cache_size=20&_journal_mode="+mode))
		Exec(t, db, "CREATE TABLE t AS SELECT randomblob(900) AS b FROM generate_series(1, 2500)")
		for _, tooMuch := range []string{"INSERT INTO t SELECT randomblob(900) FROM generate_series(1, 9000)", "UPDATE t SET b = randomblob(2000)"} {
			Fails(t, db, tooMuch, tvmsql.ErrFull)
			Want(t, db, "2250000|ok", "SELECT (SELECT sum(length(b)) FROM t), * FROM pragma_integrity_check")
		}
		Want(t, db, "0|exclusive", "DELETE FROM t; SELECT count(*), (SELECT * FROM pragma_locking_mode('main')) FROM t")
	}
}

func TestExclusiveModeSavesLoadsAndCopies(t *testing.T) {
	const exclusive = "?_locking_mode=exclusive&_busy_timeout=200"
	kinds := []func() *sql.DB{
		func() *sql.DB { return Open(t, ":memory:"+exclusive) },
		func() *sql.DB { return Open(t, Path(t)+exclusive) },
		func() *sql.DB { return Open(t, Path(t)+exclusive+"&_journal_mode=wal") },
		func() *sql.DB {
			files, err := vfskv.New(kv.NewMemory(kv.Limits{}), vfskv.Config{})
			testenv.Must(t, err)
			return Open(t, "a"+exclusive, tvmsql.WithStore(files))
		},
	}
	for _, openSource := range kinds {
		source, saved := openSource(), Path(t)
		Exec(t, source, "CREATE TABLE new AS SELECT 7")
		testenv.Must(t, tvmsql.Save(t.Context(), source, saved))
		for _, openTarget := range kinds {
			for _, replace := range []func(*sql.DB) error{
				func(db *sql.DB) error { return tvmsql.Load(t.Context(), db, saved) },
				func(db *sql.DB) error { return tvmsql.Copy(t.Context(), db, source) },
			} {
				db := openTarget()
				Exec(t, db, "CREATE TABLE old AS SELECT 1")
				testenv.Must(t, replace(db))
				Want(t, db, "new|7", "SELECT * FROM (SELECT name FROM sqlite_schema), new")
				Want(t, db, "15", "INSERT INTO new VALUES (8); SELECT sum(`7`) FROM new")
			}
		}
	}
}

func TestAnExclusiveReaderOfARegionSeesLaterCommits(t *testing.T) {
	NeedsRegions(t)
	db := Open(t, ":memory:")
	reader := Conn(t, db)
	Exec(t, reader, "PRAGMA locking_mode=EXCLUSIVE; SELECT * FROM sqlite_schema")
	Exec(t, db, "CREATE TABLE t AS SELECT 1 AS n")
	Want(t, reader, "3", "INSERT INTO t VALUES (2); SELECT sum(n) FROM t")
}

func TestAnAttachedRegionDeclinesWALInExclusiveMode(t *testing.T) {
	const attached = "file:attached?vfs=tvm-mem"
	for pragma, want := range map[string]string{"a.journal_mode=WAL": "delete", "journal_mode=w": "wal"} {
		db := Open(t, Path(t)+"?_locking_mode=exclusive")
		conn := Conn(t, db)
		Exec(t, conn, "ATTACH '"+attached+"' AS a; CREATE TABLE a.t AS SELECT 1 AS n")
		Want(t, conn, want, "PRAGMA "+pragma)
		Want(t, conn, "delete", "PRAGMA a.journal_mode")
		Want(t, conn, "exclusive", "PRAGMA a.locking_mode")
		Want(t, conn, "3", "INSERT INTO t VALUES (2); SELECT sum(n) FROM t")
		other := Open(t, attached)
		Want(t, other, "3", "SELECT sum(n) FROM t")
		testenv.Must(t, errors.Join(conn.Close(), db.Close(), other.Close()))
	}
}
