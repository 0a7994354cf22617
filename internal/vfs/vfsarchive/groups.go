package vfsarchive

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

// A commit has two moments. It is ordered when its snapshot is taken, and the next writer then builds on it. It is
// stored when the archive has its group, and only then does it return, and do readers see it.
// If a group fails, so does every transaction that was built on it, and the region goes back to the last version.

// groupBlocks is the most that a transaction may have changed and still join a group. The pages of the last group stay in the tiers until the next commit.
const groupBlocks = 64

// grace is how long a commit goes on waiting once its context has ended, so that a cancel seldom leaves the outcome in doubt.
const grace = 100 * time.Millisecond

// join comes with the write lock, and returns the last group that the transaction is built on, or nil if all are stored.
func (b *backlog) join() *group {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.builders++
	return b.lastLocked()
}

// leave undoes join. The request for a group is given up once nobody depends on it.
func (b *backlog) leave() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.builders--
	if b.builders == 0 && b.cancel != nil {
		b.cancel()
	}
}

// last returns the last group that will be stored or fail by itself, or nil.
func (b *backlog) last() *group {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.lastLocked()
}

func (b *backlog) lastLocked() *group {
	if b.cancel == nil {
		return nil
	}
	return cmp.Or(b.waiting, b.flying)
}

func (b *backlog) lastAbandoned() *group {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.abandoned
}

// joinGroup orders a file's transaction, and sees to it that its group is stored.
func (t *term) joinGroup(f regionFile, dirty blockSet) (*group, error) {
	b := &t.backlog
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.failure != nil {
		return nil, b.failure
	}
	g, err := t.order(f, dirty)
	if err == nil && b.cancel == nil {
		var ctx context.Context
		ctx, b.cancel = context.WithCancel(context.Background())
		go t.storeGroups(ctx)
	}
	return g, err
}

// awaitCommit returns the fate of a commit in a group.
func (t *term) awaitCommit(ctx context.Context, g *group) error {
	if g.await(ctx) == nil {
		return g.err
	}
	select {
	case <-g.done:
		return g.err
	case <-time.After(grace):
	}
	t.backlog.mu.Lock()
	t.backlog.abandoned = t.backlog.lastLocked()
	t.backlog.mu.Unlock()
	t.unsettle()
	return sqlerr.Unsure(ctx.Err())
}

func (t *term) storeGroups(ctx context.Context) {
	for more := true; more; {
		_ = t.storing.Acquire(context.Background(), 1) // only a context can fail it
		g := t.backlog.take()
		view, err := t.store(ctx, g.snapshot, g.dirty, noCut, history.Stored{})
		if err != nil {
			t.undone = true
			t.trouble()
		}
		more = t.endGroup(view, err)
		t.storing.Release(1)
	}
}

// endGroup answers those who wait for the group on its way, and reports whether there is another to store.
func (t *term) endGroup(view *history.View, err error) (more bool) {
	b := &t.backlog
	b.mu.Lock()
	defer b.mu.Unlock()
	if err == nil {
		b.flying.show()
		t.setView(view)
		b.land(view)
	} else {
		b.fail(err)
	}
	if b.waiting == nil {
		b.cancel()
		b.cancel = nil
	}
	return b.waiting != nil
}

// fail ends both groups. Only the one that was on its way may stand.
func (b *backlog) fail(err error) {
	b.failure = builtOn(err)
	b.flying.err = err
	if b.waiting != nil {
		b.waiting.err = b.failure
	}
	for _, g := range [...]*group{b.flying, b.waiting} {
		if g != nil {
			g.drop()
			close(g.done)
		}
	}
	b.flying, b.waiting = nil, nil
}

// builtOn returns the error of a transaction that was built on a commit which then failed. It has certainly not been stored itself.
func builtOn(failure error) error {
	return fmt.Errorf("the transaction had seen another's commit, which then failed: %w", sqlerr.Sure(failure))
}
