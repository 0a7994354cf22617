package tenant

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestAfterShutdownTheFileAloneIsTheTenant(t *testing.T) {
	s := open(t, Config{OpenWriters: 1})
	ids := []string{"a", "b", "c"}
	for _, id := range ids { // each writer is closed while its reader is open
		testenv.Must(t, s.Exec(t.Context(), id, insert, 7))
		want(t, s, id, "7", all)
	}
	testenv.Must(t, s.Shutdown(patient(t)))
	for _, id := range ids {
		data, err := os.ReadFile(s.Path(id))
		path := dbtest.Path(t)
		testenv.Must(t, errors.Join(err, os.WriteFile(path, data, 0o600)))
		dbtest.Want(t, dbtest.Open(t, path), "7", all)
	}
	if left, _ := os.ReadDir(filepath.Dir(s.Path(""))); len(left) != len(ids) {
		t.Fatal(left)
	}
}

func TestShutdownsDeadlineBoundsTheClosing(t *testing.T) {
	s := open(t, Config{})
	testenv.Must(t, s.Exec(t.Context(), "a", insert, 7))
	// Exec returns before the writer gives its handle back, for which it needs the lock.
	testenv.Must(t, s.Flush(t.Context(), "a"))
	s.writers.mu.Lock() // closing now hangs, as on a disk that does not answer
	unlock := sync.OnceFunc(s.writers.mu.Unlock)
	defer unlock()
	defer time.AfterFunc(10*time.Second, unlock).Stop()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	dbtest.WantError(t, s.Shutdown(ctx), context.DeadlineExceeded, "closing")
	unlock()
	testenv.Eventually(t, func() error {
		if left, _ := os.ReadDir(filepath.Dir(s.Path(""))); len(left) != 1 {
			return fmt.Errorf("the closing did not go on: %v", left)
		}
		return nil
	})
}

func TestReadersThatRaceShutdownGetErrClosed(t *testing.T) {
	for range dbtest.Scale(20) {
		s := open(t, Config{})
		testenv.Must(t, s.Ensure(t.Context(), "a"))
		var started, ended sync.WaitGroup
		for _, rows := range []int{1, 1, 1, 1_000_000} {
			started.Add(1)
			ended.Go(func() {
				_, err := dbtest.Try(reader{store: s, id: "a"}, all)
				started.Done()
				for err == nil {
					_, err = dbtest.Try(reader{store: s, id: "a"}, "SELECT * FROM generate_series(1, ?)", rows)
				}
				if !errors.Is(err, ErrClosed) {
					t.Error(err)
				}
			})
		}
		started.Wait()
		testenv.Must(t, s.Shutdown(patient(t)))
		ended.Wait()
	}
}

// The sample is a folder as the first release left it, with one tenant's commits still in its log.
func TestTheFirstFolderFormatOpens(t *testing.T) {
	dir := t.TempDir()
	testenv.Must(t, os.CopyFS(dir, os.DirFS("testdata/folder1")))
	s := openIn(t, dir, Config{})
	want(t, s, "Acme Ltd", "7", all)
	want(t, s, "b", "7", all)
}
