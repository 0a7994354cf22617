// Package exported gives our files the types of github.com/ncruces/go-sqlite3/vfs, for the public VFSes that its users can register.
package exported

import (
	theirs "github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
)

// Open opens a file of v.
func Open(v vfs.VFS, name string, flags theirs.OpenFlag) (theirs.File, theirs.OpenFlag, error) {
	f, granted, err := v.Open(name, vfs.OpenFlag(flags))
	if err != nil {
		return nil, flags, err
	}
	var out theirs.File = file{f}
	if c, ok := f.(vfs.FileCommitPhaseTwo); ok {
		out = committer{file{f}, c}
		if b, ok := f.(vfs.FileBatchAtomicWrite); ok {
			out = batcher{committer{file{f}, c}, b}
		}
	}
	return out, theirs.OpenFlag(granted), nil
}

type file struct{ vfs.File }

func (f file) Sync(flags theirs.SyncFlag) error    { return f.File.Sync(vfs.SyncFlag(flags)) }
func (f file) Lock(level theirs.LockLevel) error   { return f.File.Lock(vfs.LockLevel(level)) }
func (f file) Unlock(level theirs.LockLevel) error { return f.File.Unlock(vfs.LockLevel(level)) }
func (f file) DeviceCharacteristics() theirs.DeviceCharacteristic {
	return theirs.DeviceCharacteristic(f.File.DeviceCharacteristics())
}

type commits interface{ CommitPhaseTwo() error }

type batches interface {
	BeginAtomicWrite() error
	CommitAtomicWrite() error
	RollbackAtomicWrite() error
}

type committer struct {
	file
	commits
}

type batcher struct {
	committer
	batches
}
