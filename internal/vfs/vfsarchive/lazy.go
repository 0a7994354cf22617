package vfsarchive

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/tvmsql/tvmsql/internal/history"
)

// A lazy commit is shown, and returns, as soon as it is ordered. So a group of them that fails cannot be taken back, and is tried again.

// postpone orders a file's transaction, unless that must be stored now: a crash may lose only about one period.
func (t *term) postpone(f regionFile, dirty blockSet) (*group, error) {
	b := &t.backlog
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, age := b.measure(); b.failure != nil || age > t.syncEvery+t.syncEvery/2 {
		return nil, nil
	}
	g, err := t.order(f, dirty)
	if err != nil {
		return nil, err
	}
	g.show()
	t.absent.Store(nil)
	if g.commits == 1 {
		t.flushAfter(t.syncEvery / 2) // which leaves the other half for the upload
	}
	return g, nil
}

// flushAfter has the backlog stored after a time, and again until that succeeds. The caller holds its mutex.
func (t *term) flushAfter(wait time.Duration) {
	b := &t.backlog
	if b.timer != nil {
		b.timer.Stop()
	}
	b.timer = time.AfterFunc(wait, func() {
		if t.flushLazy(context.Background()) == nil || t.refusal() != nil {
			return
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		if !b.ended {
			t.flushAfter(max(t.syncEvery/2, t.archive.Pace().Poll))
		}
	})
}

// flushLazy returns once every commit that has returned is stored.
func (t *term) flushLazy(ctx context.Context) error {
	if t.syncEvery == 0 || t.backlog.isEmpty() {
		return nil
	}
	err := t.storing.Acquire(ctx, 1)
	if err == nil {
		defer t.storing.Release(1)
		err = t.flush(ctx)
	}
	if err != nil {
		return fmt.Errorf("the last commits have not reached the archive: %w", err)
	}
	return nil
}

// flush stores the lazy commits. The caller holds storing.
func (t *term) flush(ctx context.Context) error {
	b := &t.backlog
	if t.syncEvery == 0 || b.isEmpty() {
		return nil
	}
	err := t.endDoubt(ctx)
	g := b.take()
	if g == nil {
		return err
	}
	var view *history.View
	if err == nil {
		view, err = t.store(ctx, g.snapshot, g.dirty, noCut, history.Stored{})
	}
	if err != nil {
		b.putBack(g, err)
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	t.setView(view)
	b.land(view)
	return nil
}

// putBack takes a lazy group that could not be stored, or nil. Until a store succeeds, no more commits are postponed.
func (b *backlog) putBack(older *group, err error) {
	if older == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flying, b.failure = nil, err
	switch g := b.waiting; {
	case b.ended:
		older.drop()
	case g == nil:
		b.waiting = older
	default:
		maps.Copy(g.dirty, older.dirty)
		g.commits, g.since = g.commits+older.commits, older.since
		older.drop()
	}
}
