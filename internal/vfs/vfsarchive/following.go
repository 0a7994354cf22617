package vfsarchive

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

const (
	// staleAfter is how many polls a follower may miss. Then each transaction has to reach the archive itself, or fail.
	staleAfter = 5
	idleAfter  = 10 * time.Second
	// checkWait bounds a writer's poll. One that cannot reach the store goes on serving its own commits.
	checkWait = 2 * time.Second
)

// following is how a database hears of other processes, in every role. It polls while it is being used. The database's settling guards what is not atomic.
type following struct {
	life context.Context //nolint:containedctx // of the polls
	end  context.CancelFunc

	watch    *history.Watch
	seen     *history.View // the last commit that the watch has found
	begun    atomic.Int64  // polls
	answered int64         // the last of those to succeed

	used, idle       atomic.Bool
	lastUsed, ticked time.Time
	ticker, stale    *time.Timer
}

// use comes with each transaction.
func (f *following) use() {
	if !f.used.Load() {
		f.used.Store(true)
	}
}

// period is the time between polls. A writer's are never further apart than other processes expect.
func (d *database) period() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	agreed := cmp.Or(d.archive.Pace().Poll, time.Hour) // tests have none
	if d.term.Load() != nil {
		return min(cmp.Or(d.pollEvery, agreed), agreed)
	}
	return cmp.Or(d.pollEvery, agreed)
}

// wake starts the polls of a database that has been idle, and has just made one.
func (d *database) wake() {
	if !d.ref.Past() && d.idle.Swap(false) {
		d.lastUsed, d.ticked = time.Now(), time.Now()
		d.schedule()
	}
}

func (d *database) schedule() {
	if d.ticker == nil {
		d.ticker = time.AfterFunc(d.period(), d.tick)
	} else {
		d.ticker.Reset(d.period())
	}
}

func (d *database) tick() {
	if d.settling.Acquire(d.life, 1) != nil {
		return
	}
	defer d.settling.Release(1)
	if t := d.term.Load(); d.used.Swap(false) || t != nil && !t.backlog.isEmpty() {
		d.lastUsed = d.ticked
	}
	d.ticked = time.Now()
	if d.ticked.Sub(d.lastUsed) >= cmp.Or(d.archive.Config().IdleAfter, idleAfter) {
		d.idle.Store(true)
		d.unsettle()
		return
	}
	d.schedule()
	if err := d.settle(d.life, true); err != nil && d.life.Err() == nil && !errors.Is(err, sqlerr.Busy) {
		d.noteFailure("asking for new commits failed", err)
	}
}

func (d *database) stopTimers() {
	for _, timer := range []*time.Timer{d.ticker, d.stale} {
		if timer != nil {
			timer.Stop()
		}
	}
}

// poll returns the head, as of some moment since it was called.
func (d *database) poll(ctx context.Context) (*history.View, error) {
	if d.watch == nil {
		head, watch, err := d.archive.Watch(ctx, d.ref)
		if err != nil {
			return nil, err
		}
		d.seen, d.watch = head, watch
		return head, nil
	} else if d.ref.Past() {
		return d.seen, nil
	}
	if own := d.view(); own != nil && own.Follows(d.seen) {
		d.seen = own
	}
	head, err := d.watch.Newer(ctx, d.seen)
	if head != nil {
		d.seen = head
	}
	return d.seen, err
}

// follow shows the head, if that is new.
func (d *database) follow(ctx context.Context) error {
	number, start := d.begun.Add(1), time.Now()
	head, err := d.poll(ctx)
	if err != nil {
		return err
	}
	if head != d.view() {
		if err := d.show(ctx, head, false); err != nil {
			d.unsettle() // the rows that it has are known to be old
			return err
		}
	}
	d.answered = number
	d.noteFresh(start)
	if d.stale != nil {
		d.stale.Reset(staleAfter * d.period())
	} else if !d.ref.Past() {
		d.stale = time.AfterFunc(staleAfter*d.period(), d.unsettle)
	}
	return nil
}

// checkTerm ends a term if the head is another's, or if another has asked for it. It fails only if its context does.
func (d *database) checkTerm(ctx context.Context, t *term) error {
	limited, cancel := context.WithTimeout(ctx, checkWait)
	defer cancel()
	number, start := d.begun.Add(1), time.Now()
	head, err := d.poll(limited)
	if err == nil {
		err = t.writer.Owns(head)
	}
	if err == nil && (t.committed.Swap(false) || t.syncEvery > 0) { // one that is not committing can simply be overtaken
		err = t.writer.AskedToYield(limited)
	}
	switch {
	case err == nil:
		d.answered = number
		d.noteFresh(start)
	case errors.Is(err, history.ErrConflict):
		t.lose(err)
	case ctx.Err() != nil:
		return ctx.Err()
	default:
		d.noteFailure("asking for new commits failed", err)
	}
	return nil
}
