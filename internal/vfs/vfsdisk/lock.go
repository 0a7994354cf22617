package vfsdisk

import (
	"errors"

	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
)

// span is a range of bytes that SQLite locks: https://sqlite.org/lockingv3.html
type span struct{ start, length int64 }

var (
	pendingByte  = span{1 << 30, 1}
	reservedByte = span{1<<30 + 1, 1}
	sharedBytes  = span{1<<30 + 2, 510}
)

type lockKind int

const (
	unlocked lockKind = iota
	readLock
	writeLock
)

// Lock raises the lock, or fails at once with SQLITE_BUSY.
func (f *File) Lock(level vfs.LockLevel) (err error) {
	switch {
	case level <= f.level:
		return nil
	case level == vfs.LOCK_SHARED:
		// A writer that waits for readers holds the pending byte, to keep new ones out.
		if err = setLock(f.file, pendingByte, readLock); err == nil {
			err = setLock(f.file, sharedBytes, readLock)
			if ended := setLock(f.file, pendingByte, unlocked); err == nil {
				err = ended
			}
		}
	case level == vfs.LOCK_RESERVED:
		err = setLock(f.file, reservedByte, writeLock)
	default:
		if f.level == vfs.LOCK_RESERVED {
			if err = setLock(f.file, pendingByte, writeLock); err != nil {
				return err
			}
			f.level = vfs.LOCK_PENDING
		}
		err = changeLock(f.file, sharedBytes, writeLock)
	}
	if err == nil {
		f.level = level
	}
	return err
}

// Unlock lowers the lock to shared or to none.
func (f *File) Unlock(level vfs.LockLevel) (err error) {
	if level >= f.level {
		return nil
	}
	if level == vfs.LOCK_NONE {
		err = setLock(f.file, sharedBytes, unlocked)
	} else if f.level == vfs.LOCK_EXCLUSIVE {
		err = changeLock(f.file, sharedBytes, readLock)
	}
	if f.level > vfs.LOCK_SHARED {
		err = errors.Join(err, setLock(f.file, reservedByte, unlocked), setLock(f.file, pendingByte, unlocked))
	}
	f.level = level
	return err
}

// CheckReservedLock reports whether any connection means to write.
func (f *File) CheckReservedLock() (bool, error) {
	if f.level >= vfs.LOCK_RESERVED {
		return true, nil
	}
	kind, err := testLock(f.file, reservedByte)
	return kind == writeLock, err
}
