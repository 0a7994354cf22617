package files

import (
	"context"
	"time"
)

// Queue is a file whose writers take turns.
type Queue interface {
	// AwaitTurn joins the queue, unless the file is there, and reports whether its turn has come within that time.
	AwaitTurn(ctx context.Context, wait time.Duration) bool
	// GiveUpTurn leaves the queue, or passes on a turn that has not been used.
	GiveUpTurn()
}

// Queue is for the busy handler. It returns the file that has just refused its write lock, if that has a queue, and otherwise nil.
func (r *Router) Queue() Queue {
	if r.refused != nil {
		r.LeaveQueue()
		r.queued = r.refused
	}
	return r.refused
}

// LeaveQueue comes as a call into SQLite ends, which may have failed before it used its turn.
func (r *Router) LeaveQueue() {
	if r.queued != nil {
		r.queued.GiveUpTurn()
		r.queued = nil
	}
}
