package vfsarchive

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/tvm"
)

// term is a database's time as the writer. A commit is stored in one of three ways:
//
//	in a group   with those that wait beside it; it lets the next writer go on, and returns once the group is stored (groups.go)
//	lazily       the same, but it returns at once, if the archive allows that (lazy.go)
//	alone        it keeps the write lock until it is stored, which suits one that is large
type term struct {
	*database
	syncEvery   time.Duration // 0 unless it is lazy
	stageBlocks int64
	backlog     backlog
	lost        atomic.Pointer[error]
	troubled    atomic.Bool // endDoubt has work to do
	committed   atomic.Bool // since the last poll

	storing *semaphore.Weighted // a mutex whose waits can be cancelled; it guards the rest
	writer  *history.Writer
	inDoubt bool // a transaction was undone here, but may stand in the archive
	undone  bool // the region differs from the writer's last version, and must be given that
}

func newTerm(d *database, writer *history.Writer, syncEvery time.Duration) *term {
	budget := d.region().Directory().Stats().BudgetBytes
	return &term{database: d, writer: writer, syncEvery: syncEvery, storing: semaphore.NewWeighted(1),
		stageBlocks: min(max(budget/32/tvm.BlockSize, 32), history.PackBlocks)}
}

// refusal returns the conflict that has ended the term, or nil.
func (t *term) refusal() error {
	if lost := t.lost.Load(); lost != nil {
		return *lost
	}
	return nil
}

func (t *term) lose(why error) {
	if why != nil && t.lost.CompareAndSwap(nil, &why) {
		t.unsettle()
	}
}

// trouble keeps transactions from beginning until endDoubt has succeeded. The caller holds storing.
func (t *term) trouble() {
	t.troubled.Store(true)
	t.unsettle()
}

// recover learns the fate of commits whose callers were told that they may stand, and takes back those that have failed.
func (t *term) recover(ctx context.Context) error {
	if err := t.backlog.lastAbandoned().await(ctx); err != nil || !t.troubled.Load() {
		return err
	}
	if err := t.storing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer t.storing.Release(1)
	return t.endDoubt(ctx)
}

// resolve sees to it that the last commit either stands or never can.
func (t *term) resolve(ctx context.Context) error {
	stands, err := t.writer.Settle(ctx)
	t.lose(t.writer.Lost())
	if err != nil && t.writer.Lost() == nil {
		return err
	}
	t.undone = t.undone || stands && t.inDoubt
	t.inDoubt = false
	return nil
}

// endDoubt makes the region agree with the archive again.
func (t *term) endDoubt(ctx context.Context) error {
	if err := t.resolve(ctx); err != nil {
		return err
	}
	if t.undone {
		view := t.writer.View(history.Stored{})
		if err := t.show(ctx, view, true); err != nil {
			return err
		}
		t.backlog.supersede(view)
		t.undone = false
	}
	t.troubled.Store(false)
	return nil
}

// lockAlone takes storing for a transaction that will not share its version, once the groups before it have been stored. The caller has the write lock.
func (t *term) lockAlone(ctx context.Context) error {
	if err := t.backlog.last().await(ctx); err != nil {
		return err
	}
	if err := t.storing.Acquire(ctx, 1); err != nil {
		return err
	}
	err := t.refusal()
	if err == nil && t.syncEvery == 0 {
		err = t.backlog.lastFailure()
	}
	if err != nil {
		t.storing.Release(1)
	}
	return err
}

// beginStaging first stores the backlog, since packs are made for a version whose number is known.
func (t *term) beginStaging(ctx context.Context) (history.Stage, error) {
	if err := t.lockAlone(ctx); err != nil {
		return history.Stage{}, err
	}
	defer t.storing.Release(1)
	err := t.flush(ctx)
	return t.writer.Stage(), err
}

func (t *term) viewOf(ctx context.Context, staged history.Stored) (*history.View, error) {
	if err := t.storing.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer t.storing.Release(1)
	return t.writer.View(staged), nil
}

// commitAlone stores the region as it is, with any lazy commits before it, and returns the version. The caller has the write lock.
func (x *transaction) commitAlone(ctx context.Context) (version int64, err error) {
	t := x.term
	snapshot, err := t.region().Snapshot()
	if err != nil {
		return 0, err
	}
	defer snapshot.Release()
	if err := t.lockAlone(ctx); err != nil {
		return 0, err
	}
	defer t.storing.Release(1)
	if err := t.resolve(ctx); err != nil {
		return 0, err
	}
	lazy := t.backlog.take()
	if lazy != nil {
		maps.Copy(x.dirty, lazy.dirty)
	}
	view, err := t.store(ctx, snapshot, x.dirty, x.cut, x.staged)
	if err != nil {
		t.backlog.putBack(lazy, err)
		x.unsure = errors.Is(err, sqlerr.ErrUnsure)
		if x.unsure {
			t.inDoubt = true
			t.trouble()
		}
		return 0, err
	}
	t.backlog.supersede(view)
	origin.Of(t.region()).Rebase(view, snapshot, origin.Range{To: history.Blocks(snapshot.Size())})
	t.setView(view)
	return view.Version(), nil
}

// store makes a version. The caller holds storing.
func (t *term) store(ctx context.Context, s *tvm.Snapshot, dirty blockSet, cut int64, staged history.Stored) (*history.View, error) {
	indexes, start := slices.Sorted(maps.Keys(dirty)), time.Now()
	within, _ := slices.BinarySearch(indexes, history.Blocks(s.Size()))
	t.committed.Store(true)
	err := t.writer.Commit(ctx, history.Change{Size: s.Size(), Cut: cut, Staged: staged, Dirty: indexes[:within], Read: blocksOf(s)})
	t.lose(t.writer.Lost())
	if err != nil {
		t.noteFailure("storing a commit failed", err)
		return nil, err
	}
	t.noteFresh(start)
	return t.writer.View(history.Stored{}), nil
}

// settleWait is how long closing waits to learn the fate of a commit, whose caller has been told that it may stand.
const settleWait = 5 * time.Second

// finish comes as a handle that has written is closed. It returns nil only if each commit so far is stored, or has failed for good.
func (t *term) finish() error {
	if err := t.flushLazy(context.Background()); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), settleWait)
	defer cancel()
	err := t.backlog.lastAbandoned().await(ctx)
	if err == nil && t.troubled.Load() {
		if err = t.storing.Acquire(ctx, 1); err == nil {
			err = t.resolve(ctx)
			t.storing.Release(1)
		}
	}
	return sqlerr.Unsure(err) // it could still land, under the next writer
}

// close comes with the database's. Whatever could be told of a failure has been, by finish.
func (t *term) close() {
	t.backlog.end()
	ctx, cancel := context.WithTimeout(context.Background(), settleWait)
	defer cancel()
	if t.storing.Acquire(ctx, 1) == nil {
		defer t.storing.Release(1)
		t.writer.Close(ctx)
	}
}
