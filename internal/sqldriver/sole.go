package sqldriver

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
	"github.com/tvmsql/tvmsql/tvm"
)

// sole is the one connection to a :memory: database that is SQLite's own, as on the engine wasm64-plain.
//
// Such a database is in that connection's memory. A second connection would find another, empty one, and closing
// the first would end it. So the connector keeps the connection, and lends it to database/sql for one use at a time.
type sole struct {
	lent chan struct{} // holds a token meanwhile

	mu    sync.Mutex
	conn  *Conn // nil until it is first needed
	ended bool
}

const inLinear = "on the engine wasm64-plain, :memory: is in the linear memory of one connection"

var errNotInRegions = fmt.Errorf("%w: %s, and not in regions, which forks and budgets need: use the engine wasm64", errors.ErrUnsupported, inLinear)

func isPlain(e engine.Engine) bool {
	guest, ok := e.(interface{ Plain() bool })
	return ok && guest.Plain()
}

func (c *Config) resolveInLinearMemory(dir *tvm.Directory) (database, error) {
	if c.Tiers.Budget != 0 {
		return database{}, fmt.Errorf("%w, or cap that memory (--guest-memory, _guest_memory)", errNotInRegions)
	}
	if c.Safe {
		return database{}, fmt.Errorf("%w: %s, and _safe must be free to close connections: use the engine wasm64", errors.ErrUnsupported, inLinear)
	}
	return database{dir: dir, location: files.Location{Name: memoryName}, sole: &sole{lent: make(chan struct{}, 1)}}, nil
}

// connection does not wait for a borrower, so it is only for the calls that any goroutine may make.
func (s *sole) connection(ctx context.Context, c *Connector) (_ *Conn, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.ended:
		return nil, sqlerr.Newf(sqlerr.Misuse, "the database is closed")
	case s.conn == nil:
		s.conn, err = c.connect(ctx)
	}
	return s.conn, err
}

// borrow waits as for a lock. The connection's Close gives it back.
func (s *sole) borrow(ctx context.Context, c *Connector) (driver.Conn, error) {
	if err := s.wait(ctx, c.config.BusyTimeout); err != nil {
		return nil, err
	}
	conn, err := s.connection(ctx, c)
	if err == nil && conn.engine.Err() != nil {
		err = fmt.Errorf("the database is gone, since %s, which has failed: %w", inLinear, conn.engine.Err())
	}
	if err != nil {
		s.giveBack()
		return nil, err
	}
	return conn, nil
}

func (s *sole) wait(ctx context.Context, timeout time.Duration) error {
	select {
	case s.lent <- struct{}{}:
		return nil
	default:
	}
	select {
	case s.lent <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(timeout):
		return sqlerr.New(sqlerr.Busy, errors.New(inLinear+", which is still in use: end its rows, transaction or sql.Conn first, or use the engine wasm64"))
	}
}

func (s *sole) giveBack() {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-s.lent:
	default: // it has been closed twice
	}
	s.closeIfEnded()
}

// end closes the connection, now or as soon as it is given back.
func (s *sole) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = true
	if len(s.lent) == 0 {
		s.closeIfEnded()
	}
}

func (s *sole) closeIfEnded() {
	if s.ended && s.conn != nil {
		s.conn.connector.close(s.conn.engine)
		s.conn = nil
	}
}
