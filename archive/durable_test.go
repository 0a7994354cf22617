package archive_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

// child works until it is killed, and prints the number of each commit that has returned.
func child(t *testing.T, job, dir string) {
	var c archive.Config
	if job == "lazy" {
		c.SyncEvery = 10 * time.Millisecond
	}
	a := open(t, store.Folder(dir), c)
	for job == "prune" {
		fmt.Println(0)
		prune(t, a, 0)
	}
	db := in(t, a, "shop")
	for {
		Exec(t, db, `BEGIN; UPDATE total SET n = n + 1; UPDATE t SET n = n + 1 WHERE id = (SELECT n * 131 % 2000 + 1 FROM total);
			UPDATE t SET noise = randomblob(500) WHERE (SELECT n % 9 = 0 FROM total); COMMIT`)
		fmt.Println(Query(t, db, "SELECT n FROM total"))
	}
}

func TestKillsLoseNoCommit(t *testing.T) {
	if job, dir, ok := strings.Cut(ChildArgument(), " "); ok {
		child(t, job, dir)
	}
	a, dir := fresh(t)
	Exec(t, in(t, a, "shop"), rows(2000)+"CREATE TABLE total AS SELECT 0 AS n")
	random := testenv.Random(3, 4)
	start := func(job string) (kill func() (last int)) {
		cmd := Child(t, job+" "+dir)
		out, err := cmd.StdoutPipe()
		testenv.Must(t, errors.Join(err, cmd.Start()))
		lines := bufio.NewScanner(out)
		lines.Scan()
		return func() (last int) {
			time.Sleep(time.Duration(random.IntN(120)) * time.Millisecond)
			testenv.Must(t, cmd.Process.Kill())
			for more := true; more; more = lines.Scan() {
				if last, err = strconv.Atoi(lines.Text()); err != nil {
					t.Errorf("the child that does %s says %s", job, lines.Text())
				}
			}
			_ = cmd.Wait()
			return last
		}
	}
	for round := range testenv.Sample(8, 200) {
		job := []string{"write", "lazy"}[round%4/3]
		killWriter, killPrune := start(job), start("prune")
		killPrune()
		returned := killWriter()
		db := reader(t, dir, "shop")
		total, _ := strconv.Atoi(Query(t, db, "SELECT n FROM total"))
		Want(t, db, fmt.Sprintf("2000|%d|ok", total), summary)
		if total > returned+1 || job == "write" && total < returned {
			t.Fatalf("%d commits returned, and %d stand", returned, total)
		}
		verify(t, a)
		testenv.Must(t, db.Close())
	}
}

// switched is a folder that can be turned off.
func switched(dir string, down *atomic.Bool) store.Store {
	return testenv.Intercepted{Store: store.Folder(dir), Around: func(_, _ string, do func() error) error {
		if down.Load() {
			return syscall.ECONNREFUSED
		}
		return do()
	}}
}

func TestCommitsThatWaitGoUpTogether(t *testing.T) {
	var down atomic.Bool
	dir := testenv.QuickDir(t)
	a := open(t, switched(dir, &down), archive.Config{SyncEvery: time.Hour})
	db := in(t, a, "shop")
	Exec(t, db, rows(100)+strings.Repeat("UPDATE t SET n = n + 1;", 20))
	if heads, err := a.List(ctx); err != nil || len(heads) != 0 {
		t.Fatal(heads, err)
	}
	testenv.Must(t, db.Close())
	Want(t, reader(t, dir, "shop@1"), "100|2000|ok", summary)

	db = in(t, a, "shop")
	Exec(t, db, "DELETE FROM t")
	down.Store(true)
	WantError(t, db.Close(), syscall.ECONNREFUSED, "have not reached the archive")
}

func TestCommitsStopWaitingWhileTheStoreIsDown(t *testing.T) {
	var down atomic.Bool
	dir := testenv.QuickDir(t)
	db := in(t, open(t, switched(dir, &down), archive.Config{SyncEvery: 20 * time.Millisecond}), "shop")
	Exec(t, db, rows(100))
	for range 3 {
		down.Store(true)
		returned := 0
		testenv.Eventually(t, func() error {
			if _, err := db.Exec("UPDATE t SET n = n + 1 WHERE id = 1"); errors.Is(err, syscall.ECONNREFUSED) {
				return nil
			}
			returned++
			return errors.New("commits go on returning")
		})
		down.Store(false)
		testenv.Eventually(t, func() error {
			if got, err := Try(reader(t, dir, "shop"), "SELECT sum(n) FROM t"); got != fmt.Sprint(returned) {
				return fmt.Errorf("%d commits returned, and the archive has %q: %w", returned, got, err)
			}
			return nil
		})
		Exec(t, db, "UPDATE t SET n = 0; CREATE TABLE x AS SELECT zeroblob(99999); DROP TABLE x; VACUUM")
	}
}

// silent is a store whose reads can be made to hang.
type silent struct {
	store.Store
	hung chan struct{}
	hang atomic.Bool
}

func (s *silent) Read(ctx context.Context, key string, offset int64, p []byte) (int, error) {
	if s.hang.CompareAndSwap(true, false) {
		close(s.hung)
		<-ctx.Done()
	}
	return s.Store.Read(ctx, key, offset, p)
}

func TestACancelEndsAWaitForTheStore(t *testing.T) {
	a, dir := fresh(t)
	Exec(t, in(t, a, "shop"), rows(3000))
	s := &silent{Store: store.Folder(dir), hung: make(chan struct{})}
	db := Open(t, "shop", tvmsql.WithArchive(quiet(t, s)))
	Exec(t, db, "SELECT * FROM t LIMIT 1")
	s.hang.Store(true)
	waiting, cancel := context.WithCancel(ctx)
	go func() {
		<-s.hung
		cancel()
	}()
	_, err := db.ExecContext(waiting, "UPDATE t SET n = 1 WHERE id = 2000")
	WantError(t, err, context.Canceled)
	Want(t, db, "3000|0|ok", summary)
}
