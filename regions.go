package tvmsql

import (
	"database/sql"

	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
	"github.com/tvmsql/tvmsql/tvm"
)

// Directory returns the directory that holds the database's regions, through which
// its budget and spill limit can be changed while it runs.
func Directory(db *sql.DB) (*tvm.Directory, error) {
	c, err := sqldriver.ConnectorOf(db)
	if err != nil {
		return nil, err
	}
	return c.Directory(), nil
}

// Region returns the region of a region database, to describe, pin, promote,
// demote or spill. Do not write to it or destroy it.
func Region(db *sql.DB) (*tvm.Region, error) {
	c, err := sqldriver.ConnectorOf(db)
	if err != nil {
		return nil, err
	}
	database, err := c.Region()
	if err != nil {
		return nil, err
	}
	return database.Region(), nil
}

// Fork returns an independent, writable copy of a region database's last commit,
// with the same settings and budget. It copies no data. Close drops it.
func Fork(db *sql.DB) (*sql.DB, error) { return ForkAs(db, "") }

// ForkAs is like [Fork], but the fork can also be opened or attached as
// file:NAME?vfs=tvm-mem, and lives until [DropFork]. A name in use is an [fs.ErrExist].
func ForkAs(db *sql.DB, name string) (*sql.DB, error) {
	c, err := sqldriver.ConnectorOf(db)
	if err == nil {
		c, err = c.Fork(name)
	}
	if err != nil {
		return nil, err
	}
	return sql.OpenDB(c), nil
}

// DropFork ends a fork's name. Its memory returns once nothing has it open.
func DropFork(name string) error { return vfsregion.Drop(name) }
