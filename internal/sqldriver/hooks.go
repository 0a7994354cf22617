package sqldriver

import (
	"bytes"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"regexp"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

// Hooks is the program's, in the order in which it gave them.
type Hooks struct {
	Connect   []func(context.Context, *sql.Conn) error
	Change    []func(engine.Change)
	Commit    []func() error
	Rollback  []func()
	Authorize []func(engine.Access) error
}

// A hook that uses its own database would wait for the call that it is in. Where that use reaches the driver,
// we refuse it. But database/sql may stop it first, on a lock of its own or for want of a connection, and
// nothing can wake it there. So each hook runs on a goroutine of its own, which we can see stuck, and leave.

var errReentered = sqlerr.Newf(sqlerr.Misuse, "a hook may not use its own database")

// watcher runs one connector's hooks.
type watcher struct {
	running    atomic.Int32
	goroutines sync.Map // of those, by id
}

// goroutineID returns the start of the goroutine's trace, as in "goroutine 7 ".
func goroutineID() string {
	var room [40]byte
	id, _, _ := bytes.Cut(room[:runtime.Stack(room[:], false)], []byte("["))
	return string(id)
}

// check fails on a hook's goroutine. With no hook running it costs one load.
func (w *watcher) check() error {
	if w.running.Load() == 0 {
		return nil
	}
	if _, ok := w.goroutines.Load(goroutineID()); ok {
		return errReentered
	}
	return nil
}

func (w *watcher) run(hook func() error) error {
	var id atomic.Pointer[string]
	done := make(chan error, 1)
	w.running.Add(1)
	go func() {
		id.Store(new(goroutineID()))
		w.goroutines.Store(*id.Load(), nil)
		err := errors.New("its goroutine was ended")
		defer func() {
			if p := recover(); p != nil {
				err = fmt.Errorf("panic: %v", p)
			}
			w.goroutines.Delete(*id.Load())
			w.running.Add(-1)
			done <- err
		}()
		err = hook()
	}()
	// Two looks in a row, so that an ordinary wait for some other database passes.
	for wait, stuck := time.Second, false; ; {
		timer := time.NewTimer(wait)
		select {
		case err := <-done:
			timer.Stop()
			return err
		case <-timer.C:
		}
		was := stuck
		stuck = id.Load() != nil && waitsInSQL(*id.Load())
		if stuck && was {
			return fmt.Errorf("it is waiting for a connection of database/sql: %w", errReentered)
		}
		wait = min(2*wait, time.Minute)
		if stuck {
			wait = time.Second
		}
	}
}

// blockedInSQL matches the trace of a goroutine that is blocked, and whose innermost call outside the runtime is database/sql's.
var blockedInSQL = regexp.MustCompile(`^\[(select|sync\.|semacquire)[^\n]*\n((runtime|sync|internal/sync)\.[^\n]*\n[^\n]*\n)*database/sql\.`)

func waitsInSQL(id string) bool {
	for size := 1 << 20; size <= 256<<20; size *= 4 {
		all := make([]byte, size)
		if n := runtime.Stack(all, true); n < size {
			_, trace, _ := bytes.Cut(all[:n], []byte("\n\n"+id))
			return blockedInSQL.Match(trace)
		}
	}
	return false
}

// each returns nil for no hooks, and otherwise a function that runs them until one fails.
func each[Hook, Arg any](w *watcher, hooks []Hook, call func(Hook, Arg) error) func(Arg) error {
	if len(hooks) == 0 {
		return nil
	}
	return func(arg Arg) error {
		return w.run(func() (verdict error) {
			for _, hook := range hooks {
				if err := call(hook, arg); errors.Is(err, engine.ErrIgnore) { // a later one may yet refuse
					verdict = err
				} else if err != nil {
					return err
				}
			}
			return verdict
		})
	}
}

// hook runs the program's code for a new connection, which is trusted, and then installs the rest.
func (c *Conn) hook(ctx context.Context) error {
	config, w := &c.connector.config, &c.connector.watcher
	if connect := each(w, config.Hooks.Connect, func(hook func(context.Context, *sql.Conn) error, conn *sql.Conn) error { return hook(ctx, conn) }); connect != nil {
		if err := c.lend(ctx, connect); err != nil {
			return fmt.Errorf("the connect hook: %w", err)
		}
	}
	h := engine.Hooks{
		Safe:      config.Safe,
		Authorize: each(w, config.Hooks.Authorize, func(hook func(engine.Access) error, a engine.Access) error { return hook(a) }),
	}
	if hooks := config.Hooks.Change; hooks != nil {
		h.Changes = func(changes []engine.Change) error {
			return w.run(func() error {
				for _, change := range changes {
					for _, hook := range hooks {
						hook(change)
					}
				}
				return nil
			})
		}
	}
	if commit := each(w, config.Hooks.Commit, func(hook func() error, _ any) error { return hook() }); commit != nil {
		h.Commit = func() error { return commit(nil) }
	}
	if rollback := each(w, config.Hooks.Rollback, func(hook func(), _ any) error { hook(); return nil }); rollback != nil {
		h.Rollback = func() error { return rollback(nil) }
	}
	if !h.Safe && h.Authorize == nil && h.Changes == nil && h.Commit == nil && h.Rollback == nil {
		return nil
	}
	return c.engine.Hook(ctx, h)
}

// lender gives database/sql one connection that it does not own.
type lender struct {
	*Connector
	conn *Conn
}

func (l lender) Connect(context.Context) (driver.Conn, error) { return l.conn, l.conn.engine.Err() }
func (lender) Close() error                                   { return nil }

// lend shows the connection to use as a [sql.Conn], before any pool has it.
func (c *Conn) lend(ctx context.Context, use func(*sql.Conn) error) error {
	c.lent.Store(true)
	db := sql.OpenDB(lender{c.connector, c})
	conn, err := db.Conn(ctx)
	if err == nil {
		err = use(conn)
		closed := make(chan struct{})
		go func() { _, _ = conn.Close(), db.Close(); close(closed) }()
		select {
		case <-closed:
		case <-time.After(2 * time.Second): // Close waits for rows and transactions
			return errors.Join(err, errors.New("it left rows or a transaction open"))
		}
	}
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	c.lent.Store(false)
	if c.engine.InTransaction() {
		return errors.New("it left a transaction open")
	}
	return nil
}

// Privileged runs the driver's own edits of the schema, which _defensive, _safe or an authorizer would refuse.
func (c *Conn) Privileged(ctx context.Context, sql string) error {
	defensive := c.connector.config.Defensive || c.connector.config.Safe
	c.engine.Trust(true)
	defer c.engine.Trust(false)
	var err error
	if defensive {
		err = c.engine.Configure(ctx, engine.Defensive, false)
	}
	if err == nil {
		err = c.engine.Exec(ctx, "PRAGMA writable_schema=ON; "+sql)
	}
	ctx = context.WithoutCancel(ctx)
	err = errors.Join(err, c.engine.Exec(ctx, "PRAGMA writable_schema=RESET"))
	if defensive {
		err = errors.Join(err, c.engine.Configure(ctx, engine.Defensive, true))
	}
	return err
}
