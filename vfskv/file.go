package vfskv

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/header"
	"github.com/tvmsql/tvmsql/internal/sqlerr"
)

// file is an open journal, and the base of an open main file.
type file struct {
	db     *database
	data   *stored
	reader reader
}

func (f *file) count(method string, bytes int, start time.Time) {
	f.db.vfs.meter.method(f.data.isJournal, method, bytes, start)
}

// Close leaves pending writes to the Delete or the Unlock that follows.
func (f *file) Close() error {
	f.db.vfs.release(f.db)
	return nil
}

func (f *file) ReadAt(p []byte, off int64) (int, error) {
	defer f.count("Read", len(p), time.Now())
	return f.data.readAt(&f.reader, p, off)
}

func (f *file) WriteAt(p []byte, off int64) (int, error) {
	defer f.count("Write", len(p), time.Now())
	if err := f.data.writeAt(&f.reader, p, off); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (f *file) Truncate(size int64) error {
	defer f.count("Truncate", 0, time.Now())
	return f.data.truncate(&f.reader, size)
}

func (f *file) Sync(vfs.SyncFlag) error {
	defer f.count("Sync", 0, time.Now())
	return f.data.sync()
}

func (f *file) Size() (int64, error)           { return f.data.length() }
func (*file) Lock(vfs.LockLevel) error         { return nil }
func (*file) Unlock(vfs.LockLevel) error       { return nil }
func (*file) CheckReservedLock() (bool, error) { return false, nil }
func (f *file) SectorSize() int                { return int(f.db.chunkSize) }

func (f *file) DeviceCharacteristics() vfs.DeviceCharacteristic {
	if f.db.lease.store.Limits().Atomic {
		return vfs.IOCAP_BATCH_ATOMIC | vfs.IOCAP_SAFE_APPEND
	}
	return 0
}

// mainFile is an open database.
type mainFile struct {
	file
	flags  vfs.OpenFlag
	level  vfs.LockLevel
	cached uint64 // the version that SQLite's cache holds
}

var _ interface {
	vfs.FileBatchAtomicWrite
	vfs.FileCommitPhaseTwo
} = (*mainFile)(nil)

func (f *mainFile) Close() (err error) {
	if f.flags&vfs.OPEN_DELETEONCLOSE != 0 {
		if err = f.Lock(vfs.LOCK_EXCLUSIVE); err == nil {
			err = errors.Join(f.db.journal.remove(), f.data.remove())
		}
	}
	return errors.Join(err, f.Unlock(vfs.LOCK_NONE), f.file.Close())
}

// SectorSize is asked before the first lock, and again for each journal.
func (f *mainFile) SectorSize() int {
	if f.level == vfs.LOCK_NONE {
		return min(f.db.vfs.config.ChunkSize, defaultChunkSize) // a larger one would change SQLite's default page size
	}
	return f.file.SectorSize()
}

// ReadAt finds nothing before the first lock. SQLite only looks for the page size
// then, and looks again afterwards.
func (f *mainFile) ReadAt(p []byte, off int64) (int, error) {
	if f.level == vfs.LOCK_NONE {
		return 0, io.EOF
	}
	n, err := f.file.ReadAt(p, off)
	if version := f.db.version.Load(); n == len(p) && header.IsVersionCheck(p, off) && f.cached != version {
		f.cached = version
		header.Invalidate(p)
	}
	return n, err
}

func (f *mainFile) WriteAt(p []byte, off int64) (int, error) {
	const pageSize = 16 // in the header
	if f.level < vfs.LOCK_EXCLUSIVE {
		return 0, errors.New("a database in a key-value store cannot be written without its lock")
	}
	if f.db.vfs.config.Layout == Rivet2 && off == 0 && len(p) >= 512 && binary.BigEndian.Uint16(p[pageSize:]) != defaultChunkSize {
		return 0, errors.New("the rivet2 layout takes only pages of 4096 bytes: set PRAGMA page_size=4096 and VACUUM first")
	}
	if header.AsksForWAL(p, off) { // a copy of such a database is arriving
		p = slices.Clone(p)
		copy(p[header.JournalKind:], header.NoWAL)
	}
	return f.file.WriteAt(p, off)
}

func (f *mainFile) Lock(level vfs.LockLevel) error {
	if level <= f.level {
		return nil
	}
	defer f.count("Lock", 0, time.Now())
	if err := f.db.lock(f, level); err != nil || f.flags&vfs.OPEN_CREATE != 0 || level != vfs.LOCK_SHARED {
		return err
	}
	if exists, _ := f.data.present(); !exists {
		f.db.unlock(f, vfs.LOCK_NONE)
		return sqlerr.New(sqlerr.CantOpen, fmt.Errorf("the store has no database %q: %w", f.db.name, fs.ErrNotExist))
	}
	return nil
}

func (f *mainFile) Unlock(level vfs.LockLevel) (err error) {
	if level >= f.level {
		return nil
	}
	if f.level > vfs.LOCK_SHARED && f.db.lease.err() == nil {
		err = f.settle()
	}
	if f.db.unlock(f, level); level == vfs.LOCK_NONE {
		f.reader.windows = nil
	}
	return err
}

func (f *mainFile) CheckReservedLock() (bool, error) {
	f.db.mu.Lock()
	defer f.db.mu.Unlock()
	return f.db.reserved != nil, nil
}

// settle sends what is pending. At most one file has anything.
func (f *mainFile) settle() error { return f.data.change(f.data.flush) }

// CommitPhaseTwo makes a commit durable whatever PRAGMA synchronous says.
func (f *mainFile) CommitPhaseTwo() error {
	err := f.settle()
	if err == nil {
		f.cached = f.db.version.Load()
	}
	return err
}

func (f *mainFile) BeginAtomicWrite() error    { return f.data.beginAtomic() }
func (f *mainFile) RollbackAtomicWrite() error { return f.data.endAtomic(false) }

func (f *mainFile) CommitAtomicWrite() error {
	defer f.count("CommitAtomicWrite", 0, time.Now())
	return f.data.endAtomic(true)
}
