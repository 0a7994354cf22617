package vfsarchive

import (
	"context"
	"errors"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
	"github.com/tvmsql/tvmsql/internal/vfs/readahead"
	"github.com/tvmsql/tvmsql/tvm"
)

// regionFile is a main file of package vfsregion.
type regionFile interface {
	vfs.FileCommitPhaseTwo
	vfs.FileBatchAtomicWrite
	files.Queue
	InRegion() *tvm.Region
	Reader() *readahead.Reader
	Committed() *tvm.Snapshot
	UseContext(func() context.Context)
	LockAgain(answer []byte) (size int64, ok bool)
	Outdated() bool
	Order() (snapshot *tvm.Snapshot, show, release func(), err error)
	Renumber()
}

// file is one connection's view of the database. It notes what a transaction changes.
type file struct {
	regionFile
	handle  *Handle
	router  *files.Router
	level   vfs.LockLevel
	inBatch bool

	term *term        // from the write lock on
	base *group       // the last that was not stored yet as that was taken, or nil
	txn  *transaction // from its first change on

	committed bool  // it has made a commit
	version   int64 // of the last, or 0 if that was lazy
}

func (f *file) UseRouter(r *files.Router) { f.router = r }
func (f *file) Name() string              { return f.handle.config.Ref.Name }
func (f *file) context() context.Context  { return f.router.Context() }

// LastCommit reports whether the connection has made one, and gives its version unless it was lazy.
func (f *file) LastCommit() (version int64, made bool) { return f.version, f.committed }

func (f *file) Lock(level vfs.LockLevel) (err error) {
	if f.level < vfs.LOCK_RESERVED && !f.handle.isReady() {
		f.GiveUpTurn() // settling may need the write lock
		err = f.handle.Ready(f.context())
	}
	if err == nil && f.level < vfs.LOCK_RESERVED && level >= vfs.LOCK_RESERVED {
		err = f.lockForWriting()
	} else if err == nil {
		err = f.regionFile.Lock(level)
	}
	if err == nil {
		f.level = max(f.level, level)
	}
	return err
}

func (f *file) lockForWriting() error {
	d := f.handle.db
	if d.term.Load() == nil {
		f.GiveUpTurn() // and so may taking over
	}
	t, err := f.handle.term(f.context())
	if err == nil {
		err = f.regionFile.Lock(vfs.LOCK_RESERVED)
	}
	if err != nil {
		return err
	}
	f.router.Retract(nil)
	f.term, f.base = t, t.backlog.join()
	if d.isUnsettled() || d.term.Load() != t { // the last writer has just failed
		err = sqlerr.BusySnapshot
	} else if f.router.Exclusive.Load() { // it will not be unlocked, which is where that wait belongs
		err = f.awaitBase()
	}
	if err != nil {
		_ = f.regionFile.Unlock(f.level) // there is nothing to undo
		f.endWriting()
	}
	return err
}

// awaitBase returns nil once all that the transaction could see has been stored.
func (f *file) awaitBase() error {
	if err := f.base.await(f.context()); err != nil {
		return err
	} else if f.base != nil && f.base.err != nil {
		return builtOn(f.base.err)
	}
	return nil
}

func (f *file) endWriting() {
	if f.term != nil {
		f.term.backlog.leave()
		f.term, f.base = nil, nil
	}
}

func (f *file) LockAgain(answer []byte) (size int64, ok bool) {
	if !f.handle.isReady() {
		return 0, false
	}
	if size, ok = f.regionFile.LockAgain(answer); ok {
		f.level = vfs.LOCK_SHARED
	}
	return size, ok
}

func (f *file) Outdated() bool { return !f.handle.isReady() || f.regionFile.Outdated() }

// Unlock ends a write transaction that has not committed. Its rows and its errors are not final until the commits that it saw are.
func (f *file) Unlock(level vfs.LockLevel) error {
	f.abandon()
	f.level = min(f.level, level)
	err := f.regionFile.Unlock(level)
	if f.base != nil && !f.router.Hasty.Load() {
		f.router.Retract(f.awaitBase())
	}
	f.endWriting()
	return err
}

func (f *file) Close() error {
	f.abandon()
	err := f.regionFile.Close()
	f.endWriting()
	f.handle.release()
	return err
}

func (f *file) abandon() {
	f.inBatch = false
	if f.txn != nil {
		f.txn.discard(f.context())
		f.txn = nil
	}
}

func (f *file) transaction() (*transaction, error) {
	if f.term == nil {
		return nil, errors.New("a database in an archive cannot be written without its lock")
	}
	if f.txn == nil {
		f.txn = newTransaction(f.term)
	}
	return f.txn, nil
}

func (f *file) WriteAt(p []byte, off int64) (int, error) {
	t, err := f.transaction()
	if err == nil && !f.inBatch { // which could be undone
		err = t.stage(f.context(), off)
	}
	if err != nil {
		return 0, err
	}
	t.wrote(off, int64(len(p)))
	return f.regionFile.WriteAt(p, off)
}

func (f *file) Truncate(size int64) error {
	t, err := f.transaction()
	if err != nil {
		return err
	}
	if size < f.InRegion().Size() {
		if f.inBatch {
			return errors.New("a file cannot shrink within an atomic batch")
		}
		if err := t.finishStages(f.context(), 0); err != nil {
			return err
		}
		if err := f.regionFile.Truncate(size); err != nil {
			return err
		}
		t.shrank(size)
		return nil
	}
	return f.regionFile.Truncate(size)
}

func (f *file) BeginAtomicWrite() error {
	err := f.regionFile.BeginAtomicWrite()
	f.inBatch = err == nil
	return err
}

func (f *file) CommitAtomicWrite() error {
	f.inBatch = false
	return f.regionFile.CommitAtomicWrite()
}

func (f *file) RollbackAtomicWrite() error {
	f.inBatch = false
	return f.regionFile.RollbackAtomicWrite()
}

// CommitPhaseTwo returns once the transaction is stored and shown, unless it may be lazy. If it fails, SQLite unlocks the file, and that undoes the rest.
func (f *file) CommitPhaseTwo() error {
	if f.txn == nil {
		return nil
	}
	start := time.Now()
	f.base = nil // the commit's own fate will say
	f.handle.wrote.Store(true)
	version, err := f.commit(f.context(), f.txn)
	if err == nil {
		f.committed, f.version = true, version
		f.term.noteCommit(time.Since(start))
	}
	return err
}

func (f *file) commit(ctx context.Context, x *transaction) (version int64, err error) {
	if err := x.finishStages(ctx, 0); err != nil {
		return 0, err
	}
	switch t := x.term; {
	case x.packs != nil || x.cut != noCut:
	case t.syncEvery == 0 && len(x.dirty) <= groupBlocks && !f.router.Exclusive.Load():
		return f.commitInGroup(ctx, x)
	case t.syncEvery > 0 && !f.handle.closed.Load():
		g, err := t.postpone(f.regionFile, x.dirty)
		if g != nil {
			f.txn = nil
		}
		if g != nil || err != nil {
			return 0, err
		}
	}
	if version, err = x.commitAlone(ctx); err != nil {
		return 0, err
	}
	f.txn = nil
	return version, f.regionFile.CommitPhaseTwo()
}

func (f *file) commitInGroup(ctx context.Context, x *transaction) (version int64, err error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	g, err := x.joinGroup(f.regionFile, x.dirty)
	if err != nil {
		return 0, err
	}
	f.txn = nil
	_ = f.regionFile.Unlock(vfs.LOCK_SHARED) // there is nothing to undo
	if err := x.awaitCommit(ctx, g); err != nil {
		return 0, err
	}
	return g.version, nil
}
