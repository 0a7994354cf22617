package vfsarchive

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/tvm"
)

// backlog is the commits that have been shown and not yet stored, where the archive allows any. Those that
// wait together become one version. They stay in the region's own tree, over the last version that was stored.
type backlog struct {
	latest atomic.Pointer[landing]

	mu      sync.Mutex
	every   time.Duration // 0 if no commit may wait
	serial  int64         // counts the commits
	waiting batch
	oldest  time.Time // when the first that is not stored was made; zero if all are
	timer   *time.Timer
	failing bool          // the last try did
	landed  *tvm.Snapshot // stored, but its blocks have not yet left the region's tree
}

// batch is commits that go together.
type batch struct {
	snapshot *tvm.Snapshot // as of the last, or nil if there are none
	serial   int64
	dirty    blockSet
	since    time.Time
}

func (b batch) release() {
	if b.snapshot != nil {
		b.snapshot.Release()
	}
}

// landing is a version, and the last commit that it includes.
type landing struct {
	*history.View
	serial int64
}

// trailing is the source of a commit. A prune keeps only the newest version, so it moves on to each that is not newer than the commit.
// They differ only in blocks that the commit has in its own tree.
type trailing struct {
	backlog *backlog
	serial  int64
	version atomic.Pointer[landing]
}

func (s *trailing) Near() bool { return s.version.Load().Near() }

func (s *trailing) Fetch(ctx context.Context, blocks []int64, keep func(int64, []byte)) error {
	if latest := s.backlog.latest.Load(); latest.serial <= s.serial {
		s.version.Store(latest)
	}
	return s.version.Load().Fetch(ctx, blocks, keep)
}

// postpone takes over a commit's snapshot, unless the commit must be stored now: a crash may lose only about one period.
func (w *writing) postpone(snapshot *tvm.Snapshot, dirty blockSet) bool {
	b := &w.backlog
	b.mu.Lock()
	defer b.mu.Unlock()
	now := time.Now()
	if b.every == 0 || b.failing || !b.oldest.IsZero() && now.Sub(b.oldest) > b.every+b.every/2 {
		return false
	}
	if b.waiting.release(); b.waiting.dirty == nil {
		b.waiting.dirty, b.waiting.since = blockSet{}, now
		w.schedule(b.every / 2) // which leaves the other half for the upload
	}
	if b.serial++; b.oldest.IsZero() {
		b.oldest = now
	}
	b.waiting.snapshot, b.waiting.serial = snapshot, b.serial
	maps.Copy(b.waiting.dirty, dirty)

	source := &trailing{backlog: b, serial: b.serial}
	if source.version.Store(b.latest.Load()); b.landed == nil {
		origin.Of(w.region()).Rebase(source, nil, origin.Range{})
		return true
	}
	origin.Of(w.region()).Rebase(source, b.landed, origin.Range{To: history.Blocks(b.landed.Size())})
	b.setLanded(nil)
	return true
}

// schedule has the backlog stored after a time, and again until that succeeds. The caller holds its mutex.
func (w *writing) schedule(after time.Duration) {
	b := &w.backlog
	if b.timer != nil {
		b.timer.Stop()
	}
	b.timer = time.AfterFunc(after, func() {
		_ = w.storing.Acquire(context.Background(), 1) // only a context can fail it
		defer w.storing.Release(1)
		if err := w.flush(context.Background()); err != nil && w.writer.Lost() == nil {
			b.mu.Lock()
			defer b.mu.Unlock()
			if b.every > 0 {
				w.schedule(max(b.every/2, w.archive.Pace().Poll))
			}
		}
	})
}

// flush stores the backlog. The caller holds storing.
func (w *writing) flush(ctx context.Context) error {
	if w.backlog.empty() {
		return nil
	}
	err := w.endDoubt(ctx)
	batch := w.backlog.take()
	if err == nil && batch.snapshot != nil {
		if err = w.store(ctx, batch.snapshot, batch.dirty, noCut, history.Stored{}); err == nil {
			w.backlog.landedAs(w.writer.View(history.Stored{}), batch)
		}
	}
	if err != nil {
		w.backlog.failed(batch)
	}
	return err
}

func (b *backlog) empty() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.waiting.snapshot == nil
}

func (b *backlog) take() (taken batch) {
	b.mu.Lock()
	defer b.mu.Unlock()
	taken, b.waiting = b.waiting, batch{}
	return taken
}

// failed takes a batch back.
func (b *backlog) failed(older batch) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.failing = true; b.waiting.snapshot == nil {
		b.waiting = older
		return
	}
	older.release()
	maps.Copy(b.waiting.dirty, older.dirty)
}

// landedAs notes that a batch is a version.
func (b *backlog) landedAs(view *history.View, stored batch) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.latest.Store(&landing{view, stored.serial})
	b.failing, b.oldest = false, b.waiting.since
	b.setLanded(stored.snapshot)
}

// supersede notes a version that includes every commit so far.
func (b *backlog) supersede(view *history.View) {
	b.take().release()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.serial++
	b.latest.Store(&landing{view, b.serial})
	b.failing, b.oldest = false, time.Time{}
	b.setLanded(nil)
}

func (b *backlog) setLanded(s *tvm.Snapshot) {
	if b.landed != nil {
		b.landed.Release()
	}
	b.landed = s
}

// close lets no more commits wait.
func (b *backlog) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.every = 0; b.timer != nil {
		b.timer.Stop()
	}
}

// discard gives up the snapshots. It keeps the set of blocks, so that a late commit would still store them.
func (b *backlog) discard() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.waiting.release()
	b.waiting.snapshot = nil
	b.setLanded(nil)
}
