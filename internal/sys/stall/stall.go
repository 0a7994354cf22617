// Package stall ends a transfer when its bytes stop moving, however long it takes while they move.
//
// The watch rides in a context, so that it reaches a store through any wrappers of the user's.
package stall

import (
	"context"
	"errors"
	"time"
)

const (
	// Patience is how long a transfer may be silent when no bytes are on their way.
	Patience = 15 * time.Second

	slowestRate  = 32 << 10 // bytes a second
	mostBuffered = 4 << 20  // by the system, for one connection
)

// Err is the cause of a context that has ended for want of progress.
var Err = errors.New("the store did not answer")

type timerKey struct{}

// Watch returns the context for a transfer of that many bytes. Until it hears of progress, it allows the time that they take at the slowest rate.
func Watch(ctx context.Context, bytes int) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(allowance(int64(bytes)), func() { cancel(Err) })
	return context.WithValue(ctx, timerKey{}, timer), func() {
		timer.Stop()
		cancel(nil)
	}
}

// Moved tells the context's watch, if it has one, of progress. After it, so many bytes may move unseen, as those
// of an upload do while they drain from the system's buffers.
func Moved(ctx context.Context, unseen int64) {
	if timer, ok := ctx.Value(timerKey{}).(*time.Timer); ok {
		timer.Reset(allowance(min(unseen, mostBuffered)))
	}
}

func allowance(bytes int64) time.Duration {
	return Patience + time.Duration(bytes/slowestRate)*time.Second
}
