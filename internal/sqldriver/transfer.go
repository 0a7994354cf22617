package sqldriver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsdisk"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
)

// Progress is told the pages copied so far and their total. It may be nil.
type Progress func(done, total int64)

func diskFile(path string) files.Location { return files.Location{Name: FileURI(path)} }

// aside opens a connection that no sql.DB knows of. It reads each page once, so it keeps no page copies.
func (c *Connector) aside(ctx context.Context, l files.Location, flags vfs.OpenFlag) (*engine.Conn, error) {
	config := c.engineConfig()
	config.Database, config.Flags, config.Copies, config.Limit = l, flags, files.CopiesOff, 0
	return c.open(ctx, config)
}

// end is the source or the target of a copy.
type end struct {
	files.Location
	flags vfs.OpenFlag
	// holder has the database in its own memory, or under locking_mode=EXCLUSIVE, so only it can do the work. It may be nil.
	holder *engine.Conn
	err    error // why a holder that is needed could not be had
}

const toWrite = vfs.OPEN_READWRITE | vfs.OPEN_CREATE

func (c *Connector) asSource(ctx context.Context) end {
	holder, err := c.holder(ctx, false)
	return end{c.location, c.config.flags &^ vfs.OPEN_CREATE, holder, err}
}

func (c *Connector) asTarget(ctx context.Context) end {
	holder, err := c.holder(ctx, true)
	return end{c.location, toWrite, holder, err}
}

func (c *Connector) holder(ctx context.Context, ofWriters bool) (*engine.Conn, error) {
	if c.sole != nil {
		conn, err := c.sole.connection(ctx, c)
		if err != nil {
			return nil, err
		}
		return conn.engine, nil
	}
	for _, e := range c.connections() {
		if e.Excludes(ctx, ofWriters) {
			return e, nil
		}
	}
	return nil, nil
}

func (c *Connector) copy(ctx context.Context, to, from end, progress Progress, setup ...string) error {
	job := engine.Copy{Other: to.Location, Flags: to.flags, Setup: setup, Progress: progress}
	switch {
	case to.err != nil || from.err != nil:
		return cmp.Or(to.err, from.err)
	case to.holder != nil && from.holder != nil:
		return c.copyByWayOfRegion(ctx, to, from, progress)
	case to.holder != nil:
		job.Other, job.Flags, job.Inward = from.Location, from.flags, true
		err := to.holder.Copy(ctx, job)
		if c.sole != nil && errors.Is(err, sqlerr.ReadOnly) {
			return fmt.Errorf("%w: %s, where a database that has tables cannot take another page size", err, inLinear)
		}
		return err
	case from.holder != nil:
		return from.holder.Copy(ctx, job)
	}
	source, err := c.aside(ctx, from.Location, from.flags)
	if err != nil {
		return err
	}
	defer c.close(source)
	return source.Copy(ctx, job)
}

func (c *Connector) copyByWayOfRegion(ctx context.Context, to, from end, progress Progress) error {
	region, err := vfsregion.Create(c.dir)
	if err != nil {
		return err
	}
	defer region.Release()
	between := end{Location: inRegion(region).location, flags: toWrite}
	if err := c.copy(ctx, between, from, nil); err != nil {
		return err
	}
	return c.copy(ctx, to, between, progress)
}

// LoadFrom replaces the database with another connector's.
func (c *Connector) LoadFrom(ctx context.Context, from *Connector, progress Progress) error {
	if err := c.checkTarget(from.config.name, from.config.place == onDisk); err != nil {
		return err
	}
	if c.region != nil && c.region == from.region || c.sole != nil && c == from || c.config.Store != nil && c.location == from.location {
		return errors.New("a database cannot be copied onto itself")
	}
	if err := from.ready(ctx); err != nil {
		return err
	}
	target := c.asTarget(ctx)
	if target.holder == nil {
		if tried, err := c.share(ctx, from); tried {
			return err
		}
	}
	return c.copy(ctx, target, from.asSource(ctx), progress)
}

func (c *Connector) checkTarget(source string, isPath bool) error {
	if c.config.flags&vfs.OPEN_READWRITE == 0 {
		return sqlerr.New(sqlerr.ReadOnly, nil)
	}
	if isPath {
		return c.checkOther(source)
	}
	return nil
}

func (c *Connector) checkOther(path string) error {
	if c.config.place != onDisk {
		return nil
	}
	own, _ := os.Stat(c.config.name) // SameFile takes nil as different
	if other, err := os.Stat(path); err == nil && os.SameFile(own, other) {
		return fmt.Errorf("%s is the database's own file", path)
	}
	return nil
}

// Load replaces the database with a file's last commit.
func (c *Connector) Load(ctx context.Context, path string, progress Progress) error {
	if err := c.checkTarget(path, true); err != nil {
		return err
	}
	// A writable connection can roll back a hot journal, and removes the empty log
	// that it makes. But it would also checkpoint a log that is there already.
	flags := vfs.OPEN_READWRITE
	if full, err := (vfsdisk.VFS{}).FullPathname(path); err == nil && exists(full+"-wal") {
		flags = vfs.OPEN_READONLY
	}
	return c.copy(ctx, c.asTarget(ctx), end{Location: diskFile(path), flags: flags}, progress)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
