package vfsarchive

import (
	"context"
	"errors"

	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/vfs/readahead"
	"github.com/tvmsql/tvmsql/tvm"
)

// regionFile is a main file of package vfstvm.
type regionFile interface {
	vfs.FileCommitPhaseTwo
	vfs.FileBatchAtomicWrite
	InRegion() *tvm.Region
	Reader() *readahead.Reader
	Committed() *tvm.Snapshot
	UseContext(func() context.Context)
	LockAgain(answer []byte) (size int64, ok bool)
	Outdated() bool
}

// file is one connection's view of the database. It notes what a transaction changes.
type file struct {
	regionFile
	db      *Database
	context func() context.Context
	level   vfs.LockLevel
	inBatch bool
	txn     *transaction // from its first change on
}

func (f *file) UseContext(current func() context.Context) {
	f.context = current
	f.regionFile.UseContext(current)
}

func (f *file) Lock(level vfs.LockLevel) error {
	if f.level < vfs.LOCK_RESERVED {
		if err := f.db.Ready(f.context()); err != nil {
			return err
		}
	}
	if level >= vfs.LOCK_RESERVED {
		if err := f.db.checkWritable(); err != nil {
			return err
		}
	}
	if err := f.regionFile.Lock(level); err != nil {
		return err
	}
	if f.level < vfs.LOCK_RESERVED && level >= vfs.LOCK_RESERVED && f.db.unsettled.Load() { // the last writer has just failed
		_ = f.regionFile.Unlock(f.level) // there is nothing to undo
		return sqlerr.BusySnapshot
	}
	f.level = max(f.level, level)
	return nil
}

func (d *Database) checkWritable() error {
	if d.writing == nil {
		return sqlerr.ReadOnly
	}
	return d.writing.refusal()
}

func (f *file) LockAgain(answer []byte) (size int64, ok bool) {
	if f.db.unsettled.Load() {
		return 0, false
	}
	if size, ok = f.regionFile.LockAgain(answer); ok {
		f.level = vfs.LOCK_SHARED
	}
	return size, ok
}

func (f *file) Outdated() bool { return f.db.unsettled.Load() || f.regionFile.Outdated() }

func (f *file) Unlock(level vfs.LockLevel) error {
	f.abandon()
	f.level = min(f.level, level)
	return f.regionFile.Unlock(level)
}

func (f *file) Close() error {
	f.abandon()
	return f.regionFile.Close()
}

func (f *file) abandon() {
	if f.inBatch = false; f.txn != nil {
		f.txn.discard(f.context())
		f.txn = nil
	}
}

func (f *file) transaction() (*transaction, error) {
	if f.level < vfs.LOCK_RESERVED {
		return nil, errors.New("a database in an archive cannot be written without its lock")
	}
	if f.txn == nil {
		f.txn = newTransaction(f.db.writing)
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

// CommitPhaseTwo stores the transaction, and only then shows it. If it fails, SQLite unlocks the file, and that undoes the rest.
func (f *file) CommitPhaseTwo() error {
	if t := f.txn; t != nil {
		err := t.finishStages(f.context(), 0)
		if err == nil {
			err = f.db.writing.commit(f.context(), t)
		}
		if err != nil {
			return err
		}
		f.txn = nil
	}
	return f.regionFile.CommitPhaseTwo()
}
