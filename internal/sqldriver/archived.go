package sqldriver

import (
	"context"
	"errors"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsarchive"
)

var errNotArchived = errors.New("tvmsql: this database is not in an archive")

// Archived returns the handle of a database that is in an archive, or an error for any other kind.
func (c *Connector) Archived() (*vfsarchive.Handle, error) {
	if c.archived == nil {
		return nil, errNotArchived
	}
	return c.archived, nil
}

// ready finds a database that is in an archive.
func (c *Connector) ready(ctx context.Context) error {
	if c.archived == nil {
		return nil
	}
	return c.untilNotBusy(ctx, c.archived.Ready)
}

// InArchive runs work on the handle of a database that is in an archive.
func (c *Connector) InArchive(ctx context.Context, work func(*vfsarchive.Handle) error) error {
	h, err := c.Archived()
	if err != nil {
		return err
	}
	return c.untilNotBusy(ctx, func(context.Context) error { return work(h) })
}

// untilNotBusy does for work on an archive what the busy handler does for a statement.
func (c *Connector) untilNotBusy(ctx context.Context, work func(context.Context) error) error {
	for start := time.Now(); ; time.Sleep(time.Millisecond) {
		if err := work(ctx); !errors.Is(err, sqlerr.Busy) {
			return err
		} else if time.Since(start) >= c.config.BusyTimeout {
			return sqlerr.New(sqlerr.Busy, errors.New("a transaction that can no longer commit is still open"))
		}
	}
}

// CommitVersion returns a version that has the connection's last commit.
func (c *Conn) CommitVersion(ctx context.Context) (version int64, err error) {
	err = c.connector.InArchive(ctx, func(h *vfsarchive.Handle) (err error) {
		var made bool
		version, made = c.engine.Files.LastCommit()
		if !made {
			return errors.New("tvmsql: this connection has committed no change")
		} else if version == 0 {
			version, err = h.Flush(ctx)
		}
		return err
	})
	return version, err
}
