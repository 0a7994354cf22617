// Package vfs is SQLite's interface to files, in Go: https://sqlite.org/c3ref/vfs.html
//
// It has the shape of github.com/ncruces/go-sqlite3/vfs, which the driver must not import, since that would bring in wazero.
package vfs

import "io"

// VFS is sqlite3_vfs. An error may be a result code of package sqlerr.
type VFS interface {
	Open(name string, flags OpenFlag) (File, OpenFlag, error)
	Delete(name string, syncDir bool) error
	Access(name string, flags AccessFlag) (bool, error)
	FullPathname(name string) (string, error)
}

// File is sqlite3_io_methods. A short read returns a bare [io.EOF].
type File interface {
	io.Closer
	io.ReaderAt
	io.WriterAt
	Truncate(size int64) error
	Sync(SyncFlag) error
	Size() (int64, error)
	Lock(LockLevel) error
	Unlock(LockLevel) error
	CheckReservedLock() (bool, error)
	SectorSize() int
	DeviceCharacteristics() DeviceCharacteristic
}

// These are files that answer a file control: https://sqlite.org/c3ref/c_fcntl_begin_atomic_write.html
type (
	FileCommitPhaseTwo interface {
		File
		CommitPhaseTwo() error
	}
	FileBatchAtomicWrite interface {
		File
		BeginAtomicWrite() error
		CommitAtomicWrite() error
		RollbackAtomicWrite() error
	}
	FileHasMoved interface {
		File
		HasMoved() (bool, error)
	}
)

// The types of SQLite's constants.
type (
	OpenFlag             uint32
	AccessFlag           uint32
	SyncFlag             uint32
	LockLevel            uint32
	DeviceCharacteristic uint32
)

// Those that we use, under SQLite's own names.
const (
	OPEN_READONLY      OpenFlag = 0x1
	OPEN_READWRITE     OpenFlag = 0x2
	OPEN_CREATE        OpenFlag = 0x4
	OPEN_DELETEONCLOSE OpenFlag = 0x8
	OPEN_EXCLUSIVE     OpenFlag = 0x10
	OPEN_URI           OpenFlag = 0x40
	OPEN_MAIN_DB       OpenFlag = 0x100
	OPEN_TEMP_DB       OpenFlag = 0x200
	OPEN_TRANSIENT_DB  OpenFlag = 0x400
	OPEN_MAIN_JOURNAL  OpenFlag = 0x800
	OPEN_SUBJOURNAL    OpenFlag = 0x2000
	OPEN_NOMUTEX       OpenFlag = 0x8000
	OPEN_WAL           OpenFlag = 0x80000

	ACCESS_EXISTS AccessFlag = 0
	SYNC_FULL     SyncFlag   = 3

	LOCK_NONE      LockLevel = 0
	LOCK_SHARED    LockLevel = 1
	LOCK_RESERVED  LockLevel = 2
	LOCK_PENDING   LockLevel = 3
	LOCK_EXCLUSIVE LockLevel = 4

	IOCAP_SAFE_APPEND         DeviceCharacteristic = 0x200
	IOCAP_SEQUENTIAL          DeviceCharacteristic = 0x400
	IOCAP_POWERSAFE_OVERWRITE DeviceCharacteristic = 0x1000
	IOCAP_IMMUTABLE           DeviceCharacteristic = 0x2000
	IOCAP_BATCH_ATOMIC        DeviceCharacteristic = 0x4000
	IOCAP_SUBPAGE_READ        DeviceCharacteristic = 0x8000
)
