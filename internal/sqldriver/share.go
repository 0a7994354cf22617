package sqldriver

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"

	"github.com/tvmsql/tvmsql/internal/sqlite/header"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
	"github.com/tvmsql/tvmsql/tvm"
)

// share makes the last commit of another in-memory database this one's, with no copy of its pages. It reports whether it
// has tried. If not, nothing has changed, and the pages must be copied.
func (c *Connector) share(ctx context.Context, from *Connector) (tried bool, err error) {
	if c.region == nil || c.archived != nil || from.region == nil || c.dir != from.dir {
		return false, nil
	}
	file, _, err := c.location.VFS.Open(c.location.Name, vfs.OPEN_MAIN_DB)
	if err != nil {
		return true, err
	}
	defer func() { err = errors.Join(err, file.Close()) }() // which undoes what is not committed
	if err := c.lockForWriting(ctx, file); err != nil {
		return true, err
	}
	source, err := from.region.Fork("")
	if err != nil {
		return true, err
	}
	defer source.Release()
	// The target's connections read its schema again only if this number changes.
	region, schema := c.region.Region(), make([]byte, 4)
	if _, err := region.ReadAtContext(ctx, schema, header.SchemaNumber); err != nil && !errors.Is(err, io.EOF) {
		return true, sqlerr.New(sqlerr.IORead, err)
	}
	binary.BigEndian.PutUint32(schema, binary.BigEndian.Uint32(schema)+1)
	if source.Region().Size() == 0 || !origin.Of(region).Share(origin.Of(source.Region())) {
		return false, nil
	}
	if _, err = file.WriteAt(schema, header.SchemaNumber); err == nil { // which also tells the file that it has changed
		err = file.(vfs.FileCommitPhaseTwo).CommitPhaseTwo()
	}
	if errors.Is(err, tvm.ErrFull) {
		return true, sqlerr.New(sqlerr.Full, err)
	} else if err != nil {
		return true, sqlerr.New(sqlerr.IOWrite, err)
	}
	return true, nil
}

func (c *Connector) lockForWriting(ctx context.Context, file vfs.File) error {
	if ctx.Err() != nil || !file.(files.Queue).AwaitTurn(ctx, c.config.BusyTimeout) {
		return cmp.Or[error](ctx.Err(), sqlerr.New(sqlerr.Busy, nil))
	}
	return file.Lock(vfs.LOCK_RESERVED)
}
