package vfsdisk

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/tvmsql/tvmsql/internal/sqlite/header"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
)

// File is an open disk file. The calls that can come after SQLite's commit point say so when they fail.
type File struct {
	file      *os.File
	info      fs.FileInfo
	fault     Fault
	isJournal bool
	level     vfs.LockLevel
	syncDir   bool  // the file may be new, so its first sync includes its folder
	denial    error // why it is open for reading only

	index   *os.File // the WAL index
	indexRO bool
	joined  bool // this file counts among the index's users
}

var _ vfs.FileHasMoved = (*File)(nil)

func (f *File) checkRegular() (err error) {
	if f.info, err = f.file.Stat(); err == nil && f.info.IsDir() {
		err = fmt.Errorf("%s is a folder", f.file.Name())
	}
	if err != nil {
		_ = f.file.Close() // nothing was written
	}
	return err
}

// Denial returns why the file could not be opened for writing, or nil.
func (f *File) Denial() error { return f.denial }

// Close releases the file's locks with it.
func (f *File) Close() error {
	// A child process that is being started shares the open file for a moment, so closing is not enough.
	return errors.Join(f.CloseIndex(false), f.Unlock(vfs.LOCK_NONE), f.file.Close())
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, off int64) (int, error) {
	if err := f.fault.check(); err != nil {
		return 0, err
	}
	return f.file.ReadAt(p, off)
}

// WriteAt implements [io.WriterAt].
func (f *File) WriteAt(p []byte, off int64) (n int, err error) {
	if err = f.fault.check(); err == nil {
		n, err = f.file.WriteAt(p, off)
	}
	if f.isJournal && header.EndsJournal(p, off) {
		err = sqlerr.Unsure(err)
	}
	return n, err
}

// Truncate sets the file's size.
func (f *File) Truncate(size int64) error {
	err := f.fault.check()
	if err == nil {
		err = f.file.Truncate(size)
	}
	return sqlerr.Unsure(err)
}

// Size returns the file's size.
func (f *File) Size() (int64, error) {
	size, err := f.file.Seek(0, io.SeekEnd)
	return size, sqlerr.Unsure(cmp.Or(f.fault.check(), err))
}

// Sync makes what was written durable.
func (f *File) Sync(flags vfs.SyncFlag) error {
	if err := cmp.Or(f.fault.check(), syncFile(f.file, flags&0xf == vfs.SYNC_FULL)); err != nil {
		return sqlerr.Unsure(&fs.PathError{Op: "sync", Path: f.file.Name(), Err: err})
	}
	if !f.syncDir {
		return nil
	}
	f.syncDir = false
	return SyncDir(filepath.Dir(f.file.Name()))
}

// HasMoved reports whether the file's name now means another file, or none.
func (f *File) HasMoved() (bool, error) {
	info, err := os.Stat(f.file.Name())
	return err != nil || !os.SameFile(info, f.info), nil
}

// SectorSize returns SQLite's default.
func (*File) SectorSize() int { return 4096 }

// DeviceCharacteristics returns SQLite's defaults.
func (*File) DeviceCharacteristics() vfs.DeviceCharacteristic {
	return vfs.IOCAP_POWERSAFE_OVERWRITE | vfs.IOCAP_SUBPAGE_READ
}
