package vfsarchive

import (
	"context"
	"errors"
	"fmt"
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

// writing keeps a database that this process writes.
type writing struct {
	*Database
	stageBlocks int64
	lost        atomic.Pointer[error]
	backlog     backlog

	storing *semaphore.Weighted // a mutex whose waits can be cancelled; it guards the rest, and comes before the backlog's
	writer  *history.Writer     // nil until the first settle
	inDoubt bool                // a transaction was undone here, but may stand in the archive
	undone  bool                // it does stand, and has yet to be shown
}

func newWriting(d *Database) *writing {
	budget := d.region().Directory().Stats().BudgetBytes
	w := &writing{Database: d, storing: semaphore.NewWeighted(1), stageBlocks: min(max(budget/32/tvm.BlockSize, 32), history.PackBlocks)}
	w.backlog.every = d.archive.Config().SyncEvery
	return w
}

func (w *writing) refusal() error {
	if lost := w.lost.Load(); lost != nil {
		return *lost
	}
	return nil
}

func (w *writing) settle(ctx context.Context) error {
	if err := w.storing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer w.storing.Release(1)
	if w.writer == nil {
		return w.open(ctx)
	}
	return w.endDoubt(ctx)
}

func (w *writing) open(ctx context.Context) error {
	writer, err := w.archive.Writer(ctx, w.ref.Name)
	if err != nil {
		return err
	}
	view := writer.View(history.Stored{})
	if err := view.Absent(); err != nil && !w.create {
		return err
	}
	if err = w.show(view, view.Size(), nil); err == nil {
		w.writer = writer
		w.backlog.supersede(view)
	}
	return err
}

// endDoubt shows a transaction that failed, if the archive has it after all.
func (w *writing) endDoubt(ctx context.Context) error {
	stands, err := w.writer.Settle(ctx)
	if w.noteLoss(); err != nil && w.writer.Lost() == nil {
		return err
	}
	w.undone = w.undone || stands && w.inDoubt
	if w.inDoubt = false; w.undone {
		view := w.writer.View(history.Stored{})
		if err := w.show(view, view.Size(), everything); err != nil {
			return err
		}
		w.backlog.supersede(view)
		w.undone = false
	}
	return nil
}

func (w *writing) noteLoss() {
	if lost := w.writer.Lost(); lost != nil {
		w.lost.Store(&lost)
	}
}

// beginStaging first stores the backlog, since packs are made for a version whose number is known.
func (w *writing) beginStaging(ctx context.Context) (history.Stage, error) {
	if err := w.storing.Acquire(ctx, 1); err != nil {
		return history.Stage{}, err
	}
	defer w.storing.Release(1)
	err := w.flush(ctx)
	return w.writer.Stage(), err
}

func (w *writing) viewOf(ctx context.Context, staged history.Stored) (*history.View, error) {
	if err := w.storing.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer w.storing.Release(1)
	return w.writer.View(staged), nil
}

// commit stores the region as it is, or leaves that for later. The caller has the database's write lock.
func (w *writing) commit(ctx context.Context, t *transaction) error {
	snapshot, err := w.region().Snapshot()
	if err != nil {
		return err
	}
	if t.packs == nil && t.cut == noCut && w.postpone(snapshot, t.dirty) {
		return nil
	}
	defer snapshot.Release()
	if err := w.storing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer w.storing.Release(1)
	if err := w.endDoubt(ctx); err != nil {
		return err
	}
	batch := w.backlog.take()
	maps.Copy(t.dirty, batch.dirty)
	if err := w.store(ctx, snapshot, t.dirty, t.cut, t.staged); err != nil {
		w.backlog.failed(batch)
		if t.unsure = errors.Is(err, sqlerr.ErrUnsure); t.unsure {
			w.inDoubt = true
			w.unsettled.Store(true)
		}
		return err
	}
	batch.release()
	view := w.writer.View(history.Stored{})
	w.backlog.supersede(view)
	origin.Of(w.region()).Rebase(view, snapshot, origin.Range{To: history.Blocks(snapshot.Size())})
	return nil
}

func (w *writing) store(ctx context.Context, s *tvm.Snapshot, dirty blockSet, cut int64, staged history.Stored) error {
	indexes := slices.Sorted(maps.Keys(dirty))
	within, _ := slices.BinarySearch(indexes, history.Blocks(s.Size()))
	defer w.noteLoss()
	return w.writer.Commit(ctx, history.Change{Size: s.Size(), Cut: cut, Staged: staged, Dirty: indexes[:within], Read: blocksOf(s)})
}

// settleWait is how long closing waits to learn the fate of a commit, whose caller has been told that it may stand.
const settleWait = 5 * time.Second

func (w *writing) close() error {
	w.backlog.close()
	ctx := context.Background()
	if err := w.storing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer w.storing.Release(1)
	if w.writer == nil {
		return nil
	}
	defer w.backlog.discard()
	if err := w.flush(ctx); err != nil {
		return fmt.Errorf("the last commits have not reached the archive: %w", err)
	}
	limited, cancel := context.WithTimeout(ctx, settleWait)
	defer cancel()
	if _, err := w.writer.Settle(limited); err != nil && w.writer.Lost() == nil { // and so it could still land, under the next writer
		return sqlerr.Unsure(err)
	}
	w.writer.Close(ctx)
	return nil
}
