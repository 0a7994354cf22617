package engine

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

// SQLite asks whether to stop only as it loops. A long expression has no loop, and full-text search has loops that never
// ask. So in safe mode, a call that has not noticed its cancel within this time has its machine halted, which ends the connection.
const cancelGrace = 500 * time.Millisecond

// watchdog watches one turn. A nil one watches nothing.
type watchdog struct {
	unregister func() bool // from the context

	mu       sync.Mutex
	disarmed bool
	halted   *sqlerr.Error
}

func (c *Conn) watch(ctx context.Context) *watchdog {
	if !c.safe || ctx.Done() == nil {
		return nil
	}
	w := &watchdog{}
	w.unregister = context.AfterFunc(ctx, func() {
		time.Sleep(cancelGrace)
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.disarmed || !c.machine.Halt() {
			return
		}
		w.halted = sqlerr.Newf(sqlerr.Interrupt, "the connection was closed")
		w.halted.Cause = fmt.Errorf("in safe mode a statement must stop within %v of its cancel: %w", cancelGrace, ctx.Err())
		c.closed.CompareAndSwap(nil, w.halted)
	})
	return w
}

// disarm lets the call take its time, since it is committing or is on its way out.
func (w *watchdog) disarm() {
	if w == nil {
		return
	}
	w.unregister()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.disarmed = true
}

// err returns the call's error if its machine was halted, or nil.
func (w *watchdog) err() error {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.halted == nil {
		return nil
	}
	return w.halted
}
