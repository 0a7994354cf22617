package tenant

import (
	"bufio"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

const (
	schema = "CREATE TABLE t(n INTEGER PRIMARY KEY, b, parent REFERENCES t DEFERRABLE INITIALLY DEFERRED)"
	insert = "INSERT INTO t(n) VALUES (?)"
	all    = "SELECT group_concat(n) FROM t"
)

// patient is for a Shutdown that must succeed, since its own 5 seconds are too few for a busy disk.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	t.Cleanup(cancel)
	return ctx
}

func openIn(t *testing.T, dir string, c Config) *Store {
	if c.Migrations == nil {
		c.Migrations = []string{schema}
	}
	s, err := Open(dir, c)
	testenv.Must(t, err)
	t.Cleanup(func() { _ = s.Shutdown(context.Background()) })
	return s
}

func open(t *testing.T, c Config) *Store { return openIn(t, t.TempDir(), c) }

type reader struct {
	dbtest.Querier
	store *Store
	id    string
}

func (r reader) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return r.store.Query(ctx, r.id, query, args...)
}

func want(t *testing.T, s *Store, id, want, query string) {
	t.Helper()
	dbtest.Want(t, reader{store: s, id: id}, want, query)
}

func eventually(t *testing.T, s *Store, id, want string) {
	testenv.Eventually(t, func() error {
		if got := dbtest.Query(t, reader{store: s, id: id}, all); got != want {
			return fmt.Errorf("got %q", got)
		}
		return nil
	})
}

func TestABatchStartsBySizeOrByTime(t *testing.T) {
	bySize, byTime := open(t, Config{BatchSize: 3, BatchDelay: time.Hour}), open(t, Config{})
	want(t, bySize, "a", "", all)
	testenv.Must(t, errors.Join(bySize.Write("a", insert, 1), bySize.Write("a", insert, 2), byTime.Write("a", insert, 1)))
	eventually(t, byTime, "a", "1")
	want(t, bySize, "a", "", all)
	testenv.Must(t, bySize.Write("a", insert, 3))
	eventually(t, bySize, "a", "1,2,3")
}

func TestAFailingCommandTakesNoOther(t *testing.T) {
	for _, bad := range []string{
		"INSERT INTO t(n) VALUES (1)", "oops", "INSERT INTO t(n) VALUES (8); INSERT INTO t(n) VALUES (1)", "INSERT OR FAIL INTO t(n) VALUES (8), (1)",
		"INSERT OR ROLLBACK INTO t(n) VALUES (1)", "INSERT INTO t(n, parent) VALUES (8, 99)", "INSERT INTO t(n) VALUES (8); COMMIT", "ATTACH 'other.db' AS other",
	} {
		var told []string
		s := open(t, Config{BatchDelay: time.Hour, OnError: func(e *WriteError) { told = append(told, e.SQL); panic("careless") }})
		testenv.Must(t, errors.Join(s.Write("a", insert, 1), s.Write("a", bad), s.Write("a", insert, 2), s.Write("b", insert, 3)))
		var failure *WriteError
		if err := s.Flush(t.Context(), "a"); !errors.As(err, &failure) || failure.SQL != bad || len(told) != 1 || told[0] != bad {
			t.Fatalf("%s: Flush gave %v, and OnError %q", bad, err, told)
		}
		testenv.Must(t, errors.Join(s.Flush(t.Context(), "a"), s.Flush(t.Context(), "b")))
		want(t, s, "a", "1,2", all)
		dbtest.WantError(t, s.Exec(t.Context(), "b", insert, 3), tvmsql.ErrConstraint)
		testenv.Must(t, s.Shutdown(patient(t)))
	}
}

func TestManyTenantsThroughFewHandles(t *testing.T) {
	s := open(t, Config{OpenWriters: 2, OpenReaders: 2, QueueSize: 20})
	testenv.Must(t, s.Exec(t.Context(), "held", "INSERT INTO t(n) SELECT value FROM generate_series(1, 500)"))
	held, err := s.Query(t.Context(), "held", "SELECT n FROM t")
	testenv.Must(t, errors.Join(err, s.Exec(t.Context(), "held", "DELETE FROM t"), s.Close(t.Context(), "held")))
	var tenants sync.WaitGroup
	for i := range 8 {
		tenants.Go(func() {
			id, buffer := fmt.Sprint(i), []byte{0}
			for n := range 30 {
				buffer[0] = byte(n)
				err := s.Write(id, "INSERT INTO t(b) VALUES (:b)", sql.Named("b", buffer))
				if n%10 == 9 {
					flushed := s.Flush(t.Context(), id)
					got, read := dbtest.Try(reader{store: s, id: id}, "SELECT count(*) FROM t WHERE hex(b) = printf('%02X', n - 1)")
					err = errors.Join(err, flushed, read)
					if got != fmt.Sprint(n+1) {
						t.Errorf("%s of %d writes are there, in order", got, n+1)
					}
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	tenants.Wait()
	n := 0
	for held.Next() {
		n++
	}
	want(t, s, "held", "", all)
	testenv.Must(t, s.Ensure(t.Context(), "held"))
	if held.Err() != nil || n != 500 || s.writers.order.Len() > 2 || s.readers.order.Len() > 2 {
		t.Fatal(held.Err(), n, s.writers.order.Len(), s.readers.order.Len())
	}
	dbtest.WantError(t, func() error { _, err := dbtest.Try(reader{store: s, id: "0"}, "DELETE FROM t"); return err }(), tvmsql.ErrReadOnly)
}

func TestAnyStringIsAnID(t *testing.T) {
	s, names := open(t, Config{}), map[string]bool{}
	for i, id := range []string{"", "a", "A", "../a", "/etc/x", "a/", "a\x00", "é", "e\u0301", "con", "a?mode=ro", "\xff", strings.Repeat("x", 5000), strings.Repeat("x", 5001)} {
		testenv.Must(t, s.Exec(t.Context(), id, insert, i))
		want(t, s, id, fmt.Sprint(i), all)
		names[strings.ToLower(s.Path(id))] = true
		if filepath.Dir(s.Path(id)) != filepath.Dir(s.Path("")) || len(names) != i+1 {
			t.Errorf("%q is kept in %s", id, s.Path(id))
		}
	}
	// Stored folders depend on this name.
	if got := filepath.Base(s.Path("abc")); got != "abc-ba7816bf8f01cfea414140de5dae2223.db" {
		t.Fatal(got)
	}
}

func TestMigrateBackUpAndDelete(t *testing.T) {
	dir, backup, ctx := t.TempDir(), dbtest.Path(t), t.Context()
	s := openIn(t, dir, Config{})
	testenv.Must(t, errors.Join(s.Write("a", insert, 1), s.Backup(ctx, "a", backup), s.Write("a", insert, 2), s.Shutdown(patient(t))))
	dbtest.WantError(t, s.Write("a", insert, 3), ErrClosed)
	dbtest.Want(t, dbtest.Open(t, backup), "1", all)

	s = openIn(t, dir, Config{Migrations: []string{schema, "ALTER TABLE t ADD c DEFAULT 5; -- new", "CREATE TABLE half(x); oops"}})
	dbtest.WantError(t, s.Ensure(ctx, "a"), tvmsql.ErrSQL, "migration 3")
	dbtest.WantError(t, openIn(t, dir, Config{}).Ensure(ctx, "a"), nil, "2 migrations")
	s = openIn(t, dir, Config{Migrations: []string{schema, "", "CREATE TABLE half(x)"}})
	want(t, s, "a", "10|0", "SELECT sum(c), (SELECT count(*) FROM half) FROM t")

	testenv.Must(t, errors.Join(s.Write("a", insert, 3), s.Delete(ctx, "a")))
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Fatal(left)
	}
	want(t, s, "a", "", all)
}

func TestOneBadTenantAffectsNoOther(t *testing.T) {
	s, ctx := open(t, Config{BatchDelay: time.Hour}), t.Context()
	testenv.Must(t, os.WriteFile(s.Path("corrupt"), []byte(strings.Repeat("junk", 2000)), 0o600))
	var once sync.Once
	s.sabotage = func(id string) {
		if id == "crash" {
			once.Do(func() { panic("boom") })
		}
	}
	testenv.Must(t, errors.Join(s.Write("corrupt", insert, 1), s.Write("crash", insert, 1), s.Write("fine", insert, 1)))
	dbtest.WantError(t, s.Flush(ctx, "crash"), nil, "crashed", "boom")
	dbtest.WantError(t, s.Flush(ctx, "corrupt"), tvmsql.ErrNotADB)
	testenv.Must(t, errors.Join(s.Flush(ctx, "fine"), s.Exec(ctx, "crash", insert, 2)))
	want(t, s, "crash", "2", all)
	want(t, s, "fine", "1", all)
}

func TestShutdownSaysWhatItCouldNotStore(t *testing.T) {
	s := open(t, Config{QueueSize: 2, BatchDelay: time.Hour})
	const endless = "WITH RECURSIVE c(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM c) INSERT INTO t(n) SELECT i FROM c WHERE i < 0"
	testenv.Must(t, errors.Join(s.Write("stuck", insert, 1), s.Write("stuck", endless), s.Write("late", insert, 1), s.Write("late", insert, 2)))
	pushedBack := make(chan error)
	go func() { pushedBack <- s.Write("late", insert, 3) }()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	dbtest.WantError(t, s.Flush(ctx, "late"), context.DeadlineExceeded)
	dbtest.WantError(t, s.Shutdown(ctx), ErrClosed, `"stuck": "INSERT`, `"stuck": "WITH`, `"late"`)
	dbtest.WantError(t, <-pushedBack, ErrClosed)
	want(t, openIn(t, filepath.Dir(s.Path("")), Config{}), "stuck", "", all)
}

func TestKilledUnderLoad(t *testing.T) {
	const tenants = 6
	if dir := dbtest.ChildArgument(); dir != "" {
		s := openIn(t, dir, Config{OpenWriters: 3})
		for n := 1; ; n++ {
			id := fmt.Sprint(n % tenants)
			testenv.Must(t, s.Write(id, "INSERT INTO t(b) VALUES (randomblob(2000))"))
			if n%37 == 0 {
				testenv.Must(t, s.Flush(t.Context(), id))
				fmt.Println(id, (n+tenants-1)/tenants)
			}
		}
	}
	random := testenv.Random(7, 7)
	for range dbtest.Scale(10) {
		s := open(t, Config{})
		child, flushed := dbtest.Child(t, filepath.Dir(s.Path(""))), map[string]int{}
		output, err := child.StdoutPipe()
		testenv.Must(t, errors.Join(err, child.Start()))
		for lines, seen := bufio.NewScanner(output), 0; lines.Scan(); seen++ {
			var id string
			var count int
			_, err := fmt.Sscan(lines.Text(), &id, &count)
			flushed[id] = count
			if seen == tenants {
				time.AfterFunc(time.Duration(random.IntN(100))*time.Millisecond, func() { _ = child.Process.Kill() })
			}
			testenv.Must(t, err)
		}
		dbtest.WantError(t, child.Wait(), nil, "killed")
		for id, count := range flushed {
			if got := dbtest.SQLite(t, s.Path(id), fmt.Sprintf("SELECT count(*) >= %d FROM t; PRAGMA integrity_check", count)); got != "1\nok" {
				t.Fatalf("tenant %s had %d writes flushed: %s", id, count, got)
			}
		}
	}
}
