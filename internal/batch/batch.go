// Package batch commits small transactions as one atomic batch, for a SQLite that was
// built without SQLITE_ENABLE_BATCH_ATOMIC_WRITE and so always writes a journal.
//
// What a transaction does to its database and its journal is recorded, not done. If
// it reaches its commit that way, and its pages fit a batch, they are sent and the
// rest is forgotten. As soon as it needs to see its own effects, or grows large, the
// record is played in order, and the transaction goes on as SQLite meant it to.
package batch

import (
	"bytes"
	"errors"

	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/sqlerr"
)

// maxRecorded is more than any store's batch, with its journal.
const maxRecorded = 32 << 20

// Wrap returns a VFS for one connection to one database of inner.
func Wrap(inner vfs.VFS) vfs.VFS { return &recorder{VFS: inner} }

type recorder struct {
	vfs.VFS
	recording bool
	steps     []step
	bytes     int
	pages     bool // some step writes to the database
}

type step struct {
	do   func() error
	kind kind
}

type kind int

const (
	forJournal kind = iota // not needed in a batch
	page
	closing // needed whatever happens
)

// perform does a step now, or records it.
func (r *recorder) perform(k kind, do func() error) error {
	if !r.recording {
		return do()
	}
	r.steps, r.pages = append(r.steps, step{do, k}), r.pages || k == page
	return nil
}

func (r *recorder) write(k kind, f vfs.File, p []byte, off int64) (int, error) {
	if r.bytes += len(p); r.recording && r.bytes > maxRecorded {
		if err := r.play(); err != nil {
			return 0, err
		}
	}
	if r.recording {
		p = bytes.Clone(p)
	}
	return len(p), r.perform(k, func() error { _, err := f.WriteAt(p, off); return err })
}

// play does what was recorded, and ends the recording. A failure leaves the files as a crash there would.
func (r *recorder) play() error { return r.finish(true) }

func (r *recorder) finish(all bool) (err error) {
	for _, s := range r.steps {
		if s.kind == closing {
			err = errors.Join(err, s.do())
		} else if all && err == nil {
			err = s.do()
		}
	}
	*r = recorder{VFS: r.VFS}
	return err
}

type batcher interface {
	vfs.FileBatchAtomicWrite
	vfs.FileCommitPhaseTwo
}

func (r *recorder) Open(name string, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	f, flags, err := r.VFS.Open(name, flags)
	if err != nil {
		return nil, flags, err
	}
	if flags&vfs.OPEN_MAIN_JOURNAL != 0 {
		return journal{f, r}, flags, nil
	}
	if b, ok := f.(batcher); ok && f.DeviceCharacteristics()&vfs.IOCAP_BATCH_ATOMIC != 0 {
		return database{f, b, r}, flags, nil
	}
	return f, flags, nil
}

func (r *recorder) Delete(name string, syncDir bool) error {
	return r.perform(forJournal, func() error { return r.VFS.Delete(name, syncDir) })
}

func (r *recorder) Access(name string, flags vfs.AccessFlag) (bool, error) {
	if err := r.play(); err != nil {
		return false, err
	}
	return r.VFS.Access(name, flags)
}

type journal struct {
	vfs.File
	*recorder
}

func (j journal) WriteAt(p []byte, off int64) (int, error) {
	return j.write(forJournal, j.File, p, off)
}
func (j journal) Close() error { return j.perform(closing, j.File.Close) }

func (j journal) Sync(flags vfs.SyncFlag) error {
	return j.perform(forJournal, func() error { return j.File.Sync(flags) })
}

func (j journal) Truncate(size int64) error {
	return j.perform(forJournal, func() error { return j.File.Truncate(size) })
}

func (j journal) ReadAt(p []byte, off int64) (int, error) {
	if err := j.play(); err != nil {
		return 0, err
	}
	return j.File.ReadAt(p, off)
}

func (j journal) Size() (int64, error) {
	if err := j.play(); err != nil {
		return 0, err
	}
	return j.File.Size()
}

type database struct {
	vfs.File
	inner batcher
	*recorder
}

// Lock starts the recording. Recovery from a journal takes no reserved lock, and so is not recorded.
func (d database) Lock(level vfs.LockLevel) error {
	err := d.File.Lock(level)
	d.recording = d.recording || err == nil && level == vfs.LOCK_RESERVED
	return err
}

func (d database) Unlock(level vfs.LockLevel) error {
	return errors.Join(d.play(), d.File.Unlock(level))
}
func (d database) Close() error { return errors.Join(d.play(), d.File.Close()) }

func (d database) WriteAt(p []byte, off int64) (int, error) { return d.write(page, d.File, p, off) }

func (d database) Sync(flags vfs.SyncFlag) error {
	return d.perform(forJournal, func() error { return d.File.Sync(flags) })
}

func (d database) Truncate(size int64) error {
	if err := d.play(); err != nil {
		return err
	}
	return d.File.Truncate(size)
}

// current makes the database hold what SQLite has written to it.
func (d database) current() error {
	if d.pages {
		return d.play()
	}
	return nil
}

func (d database) ReadAt(p []byte, off int64) (int, error) {
	if err := d.current(); err != nil {
		return 0, err
	}
	return d.File.ReadAt(p, off)
}

func (d database) Size() (int64, error) {
	if err := d.current(); err != nil {
		return 0, err
	}
	return d.File.Size()
}

// CommitPhaseTwo comes after SQLite has finished with the journal, so no rollback can follow the batch.
func (d database) CommitPhaseTwo() error {
	err := d.send()
	if err == sqlerr.IOWrite { //nolint:errorlint // the bare code says that the batch is full
		err = d.play()
	} else {
		err = errors.Join(err, d.finish(false))
	}
	if err == nil {
		err = d.inner.CommitPhaseTwo()
	}
	d.recording = err == nil // under locking_mode=EXCLUSIVE the next transaction takes no lock
	return err
}

func (d database) send() error {
	if !d.pages {
		return nil
	}
	err := d.inner.BeginAtomicWrite()
	for _, s := range d.steps {
		if s.kind == page && err == nil {
			err = s.do()
		}
	}
	if err == nil {
		return d.inner.CommitAtomicWrite()
	}
	_ = d.inner.RollbackAtomicWrite() // it only forgets, and the first error says more
	return err
}
