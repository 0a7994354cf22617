package sqldriver

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/files"
	"github.com/tvmsql/tvmsql/internal/sqlerr"
	"github.com/tvmsql/tvmsql/internal/vfsdisk"
)

// Progress is told the pages copied so far and their total. It may be nil.
type Progress func(done, total int64)

func diskFile(path string) files.Location { return files.Location{Name: FileURI(path)} }

// aside opens a connection that no sql.DB knows of. It reads each page once, so it has no cold tier.
func (c *Connector) aside(ctx context.Context, l files.Location, flags vfs.OpenFlag) (*engine.Conn, error) {
	config := c.engineConfig()
	config.Database, config.Flags, config.Cold, config.Limit = l, flags, files.ColdOff, 0
	return c.open(ctx, config)
}

func (c *Connector) copy(ctx context.Context, to, from files.Location, flags vfs.OpenFlag, setup string, progress Progress) error {
	source, err := c.aside(ctx, from, flags)
	if err != nil {
		return err
	}
	defer c.close(source)
	return source.CopyTo(ctx, to, c.busyPragma()+setup, progress)
}

// LoadFrom replaces the database with another connector's.
func (c *Connector) LoadFrom(ctx context.Context, from *Connector, progress Progress) error {
	if err := c.checkTarget(from.config.name, from.config.place == onDisk); err != nil {
		return err
	}
	if c.region != nil && c.region == from.region || c.config.Store != nil && c.location == from.location {
		return errors.New("a database cannot be copied onto itself")
	}
	return c.copy(ctx, c.location, from.location, from.config.flags&^vfs.OPEN_CREATE, "", progress)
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
	return c.copy(ctx, c.location, diskFile(path), flags, "", progress)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Save writes the last commit beside path, and then renames it into place.
func (c *Connector) Save(ctx context.Context, path string, progress Progress) error {
	path, err := vfsdisk.VFS{}.FullPathname(path)
	if err == nil {
		err = errors.Join(c.checkOther(path), checkReplaceable(path))
	}
	if err != nil {
		return err
	}
	temp := filepath.Join(filepath.Dir(path), ".tvmsql-save-"+rand.Text()[:12])
	if err := createLike(temp, path); err != nil {
		return fmt.Errorf("saving %s: %w", path, err)
	}
	defer func() { _ = os.Remove(temp) }() // after the rename it is gone already
	// No one sees the new file until it is whole, so it needs no journal.
	if err := c.copy(ctx, diskFile(temp), c.location, c.config.flags, "PRAGMA journal_mode=OFF", progress); err != nil {
		return fmt.Errorf("saving %s: %w", path, err)
	}
	if err := c.replace(ctx, path, temp); err != nil {
		return fmt.Errorf("replacing %s: %w", path, err)
	}
	return vfsdisk.SyncDir(filepath.Dir(path))
}

// checkReplaceable refuses to overwrite what is not a database, as sqlite3 does.
func checkReplaceable(path string) error {
	const magic = "SQLite format 3\x00"
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	head, err := io.ReadAll(io.LimitReader(f, int64(len(magic))))
	if err == nil && len(head) > 0 && string(head) != magic {
		return sqlerr.New(sqlerr.NotADB, fmt.Errorf("%s would be overwritten", path))
	}
	return err
}

func createLike(path, model string) error {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	if like, err := os.Stat(model); err == nil {
		vfsdisk.CopyOwnership(f, like)
	}
	return f.Close()
}

// replace first has SQLite settle the old file's journal or log, and lock it. One
// left beside the new file would be applied to it.
func (c *Connector) replace(ctx context.Context, path, temp string) error {
	if exists(path) {
		old, err := c.aside(ctx, diskFile(path), vfs.OPEN_READWRITE)
		if err != nil {
			return err
		}
		defer c.close(old)
		if err := old.Exec(ctx, "PRAGMA journal_mode=DELETE; BEGIN EXCLUSIVE"); errors.Is(err, sqlerr.Busy) {
			return fmt.Errorf("another connection has it open: %w", err)
		} else if err != nil && !errors.Is(err, sqlerr.Corrupt) {
			return err
		}
		if runtime.GOOS == "windows" { // where an open file cannot be replaced
			c.close(old)
		}
	}
	for _, suffix := range []string{"-journal", "-wal", "-shm"} {
		if err := os.Remove(path + suffix); err != nil && exists(path+suffix) {
			return err
		}
	}
	return os.Rename(temp, path)
}
