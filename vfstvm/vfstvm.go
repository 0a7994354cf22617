// Package vfstvm is the "tvm-mem" VFS: SQLite's database, journal, temporary and
// sort files, all kept in regions of package tvm.
//
// These databases are not durable. Sync does nothing, and everything ends with
// the process.
//
// A database is a region that one writer at a time changes, and a snapshot of it
// as of the last commit, which is what readers see. So readers neither wait for
// the writer nor block it. A reader whose snapshot is out of date cannot become
// the writer, and gets SQLITE_BUSY_SNAPSHOT, as it would in WAL mode. Under package
// tvmsql, writers that must wait take the lock in the order in which they came.
//
// The types implement the interfaces of github.com/ncruces/go-sqlite3/vfs, so
// users of that driver can register them too:
//
//	vfs.Register(vfstvm.Name, vfstvm.New(dir))
package vfstvm

import (
	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/vfs/exported"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
	"github.com/tvmsql/tvmsql/tvm"
)

// Name is the name of the VFS in URIs, as in file:orders?vfs=tvm-mem.
const Name = vfsregion.Name

// VFS opens databases by name. Names belong to the whole process: every VFS finds the same ones.
type VFS vfsregion.VFS

// New returns a VFS that makes new databases and temporary files in dir.
func New(dir *tvm.Directory) *VFS { return (*VFS)(vfsregion.New(dir)) }

// Database returns the database of that name, and keeps it alive until
// [Database.Release]. If there is none it creates one, or fails with [fs.ErrNotExist].
func (v *VFS) Database(name string, create bool) (*Database, error) {
	return public((*vfsregion.VFS)(v).Database(name, create))
}

// Open implements [vfs.VFS].
func (v *VFS) Open(name string, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	return exported.Open((*vfsregion.VFS)(v), name, flags)
}

// Delete does nothing: a journal ends when it is closed, and a database when its last holder lets go.
func (*VFS) Delete(string, bool) error { return nil }

// Access reports that no file exists. SQLite asks only about journals and logs, and none is ever left for another connection to recover.
func (*VFS) Access(string, vfs.AccessFlag) (bool, error) { return false, nil }

// FullPathname returns the name as it is.
func (*VFS) FullPathname(name string) (string, error) { return name, nil }

// Database is one region database. It lives while something holds it: an open
// file, a caller that has not called Release, or the name of a fork.
type Database vfsregion.Database

func public(d *vfsregion.Database, err error) (*Database, error) { return (*Database)(d), err }

// Create returns a new, empty database with no name. The caller holds it.
func Create(dir *tvm.Directory) (*Database, error) { return public(vfsregion.Create(dir)) }

// VFS returns a VFS in which every name opens this database.
func (d *Database) VFS() *VFS { return (*VFS)((*vfsregion.Database)(d).VFS()) }

// Region returns the region that holds the database, to describe, pin or move between tiers. Do not write to it.
func (d *Database) Region() *tvm.Region { return (*vfsregion.Database)(d).Region() }

// Fork returns an independent copy of the last commit, in constant time. The caller holds it. With a name,
// the fork can also be opened by that name, and lives until [Drop]; a name in use is an [fs.ErrExist].
func (d *Database) Fork(name string) (*Database, error) {
	return public((*vfsregion.Database)(d).Fork(name))
}

// Release gives up one hold.
func (d *Database) Release() { (*vfsregion.Database)(d).Release() }

// Drop ends the name of a fork. Its memory returns once nothing has it open.
func Drop(name string) error { return vfsregion.Drop(name) }
