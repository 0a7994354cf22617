package archive_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func wantRole(t *testing.T, db *sql.DB, role string, version int64) {
	t.Helper()
	Want(t, db, fmt.Sprint("shop|", role, "|", version), "SELECT name, role, version FROM tvm_archive")
}

func TestANewProcessFollowsAndThenTakesOver(t *testing.T) {
	for _, every := range []time.Duration{0, time.Second} {
		inBubble(t, func(t *testing.T, dir string) {
			c := archive.Config{SyncEvery: every}
			first, old := writer(t, dir, c)
			second := newMachine(t, dir, c)
			next := second.open(t, "shop")
			testenv.Must(t, next.Ping())
			Exec(t, old, insert)
			time.Sleep(2 * time.Second)
			Want(t, next, "2", total)
			version := status(t, old).Version
			wantRole(t, next, "follower", version)

			Exec(t, old, insert) // which the new one has not seen, and which may not be stored yet
			Want(t, next, "4", insert+";"+total)
			version, err := tvmsql.Flush(ctx, next)
			testenv.Must(t, err)
			wantRole(t, next, "writer", version)
			WantError(t, old.Ping(), archive.ErrConflict, "TakeOver")
			Fails(t, old, insert, archive.ErrConflict)
			time.Sleep(2 * time.Second)
			Want(t, old, "4", total)
			wantRole(t, old, "overtaken", version)
			Fails(t, old, insert, archive.ErrConflict)

			testenv.Must(t, errors.Join(tvmsql.TakeOver(ctx, old), old.Ping()))
			WantError(t, next.Ping(), archive.ErrConflict)
			Exec(t, old, insert)
			testenv.Must(t, errors.Join(old.Close(), next.Close()))
			Want(t, reader(t, dir, "shop"), "15|5|ok", summary)
			first.log.want(t, "no longer the writer", "database=shop")
			second.log.want(t, "is now the writer")
			if log, err := first.Log(ctx, "shop"); err != nil || every == 0 && len(log) != 6 {
				t.Error(log, err) // a takeover is no version
			}
		})
	}
}

func TestAWriterThatNeverPausesIsTakenOver(t *testing.T) {
	for _, every := range []time.Duration{0, time.Second, time.Hour} {
		inBubble(t, func(t *testing.T, dir string) {
			c := archive.Config{SyncEvery: every}
			_, old := writer(t, dir, c)
			var acknowledged atomic.Int64
			var writers sync.WaitGroup
			for range 3 {
				writers.Go(func() {
					for {
						if _, err := old.Exec(insert); errors.Is(err, archive.ErrConflict) {
							return
						} else if err != nil {
							t.Error(err)
							return
						}
						acknowledged.Add(1)
						time.Sleep(min(every, 10*time.Millisecond))
					}
				})
			}
			time.Sleep(1234 * time.Millisecond)
			next := newMachine(t, dir, c).open(t, "shop")
			start := time.Now()
			Exec(t, next, "BEGIN IMMEDIATE; SELECT count(*) FROM t; "+insert+"; COMMIT")
			if time.Since(start) > 2*time.Second {
				t.Error("it took", time.Since(start))
			}
			writers.Wait()
			testenv.Must(t, errors.Join(old.Close(), next.Close()))
			Want(t, reader(t, dir, "shop"), fmt.Sprint(2+acknowledged.Load()), total)
			if _, err := newMachine(t, dir, c).Prune(ctx, 0, nil); err != nil || strings.Contains(fmt.Sprint(keys(t, dir)), "incoming") {
				t.Error(keys(t, dir), err)
			}
		})
	}
}

func TestALazyWriterThatLosesCommitsSaysSo(t *testing.T) {
	inBubble(t, func(t *testing.T, dir string) {
		m, old := writer(t, dir, archive.Config{SyncEvery: time.Hour})
		Exec(t, newMachine(t, dir, archive.Config{}).open(t, "shop"), "UPDATE t SET n = 7 WHERE id = 1")
		time.Sleep(2 * time.Second)
		Want(t, old, "10|7|ok", summary)
		_, err := tvmsql.Flush(ctx, old)
		WantError(t, err, archive.ErrConflict, "1 of them are lost")
		WantError(t, old.Close(), archive.ErrConflict, "have not reached the archive")
		m.log.want(t, "commits were lost")
	})
}

func TestAWriterGoesOnAfterARestoreOrADrop(t *testing.T) {
	inBubble(t, func(t *testing.T, dir string) {
		m, db := writer(t, dir, archive.Config{})
		witness := Conn(t, db)
		Want(t, witness, "x", "CREATE TABLE u AS SELECT 'x' AS x, 'y' AS y; SELECT x FROM u")
		_, err := m.Restore(ctx, "shop@1")
		testenv.Must(t, err)
		Fails(t, db, insert, archive.ErrConflict)
		Want(t, db, "10|0|ok", summary)
		testenv.Must(t, tvmsql.TakeOver(ctx, db))
		Exec(t, db, "CREATE TABLE u AS SELECT 'Y' AS y, 'X' AS x")
		Want(t, witness, "X", "SELECT x FROM u")

		testenv.Must(t, m.Drop(ctx, "shop"))
		time.Sleep(2 * time.Second)
		Fails(t, db, total, fs.ErrNotExist, "dropped")
		testenv.Must(t, tvmsql.TakeOver(ctx, db))
		Exec(t, db, "CREATE TABLE u AS SELECT 'new' AS x; CREATE TABLE t(n)")
		Want(t, witness, "new", "SELECT x FROM u")
		Want(t, reader(t, dir, "shop"), "new|ok", "SELECT x, (SELECT * FROM pragma_integrity_check) FROM u")

		_, err = m.Restore(ctx, fmt.Sprint("shop@", status(t, db).Version-1))
		testenv.Must(t, err)
		Exec(t, m.open(t, "shop"), "DELETE FROM u") // to open it again is the other way
		Want(t, db, "0", "SELECT count(*) FROM u")
	})
}

func TestHandlesAreOneDatabase(t *testing.T) {
	inBubble(t, func(t *testing.T, dir string) {
		m, first := writer(t, dir, archive.Config{})
		second, readOnly := m.open(t, "shop"), m.open(t, "shop?mode=ro")
		for i := range 4 {
			Exec(t, []*sql.DB{first, second}[i%2], insert)
			for _, db := range []*sql.DB{first, second, readOnly} {
				Want(t, db, fmt.Sprint(i+2), total)
			}
		}
		Fails(t, readOnly, insert, tvmsql.ErrReadOnly)
		WantError(t, tvmsql.TakeOver(ctx, readOnly), tvmsql.ErrReadOnly)
		testenv.Must(t, first.Close())
		Want(t, second, "6", insert+";"+total)
		Want(t, second, "shop", "SELECT name FROM tvm_files WHERE kind = 'database'")

		Exec(t, newMachine(t, dir, archive.Config{}).open(t, "shop"), insert)
		WantError(t, second.Ping(), archive.ErrConflict)
		testenv.Must(t, readOnly.Ping())
		Want(t, readOnly, "7", total)
	})
}

func TestAnIdleDatabaseMakesNoRequests(t *testing.T) {
	for _, c := range []archive.Config{{}, {PollEvery: 4 * time.Second, IdleAfter: time.Minute}} {
		inBubble(t, func(t *testing.T, dir string) {
			first, writer := writer(t, dir, c)
			second := newMachine(t, dir, c)
			follower := second.open(t, "shop?mode=ro")
			Want(t, follower, "1", total)
			before := second.requests.Load()
			time.Sleep(8500 * time.Millisecond)
			if polls := second.requests.Load() - before; c.PollEvery == 0 && polls != 8 || c.PollEvery != 0 && polls != 2 {
				t.Error(polls, "requests")
			}
			time.Sleep(max(1500*time.Millisecond, c.IdleAfter))
			before = first.requests.Load() + second.requests.Load()
			time.Sleep(time.Hour)
			if s := status(t, follower); first.requests.Load()+second.requests.Load() != before || !s.Idle || s.Lag < time.Hour {
				t.Errorf("%+v", s)
			}
			Exec(t, newMachine(t, dir, c).open(t, "shop"), insert)
			Want(t, follower, "2", total)
			Want(t, writer, "2", total)
			if s := status(t, follower); s.Idle || s.Lag > time.Second {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestAFollowerReadsWhatWasJustWritten(t *testing.T) {
	for _, every := range []time.Duration{0, time.Hour} {
		inBubble(t, func(t *testing.T, dir string) {
			_, db := writer(t, dir, archive.Config{SyncEvery: every})
			conn, follower := Conn(t, db), newMachine(t, dir, archive.Config{ReadOnly: true, PollEvery: time.Minute}).open(t, "shop")
			testenv.Must(t, follower.Ping())
			Exec(t, conn, insert)
			if s := status(t, db); (s.UnstoredCommits == 2) != (every > 0) {
				t.Errorf("%+v", s)
			}
			version, err := tvmsql.CommitVersion(ctx, conn)
			start := time.Now()
			testenv.Must(t, errors.Join(err, tvmsql.WaitForVersion(ctx, follower, version)))
			Want(t, follower, "2", total)
			if time.Since(start) > time.Second || status(t, db).UnstoredCommits > 0 {
				t.Error(time.Since(start), status(t, db))
			}
			limited, cancel := context.WithTimeout(ctx, 5*time.Second)
			defer cancel()
			WantError(t, tvmsql.WaitForVersion(limited, follower, version+1), context.DeadlineExceeded)
			WantError(t, tvmsql.WaitForVersion(ctx, reader(t, dir, "shop@1"), version), nil, "will never have")
			_, err = tvmsql.CommitVersion(ctx, Conn(t, follower))
			WantError(t, err, nil, "no change")
			_, err = tvmsql.Flush(ctx, Open(t, ":memory:"))
			WantError(t, err, nil, "not in an archive")
		})
	}
}

func TestAWriterReadsWhileItsStoreIsDown(t *testing.T) {
	inBubble(t, func(t *testing.T, dir string) {
		var down atomic.Bool
		var log lockedText
		a, err := archive.Open(ctx, switched(dir, &down), archive.Config{Logger: log.logger()})
		testenv.Must(t, err)
		db := in(t, a, "shop")
		Want(t, db, "11|1|ok", insert+";"+summary)
		down.Store(true)
		for _, pause := range []time.Duration{6 * time.Second, time.Minute} {
			time.Sleep(pause)
			Want(t, db, "1", total)
		}
		if s := status(t, db); s.Lag < time.Minute || !strings.Contains(s.LastError, syscall.ECONNREFUSED.Error()) {
			t.Errorf("%+v", s)
		}
		log.want(t, "asking for new commits failed")
	})
}
