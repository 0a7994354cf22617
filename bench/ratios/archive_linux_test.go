package ratios

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	_ "github.com/mattn/go-sqlite3"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
)

// fillWith returns SQL that makes table log, of about that many MiB.
func fillWith(kind string, mib int) string {
	if kind == "text" {
		return "BEGIN;" + strings.Replace(logRows, "?", fmt.Sprint(mib*5870), 1) + "; COMMIT"
	}
	return fmt.Sprintf(`BEGIN; CREATE TABLE log(id INTEGER PRIMARY KEY, user INTEGER, message BLOB);
		INSERT INTO log SELECT value, value, randomblob(1000) FROM generate_series(1, %d); COMMIT`, mib*1024)
}

// counted runs the command, and returns its counters and its peak RSS in MiB.
func counted(b *testing.B, args ...string) (s tvmsql.Stats, rss float64) {
	_, stats, rss := measured(b, append(args, "--stats")...)
	testenv.Must(b, json.Unmarshal(stats, &s))
	return s, rss
}

func openArchive(b *testing.B, s store.Store) *archive.Archive {
	a, err := archive.Open(b.Context(), s, archive.Config{})
	testenv.Must(b, err)
	return a
}

func BenchmarkArchiveOf5GiB(b *testing.B) {
	command := buildCommand(b)
	for _, kind := range []string{"random", "text"} {
		b.Run(kind, func(b *testing.B) {
			dir := b.TempDir()
			var s tvmsql.Stats
			var rss float64
			compare(b, "load/memory", 1, func() { counted(b, command, "--memory=512MiB", ":memory:", fillWith(kind, 5120)) },
				func() {
					s, rss = counted(b, command, "--memory=512MiB", "--archive", dir, "large", fillWith(kind, 5120))
				})
			b.Logf("loading %d MiB: %d requests, %d MiB stored, RSS %.0f MiB", s.RegionBytes>>20, s.ArchiveRequests, s.ArchiveBytesWritten>>20, rss)
			counted(b, command, "--archive", dir, "small", fillWith(kind, 500))
			for _, name := range []string{"large", "small"} {
				s, rss = counted(b, command, "--archive", dir, name, "SELECT user FROM log WHERE id = 345678")
				b.Logf("one row of %s: %d requests, %d KiB, RSS %.1f MiB", name, s.ArchiveRequests, s.ArchiveBytesRead>>10, rss)
			}
			a := openArchive(b, store.Folder(dir))
			db := Open(b, "large", tvmsql.WithArchive(a))
			for _, change := range []string{"INSERT INTO log(user, message) VALUES (?, randomblob(100))", "UPDATE log SET user = user + 1 WHERE id = 1 + ? * 1000003 % 5000000"} {
				var before archive.Stats
				for i := range 1010 {
					if i == 10 {
						before = a.Stats()
					}
					Exec(b, db, change, i)
				}
				after := a.Stats()
				b.Logf("%.6s of one row: %.3f requests, %.1f KiB written", change, float64(after.ArchiveRequests-before.ArchiveRequests)/1000,
					float64(after.ArchiveBytesWritten-before.ArchiveBytesWritten)/1000/1024)
			}
			s, _ = counted(b, command, "archive", "branch", "--archive", dir, "large@41", "trial")
			b.Logf("a branch: %d requests, %d bytes", s.ArchiveRequests, s.ArchiveBytesRead+s.ArchiveBytesWritten)
		})
	}
}

func BenchmarkArchiveCommits(b *testing.B) {
	peer, err := sql.Open("sqlite3", Path(b)+"?_journal_mode=WAL&_synchronous=FULL")
	testenv.Must(b, err)
	defer peer.Close()
	commits := func(db *sql.DB) func() {
		Exec(b, db, "CREATE TABLE t(id INTEGER PRIMARY KEY, s)")
		return func() {
			for i := range 1000 {
				Exec(b, db, "INSERT INTO t(s) VALUES (?)", fmt.Sprint("order ", i*7919, " was paid in full at the counter"))
			}
		}
	}
	compare(b, "time/mattn", 7, commits(peer), commits(Open(b, "shop", tvmsql.WithArchive(openArchive(b, store.Folder(b.TempDir()))))))
}

// distant is a folder that passes for a store at some distance.
type distant struct {
	store.Store
	delay time.Duration
}

func (s distant) Read(ctx context.Context, key string, offset int64, p []byte) (int, error) {
	time.Sleep(s.delay)
	return s.Store.Read(ctx, key, offset, p)
}

func (s distant) Create(ctx context.Context, key string, data []byte) error {
	time.Sleep(s.delay)
	return s.Store.Create(ctx, key, data)
}

func (s distant) List(ctx context.Context, q store.Query) ([]store.Object, string, error) {
	time.Sleep(s.delay)
	return s.Store.List(ctx, q)
}

func BenchmarkArchiveScan(b *testing.B) {
	for _, kind := range []string{"random", "text"} {
		folder, tiers := store.Folder(b.TempDir()), tvm.Config{Budget: 512 << 20}
		db := OpenIn(b, tiers, "shop", tvmsql.WithArchive(openArchive(b, folder)))
		Exec(b, db, fillWith(kind, 1024))
		const scan = "SELECT count(*), sum(user), sum(length(message)) FROM log"
		want := Query(b, db, scan)
		closeDB(b, db)
		var requests int64
		after := func(delay time.Duration) func() {
			return func() {
				db := OpenIn(b, tiers, "shop@1", tvmsql.WithArchive(openArchive(b, distant{folder, delay})))
				Want(b, db, want, scan)
				requests = Stats(b, db).ArchiveRequests
				closeDB(b, db)
			}
		}
		compare(b, kind+"-20ms/0ms", 3, after(0), after(20*time.Millisecond))
		b.Logf("%d requests", requests)
	}
}

func BenchmarkArchivePrune(b *testing.B) {
	a := openArchive(b, store.Folder(testenv.QuickDir(b)))
	db := Open(b, "shop", tvmsql.WithArchive(a))
	create, insert, _ := strings.Cut(logRows, ";\n")
	Exec(b, db, create+"; CREATE INDEX by_user ON log(user)")
	for i := range 100_000 {
		Exec(b, db, strings.Replace(insert, "(1, ?)", "(?1, ?1)", 1), i+1)
	}
	path := filepath.Join(b.TempDir(), "shop.db")
	testenv.Must(b, errors.Join(tvmsql.Save(b.Context(), db, path), db.Close()))
	var freed archive.Totals
	var err error
	took := timed(func() { freed, err = a.Prune(b.Context(), 0, nil) })
	left, failed := a.Verify(b.Context(), nil)
	file, unread := os.ReadFile(path)
	encoder, _ := zstd.NewWriter(nil)
	testenv.Must(b, errors.Join(err, failed, unread))
	b.Logf("deleted %+v in %v, and left %+v of a database of %d bytes", freed, took, left, len(file))
	b.ReportMetric(float64(left.Bytes)/float64(len(encoder.EncodeAll(file, nil))), "archive/zstd")
}

// BenchmarkArchiveKey loads and scans 1 GiB in a folder, with a key and with none.
func BenchmarkArchiveKey(b *testing.B) {
	for _, kind := range []string{"random", "text"} {
		var dirs [2]string
		run := func(i int, dsn, sql string) {
			a, err := archive.Open(b.Context(), store.Folder(dirs[i]), archive.Config{Key: []archive.Key{{}, archive.NewKey([32]byte{1})}[i]})
			testenv.Must(b, err)
			db := OpenIn(b, tvm.Config{Budget: 512 << 20}, dsn, tvmsql.WithArchive(a))
			Exec(b, db, sql)
			closeDB(b, db)
		}
		load := func(i int) func() {
			return func() {
				dirs[i] = b.TempDir()
				run(i, "shop", fillWith(kind, 1024))
			}
		}
		scan := func(i int) func() {
			return func() { run(i, "shop@1", "SELECT count(*), sum(user), sum(length(message)) FROM log") }
		}
		compare(b, kind+"-load", 3, load(0), load(1))
		compare(b, kind+"-scan", 7, scan(0), scan(1))
	}
}

func BenchmarkArchiveDiffIn5GiB(b *testing.B) {
	command, dir := buildCommand(b), b.TempDir()
	counted(b, command, "--memory=512MiB", "--archive", dir, "shop", fillWith("random", 5120),
		"UPDATE log SET user = -1 WHERE id IN (7, 1700001, 3400002); DELETE FROM log WHERE id = 2500000; INSERT INTO log VALUES (NULL, 1, 'new')")
	s, _ := counted(b, command, "archive", "diff", "--archive", dir, "shop@1", "shop")
	b.Logf("five rows: %d requests, %d KiB", s.ArchiveRequests, s.ArchiveBytesRead>>10)
}
