package sqldriver

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/tvmsql/tvmsql/internal/sqlite/header"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
)

// SQLite copies only between databases, and not in the order of their pages. So a stream goes by way of a region.

const streamChunk = 1 << 20

func openBytes(d *vfsregion.Database, lock vfs.LockLevel) (vfs.File, error) {
	l := inRegion(d).location
	f, _, err := l.VFS.Open(l.Name, vfs.OPEN_MAIN_DB|vfs.OPEN_READWRITE)
	if err != nil {
		return nil, err
	}
	if err := f.Lock(lock); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// LoadStream replaces the database with the file that r holds.
func (c *Connector) LoadStream(ctx context.Context, r io.Reader) error {
	if err := c.checkTarget("", false); err != nil {
		return err
	}
	between, err := vfsregion.Create(c.dir)
	if err != nil {
		return err
	}
	defer between.Release()
	f, err := openBytes(between, vfs.LOCK_EXCLUSIVE)
	if err != nil {
		return err
	}
	if err := cmp.Or(fill(ctx, f, r), f.Close()); err != nil {
		return err
	}
	return c.copy(ctx, c.asTarget(ctx), end{Location: inRegion(between).location, flags: vfs.OPEN_READONLY}, nil)
}

func fill(ctx context.Context, f vfs.File, r io.Reader) error {
	chunk, head := make([]byte, streamChunk), make([]byte, header.Size)
	var size int64
	for ended := false; !ended; {
		n, err := 0, ctx.Err()
		for n < len(chunk) && err == nil { // io.ReadFull would pass off a stream that is cut short as one that has ended
			var more int
			more, err = r.Read(chunk[n:])
			n += more
		}
		ended = err == io.EOF //nolint:errorlint // only a bare one is the end
		if err != nil && !ended {
			return err
		}
		if size == 0 && (copy(head, chunk[:n]) < len(head) || string(head[:len(header.Magic)]) != header.Magic) {
			return sqlerr.New(sqlerr.NotADB, errors.New("the stream does not begin as one"))
		}
		if _, err := f.WriteAt(chunk[:n], size); err != nil {
			return err
		}
		size += int64(n)
	}
	// https://sqlite.org/fileformat.html#in_header_database_size
	page, pages := int64(head[16])<<8|int64(head[17])<<16, int64(binary.BigEndian.Uint32(head[28:]))
	if page == 0 || size%page != 0 || string(head[24:28]) == string(head[92:96]) && size < page*pages {
		return sqlerr.New(sqlerr.Corrupt, fmt.Errorf("the stream ends after %d bytes, and its header tells of %d", size, page*pages))
	}
	return f.(vfs.FileCommitPhaseTwo).CommitPhaseTwo()
}

// SaveStream writes the last commit to w.
func (c *Connector) SaveStream(ctx context.Context, w io.Writer) error {
	between, err := c.asRegion(ctx)
	if err != nil {
		return err
	}
	defer between.Release()
	f, err := openBytes(between, vfs.LOCK_SHARED)
	if err != nil {
		return err
	}
	size, err := f.Size()
	chunk := make([]byte, min(size, streamChunk))
	for at := int64(0); at < size && err == nil; at += streamChunk {
		part := chunk[:min(size-at, streamChunk)]
		if _, err = f.ReadAt(part, at); err == nil {
			_, err = w.Write(part)
		}
		err = cmp.Or(err, ctx.Err())
	}
	return cmp.Or(err, f.Close())
}

// asRegion returns the last commit: a fork of it, which copies nothing, or else a copy.
func (c *Connector) asRegion(ctx context.Context) (*vfsregion.Database, error) {
	if c.region != nil && c.archived == nil {
		fork, err := c.region.Fork("")
		if err != nil || fork.Region().Size() > 0 {
			return fork, err
		}
		fork.Release() // SQLite gives the copy of an empty database its first page
	}
	between, err := vfsregion.Create(c.dir)
	if err != nil {
		return nil, err
	}
	if err := c.copy(ctx, end{Location: inRegion(between).location, flags: toWrite}, c.asSource(ctx), nil); err != nil {
		between.Release()
		return nil, err
	}
	return between, nil
}
