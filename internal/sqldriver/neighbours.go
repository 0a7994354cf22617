package sqldriver

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

// neighbours is the process's connections to each disk file, and whether each has cache=shared.
var neighbours = struct {
	sync.Mutex
	byPath map[string]map[*engine.Conn]bool
}{byPath: map[string]map[*engine.Conn]bool{}}

func (c *Connector) moveIn(e *engine.Conn) {
	if c.path == "" {
		return
	}
	if c.config.sharedCache {
		e.Waiting = func(ctx context.Context) {
			for other, shared := range c.neighbours() {
				if shared && other != e {
					other.Drain(ctx)
				}
			}
		}
	}
	neighbours.Lock()
	defer neighbours.Unlock()
	if neighbours.byPath[c.path] == nil {
		neighbours.byPath[c.path] = map[*engine.Conn]bool{}
	}
	neighbours.byPath[c.path][e] = c.config.sharedCache
}

func (c *Connector) moveOut(e *engine.Conn) {
	if c.path == "" {
		return
	}
	neighbours.Lock()
	defer neighbours.Unlock()
	delete(neighbours.byPath[c.path], e)
	if len(neighbours.byPath[c.path]) == 0 {
		delete(neighbours.byPath, c.path)
	}
}

func (c *Connector) neighbours() map[*engine.Conn]bool {
	neighbours.Lock()
	defer neighbours.Unlock()
	return maps.Clone(neighbours.byPath[c.path])
}

// explainBusy says so if what locks the database is the program itself.
func (c *Conn) explainBusy(err error) {
	var e *sqlerr.Error
	if !errors.As(err, &e) || e.Code != sqlerr.Busy || e.Cause != nil {
		return
	}
	for other := range c.connector.neighbours() {
		if other == c.engine {
			continue
		}
		if what := other.Blocker(); what == "rows" {
			e.Cause = errors.New("this program's own open rows hold the lock: close them before writing, or use WAL (_journal_mode=WAL), in which readers do not block a writer")
			return
		} else if what != "" {
			e.Cause = fmt.Errorf("this program's own open %s holds a read lock: end it before writing, or use WAL (_journal_mode=WAL)", what)
		}
	}
}
