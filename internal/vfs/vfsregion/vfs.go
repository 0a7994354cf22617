// Package vfsregion keeps SQLite's files in regions of package tvm. Package vfstvm is its public face, and describes the model.
package vfsregion

import (
	"errors"
	"fmt"
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/readahead"
	"github.com/tvmsql/tvmsql/tvm"
)

// Name is the name of the VFS in URIs, as in file:orders?vfs=tvm-mem.
const Name = "tvm-mem"

// VFS opens databases by name. Names belong to the whole process: every VFS finds
// the same ones.
type VFS struct {
	dir  *tvm.Directory
	only *Database // if set, every name means this database
}

var _ vfs.VFS = (*VFS)(nil)

// New returns a VFS that makes new databases and temporary files in dir.
func New(dir *tvm.Directory) *VFS { return &VFS{dir: dir} }

// Database returns the database of that name, and keeps it alive until
// [Database.Release]. If there is none it creates one, or fails with [fs.ErrNotExist].
func (v *VFS) Database(name string, create bool) (*Database, error) {
	names.Lock()
	defer names.Unlock()
	d := v.only
	if d == nil {
		d = names.byName[name]
	}
	if d != nil && d.holds > 0 {
		d.holds++
		return d, nil
	}
	if d != nil || !create {
		return nil, notFound(name)
	}
	d, err := newDatabase(v.dir, name)
	if err == nil {
		d.name, names.byName[name] = name, d
	}
	return d, err
}

// Open implements [vfs.VFS].
func (v *VFS) Open(name string, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	var file vfs.File
	var err error
	switch {
	case flags&vfs.OPEN_WAL != 0:
		err = errors.New("a region database has snapshots in place of a write-ahead log")
	case flags&vfs.OPEN_MAIN_DB != 0 && name != "":
		var d *Database
		if d, err = v.Database(name, flags&vfs.OPEN_CREATE != 0); err == nil {
			file = &databaseFile{db: d, reader: readahead.New(d.region)}
		}
	case flags&vfs.OPEN_MAIN_JOURNAL != 0 && name != "":
		var d *Database
		if d, err = v.Database(strings.TrimSuffix(name, "-journal"), false); err == nil {
			file, err = newJournal(d)
		}
	default:
		file, err = newScratch(v.dir, purpose(flags))
	}
	if err != nil {
		return nil, flags, fmt.Errorf("%s: %w", Name, err)
	}
	return file, flags, nil
}

func purpose(flags vfs.OpenFlag) string {
	switch {
	case flags&(vfs.OPEN_TEMP_DB|vfs.OPEN_MAIN_DB) != 0:
		return "temporary database"
	case flags&vfs.OPEN_TRANSIENT_DB != 0:
		return "transient table"
	case flags&vfs.OPEN_SUBJOURNAL != 0:
		return "statement journal"
	}
	return "sort or temporary journal"
}

// Delete does nothing: a journal ends when it is closed, and a database when its
// last holder lets go.
func (*VFS) Delete(string, bool) error { return nil }

// Access reports that no file exists. SQLite asks only about journals and logs,
// and none is ever left for another connection to recover: a writer that ends
// without committing is undone from the snapshot.
func (*VFS) Access(string, vfs.AccessFlag) (bool, error) { return false, nil }

// FullPathname returns the name as it is.
func (*VFS) FullPathname(name string) (string, error) { return name, nil }
