package spill

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// cachedFile is a file in the kernel's cache.
type cachedFile struct {
	*os.File
	fd int
}

// withCache leaves a file as it is if its file system cannot say what is cached.
func withCache(file *os.File) Device {
	f := cachedFile{file, int(file.Fd())}
	if _, err := unix.Preadv2(f.fd, [][]byte{{0}}, 0, unix.RWF_NOWAIT); err != nil && !errors.Is(err, unix.EAGAIN) {
		return file
	}
	return f
}

func (f cachedFile) ReadCached(p []byte, offset int64) bool {
	n, err := unix.Preadv2(f.fd, [][]byte{p}, offset, unix.RWF_NOWAIT)
	return err == nil && n == len(p)
}

// Advise holds the descriptor, since the file may be closed at any time. Advice that is not taken loses nothing.
func (f cachedFile) Advise(offset, size int64) {
	if raw, err := f.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Fadvise(int(fd), offset, size, unix.FADV_WILLNEED) })
	}
}
