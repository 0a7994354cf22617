package vfsregion

import (
	"context"

	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/tvm"
)

// volatile is what all files here have in common.
type volatile struct{ current func() context.Context }

// UseContext has the file give up its waits for an external store once the context that current returns has ended.
func (v *volatile) UseContext(current func() context.Context) { v.current = current }

func (v *volatile) context() context.Context {
	if v.current == nil {
		return context.Background()
	}
	return v.current()
}

func (*volatile) Sync(vfs.SyncFlag) error { return nil }
func (*volatile) SectorSize() int         { return 512 }

func (*volatile) DeviceCharacteristics() vfs.DeviceCharacteristic {
	return vfs.IOCAP_SAFE_APPEND | vfs.IOCAP_SEQUENTIAL | vfs.IOCAP_POWERSAFE_OVERWRITE | vfs.IOCAP_SUBPAGE_READ
}

// scratch is a file that only its opener can see, and that ends when it is closed.
type scratch struct {
	volatile
	*tvm.Region
}

func newScratch(dir *tvm.Directory, label string) (*scratch, error) {
	r, err := dir.Create(tvm.Spec{Kind: tvm.Scratch, Name: label})
	return &scratch{Region: r}, err
}

func (s *scratch) ReadAt(p []byte, off int64) (int, error) {
	return s.ReadAtContext(s.context(), p, off)
}

func (s *scratch) WriteAt(p []byte, off int64) (int, error) {
	return s.WriteAtContext(s.context(), p, off)
}

func (s *scratch) InRegion() *tvm.Region          { return s.Region }
func (s *scratch) Close() error                   { s.Destroy(); return nil }
func (s *scratch) Size() (int64, error)           { return s.Region.Size(), nil }
func (*scratch) Lock(vfs.LockLevel) error         { return nil }
func (*scratch) Unlock(vfs.LockLevel) error       { return nil }
func (*scratch) CheckReservedLock() (bool, error) { return false, nil }
