package tenant

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
)

// closingGrace is how long closing may take once time has run out.
const closingGrace = 100 * time.Millisecond

// Shutdown refuses new work, commits what is queued and closes every file. If it
// returns nil, each tenant is whole in the one file that [Store.Path] names.
//
// If ctx has no deadline it allows 5 seconds. Its error says what was not stored: the
// failures that no Flush has returned, and the commands for which time ran out. If time
// runs out while files are closing, it says that too. Their commits are then safe, but may
// be in the -wal files beside them until the next Shutdown.
func (s *Store) Shutdown(ctx context.Context) error {
	s.shutdown.Do(func() {
		if _, limited := ctx.Deadline(); !limited {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, 5*time.Second)
			defer cancel()
		}
		defer context.AfterFunc(ctx, func() { s.cancel(fmt.Errorf("%w, and time ran out: %w", ErrClosed, ctx.Err())) })()
		s.queue.close()
		<-s.stopped
		s.outcome = errors.Join(s.failures.all(), s.closeFiles(ctx))
		s.cancel(ErrClosed)
	})
	return s.outcome
}

func (s *Store) closeFiles(ctx context.Context) error {
	closed := make(chan error, 1)
	// Readers go first, so that each writer is the last connection and folds its log into the file.
	go func() { closed <- errors.Join(s.readers.close(), s.writers.close(), s.place.tidy(ctx)) }()
	select {
	case err := <-closed:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-closed:
		return err
	case <-time.After(closingGrace):
		return fmt.Errorf("tenant: time ran out while files were closing, so commits may be in their -wal files: %w", ctx.Err())
	}
}

// tidy empties the logs that are left, as when a tenant's last connection was a
// reader, which cannot do that.
func (dir folder) tidy(ctx context.Context) error {
	entries, err := os.ReadDir(string(dir))
	var mu sync.Mutex
	forEach(entries, func(entry os.DirEntry) {
		name, isLog := strings.CutSuffix(entry.Name(), ".db-wal")
		if !isLog {
			return
		}
		path := filepath.Join(string(dir), name+".db")
		if failure := fold(ctx, path); failure != nil {
			mu.Lock()
			defer mu.Unlock()
			err = cmp.Or(err, fmt.Errorf("tenant: commits may be in %s-wal: %w", path, failure))
		}
	})
	return err
}

func fold(ctx context.Context, path string) error {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil // a Delete was cut short
	}
	db, err := tvmsql.Open(sqldriver.FileURI(path) + "?mode=rw&_cold_cache=off&_busy_timeout=5000")
	if err != nil {
		return err
	}
	var busy, logged, folded int
	if err = db.QueryRowContext(ctx, "PRAGMA wal_checkpoint(FULL)").Scan(&busy, &logged, &folded); err == nil && (busy != 0 || folded < logged) {
		err = errors.New("another program is using it")
	}
	return errors.Join(err, db.Close())
}
