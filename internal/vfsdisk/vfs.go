// Package vfsdisk keeps SQLite's files on disk, with the locks, shared-memory
// index and syncs of SQLite's own VFS, so that both can use one file at once.
//
// Locks belong to the open file, not to the process. Connections in one process
// therefore exclude each other with no table of their own, and closing one
// releases nothing of another's.
package vfsdisk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/sqlerr"
)

// VFS opens named files. It makes no temporary ones.
type VFS struct{}

var _ vfs.VFS = VFS{}

// FullPathname returns an absolute path free of symbolic links, so that every
// process puts the journal in the same place.
func (VFS) FullPathname(name string) (string, error) {
	if !filepath.IsAbs(name) && filepath.Separator == '/' {
		dir, err := os.Getwd()
		if err != nil {
			return "", err
		}
		name = dir + "/" + name // not cleaned: ".." after a link leads from the link's target
	}
	for range 100 {
		dir, base := filepath.Split(name)
		dir, err := filepath.EvalSymlinks(dir)
		if err != nil {
			return "", fmt.Errorf("the folder of %s: %w", name, err)
		}
		path := filepath.Join(dir, base)
		target, err := os.Readlink(path)
		if err != nil {
			return filepath.Abs(path)
		}
		if name = target; !filepath.IsAbs(target) {
			name = dir + string(filepath.Separator) + target
		}
	}
	return "", &fs.PathError{Op: "open", Path: name, Err: syscall.ELOOP}
}

// Access takes an empty file not to exist, as SQLite's own VFS does.
func (VFS) Access(name string, flags vfs.AccessFlag) (bool, error) {
	info, err := os.Stat(name)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ENAMETOOLONG) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	return flags != vfs.ACCESS_EXISTS || !info.Mode().IsRegular() || info.Size() > 0, nil
}

// Delete removes a file.
func (VFS) Delete(name string, syncDir bool) error {
	err := os.Remove(name)
	if errors.Is(err, fs.ErrNotExist) {
		return sqlerr.IODeleteNoEnt
	}
	if err == nil && syncDir {
		err = SyncDir(filepath.Dir(name))
	}
	return err
}

// Open opens a file, for reading only if writing is denied.
func (VFS) Open(name string, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	if !canLock {
		return nil, flags, fmt.Errorf("%s: this system has no file locks that tvmsql can use", name)
	}
	mode := os.O_RDONLY
	if flags&vfs.OPEN_READWRITE != 0 {
		mode = os.O_RDWR
	}
	if flags&vfs.OPEN_CREATE != 0 {
		mode |= os.O_CREATE
	}
	if flags&vfs.OPEN_EXCLUSIVE != 0 {
		mode |= os.O_EXCL
	}
	f := &File{syncDir: mode&os.O_CREATE != 0 && flags&vfs.OPEN_MAIN_DB == 0}
	var err error
	f.file, err = openLike(name, mode, databaseOf(name, flags))
	if denied(err) && mode != os.O_RDONLY {
		var again error
		if f.file, again = os.Open(name); again == nil {
			f.denial, err = err, nil
			flags = flags&^(vfs.OPEN_READWRITE|vfs.OPEN_CREATE) | vfs.OPEN_READONLY
		} else if f.syncDir && errors.Is(again, fs.ErrNotExist) {
			err = sqlerr.New(sqlerr.ReadOnlyDirectory, err)
		}
	}
	if err == nil {
		err = f.checkRegular()
	}
	if err != nil {
		return nil, flags, err
	}
	return f, flags, nil
}

func denied(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)
}

// databaseOf returns the database that a journal or log belongs to, or "".
func databaseOf(name string, flags vfs.OpenFlag) string {
	if flags&(vfs.OPEN_MAIN_JOURNAL|vfs.OPEN_WAL) == 0 {
		return ""
	}
	return name[:max(0, strings.LastIndexByte(name, '-'))]
}

// openLike opens a file. A new one gets the permissions and owner of model, if there is one.
func openLike(name string, mode int, model string) (*os.File, error) {
	if model == "" || mode&os.O_CREATE == 0 {
		return os.OpenFile(name, mode, 0o644)
	}
	like, err := os.Stat(model)
	if err != nil {
		return nil, err
	}
	f, err := os.OpenFile(name, mode, like.Mode().Perm())
	if err != nil {
		return nil, err
	}
	if info, err := f.Stat(); err == nil && info.Size() == 0 {
		CopyOwnership(f, like)
	}
	return f, nil
}
