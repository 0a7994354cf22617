// Package vfsarchive keeps a region database in an archive.
//
// It is a database of package vfsregion, whose region stands on a version in the archive (see package origin). So locks, snapshots, journals and
// forks are those of any region database. This package adds two things: a commit is stored before it is shown, and the commits of other processes are shown too.
//
// A process has one database for each archive and name, which its handles share (handle.go). That is in one of three roles:
//
//	follower    it shows the head (following.go), and its first write makes it the writer (takeover.go)
//	writer      it has a term, in which it stores its own commits (writing.go, backlog.go, groups.go, lazy.go)
//	overtaken   another process has taken over; it follows again, and refuses writes
//
// Locks are taken in this order: claiming, settling, a term's storing, its backlog's mutex, the database's. The
// write lock of the region is only ever tried while one of those is held.
package vfsarchive

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"golang.org/x/sync/semaphore"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sys/loans"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
	"github.com/tvmsql/tvmsql/tvm"
)

const _ = uint(tvm.BlockSize-history.BlockSize) + uint(history.BlockSize-tvm.BlockSize) // they must be equal

// database is one in an archive, open in this process.
type database struct {
	key
	local   *vfsregion.Database
	log     *slog.Logger
	users   int // handles; the registry guards it
	endLoan func()

	// No transaction may begin while these differ: until settle has seen to each trouble.
	troubles, settled atomic.Int64
	term              atomic.Pointer[term]  // nil unless it is the writer
	absent            atomic.Pointer[error] // nil if the database exists

	// These are mutexes whose waits can be cancelled.
	claiming, settling *semaphore.Weighted
	following

	mu        sync.Mutex
	current   *history.View  // the last version that is known; the region's cache agrees with it
	syncEvery *time.Duration // nil until a handle can write
	pollEvery time.Duration
	overtaken error // why, or nil
	losses    int   // times that it has been overtaken
	dropped   error // commits that had returned were lost with the last term, or nil
	record    record
}

type key struct {
	archive *history.Archive
	ref     history.Ref
}

func newDatabase(k key, dir *tvm.Directory) (*database, error) {
	local, err := vfsregion.Create(dir)
	if err != nil {
		return nil, err
	}
	d := &database{key: k, local: local, claiming: semaphore.NewWeighted(1), settling: semaphore.NewWeighted(1)}
	d.log, d.endLoan = k.archive.Logger().With("database", k.ref.Name), k.archive.Borrow(loans.Of(dir))
	if k.archive.Encrypted() {
		origin.Of(d.region()).Conceal()
	}
	d.life, d.end = context.WithCancel(context.Background())
	d.idle.Store(true)
	d.unsettle()
	return d, nil
}

// close comes once no handle and no file is left.
func (d *database) close() {
	d.end()
	_ = d.settling.Acquire(context.Background(), 1) // only a context can fail it
	defer d.settling.Release(1)
	d.stopTimers()
	if t := d.term.Load(); t != nil {
		t.close()
	}
	d.endLoan()
	d.local.Release()
}

func (d *database) region() *tvm.Region { return d.local.Region() }

func (d *database) unsettle()         { d.troubles.Add(1) }
func (d *database) isUnsettled() bool { return d.troubles.Load() != d.settled.Load() }

// ready ends any doubt about the database's state. If it must be fresh, it also sees to it that the archive has been asked for news since the call began.
func (d *database) ready(ctx context.Context, fresh bool) error {
	before := d.begun.Load()
	if err := d.settling.Acquire(ctx, 1); err != nil {
		return err
	}
	defer d.settling.Release(1)
	for fresh = fresh && d.answered <= before; fresh || d.isUnsettled(); fresh = false {
		if err := d.settle(ctx, fresh); err != nil {
			return err
		}
	}
	return nil
}

// settle brings the region up to date with the archive. A writer's mostly is, so it asks only if it is told to or has been idle. The caller holds settling.
func (d *database) settle(ctx context.Context, ask bool) (err error) {
	troubles, t := d.troubles.Load(), d.term.Load()
	if t != nil && (ask || d.idle.Load()) {
		err = d.checkTerm(ctx, t)
	}
	if t != nil && err == nil {
		err = t.recover(ctx)
	}
	if t != nil && err == nil && t.refusal() != nil {
		err = d.stepDown(ctx, t)
	}
	if d.term.Load() == nil {
		err = d.follow(ctx)
	}
	if err == nil {
		d.settled.Store(troubles)
		d.wake()
	}
	return err
}

func (d *database) view() *history.View {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.current
}

func (d *database) setView(v *history.View) {
	if err := v.Absent(); err != nil {
		d.absent.Store(&err)
	} else {
		d.absent.Store(nil)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.current = v
}

// show makes a version the last commit, as a writer would. It is busy if one is at work. With retract, the region has had commits that the version lacks.
func (d *database) show(ctx context.Context, v *history.View, retract bool) error {
	var stale []origin.Range
	old := d.view()
	if old != nil {
		old.Differences(ctx, v, func(from, to int64) { stale = append(stale, origin.Range{From: from, To: to}) })
	}
	inner, _, err := d.local.VFS().Open(d.ref.Name, vfs.OPEN_MAIN_DB)
	if err != nil {
		return err
	}
	f := inner.(regionFile)
	defer func() { _ = f.Close() }() // a failure has nothing to add
	if !f.AwaitTurn(ctx, 0) {
		return sqlerr.Busy
	}
	if err := f.Lock(vfs.LOCK_RESERVED); err != nil {
		return err
	}
	if retract || old != nil && old.Version() != 0 && (old.Epoch() != v.Epoch() || v.Absent() != nil) {
		f.Renumber()
	}
	origin.Of(d.region()).Reset(v, v.Size(), stale)
	if err := f.Truncate(v.Size()); err != nil { // which only tells the file that it has changed
		return err
	}
	if err := f.CommitPhaseTwo(); err != nil {
		return err
	}
	d.setView(v)
	return nil
}
