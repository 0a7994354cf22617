package tvmsql

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"io"
	"io/fs"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
)

// BlobSpec names a blob or a text, in a table that has row ids.
type BlobSpec struct {
	Schema        string // "" for main
	Table, Column string
	RowID         int64
	Write         bool
}

// Blob reads and writes one value in pieces. It is safe for concurrent use.
//
// Its size is fixed, so make room first, with zeroblob(n). Once SQL has changed its row, it fails with [ErrAbort].
// Its writes run no trigger, check or update hook.
type Blob struct {
	ctx  context.Context //nolint:containedctx // ReadAt and WriteAt have none of their own
	conn *sql.Conn
	blob *engine.Blob // nil once it is closed; conn's lock guards it
	size int64
}

// OpenBlob opens a value. It is part of conn's transaction, or else has one of its own, which Close commits.
// Close it before conn, and before that transaction ends. The context governs every read and write.
func OpenBlob(ctx context.Context, conn *sql.Conn, spec BlobSpec) (*Blob, error) {
	b := &Blob{ctx: ctx, conn: conn}
	err := sqldriver.With(conn, func(c *sqldriver.Conn) (err error) {
		b.blob, err = c.OpenBlob(ctx, cmp.Or(spec.Schema, "main"), spec.Table, spec.Column, spec.RowID, spec.Write)
		return err
	})
	if err != nil {
		return nil, err
	}
	b.size = b.blob.Size
	return b, nil
}

// Size returns the value's length in bytes.
func (b *Blob) Size() int64 { return b.size }

func (b *Blob) move(p []byte, off int64, write bool) (n int, err error) {
	if off < 0 {
		return 0, fmt.Errorf("tvmsql: the offset %d is before the blob", off)
	}
	err = sqldriver.With(b.conn, func(*sqldriver.Conn) (err error) {
		if b.blob == nil {
			return fs.ErrClosed
		}
		n, err = b.blob.Move(b.ctx, p, off, write)
		return err
	})
	return n, err
}

// ReadAt implements [io.ReaderAt].
func (b *Blob) ReadAt(p []byte, off int64) (int, error) {
	n, err := b.move(p[:min(int64(len(p)), max(0, b.size-max(0, off)))], off, false)
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

// WriteAt implements [io.WriterAt]. It writes nothing of what would pass the end.
func (b *Blob) WriteAt(p []byte, off int64) (int, error) {
	if off > b.size-int64(len(p)) {
		return 0, fmt.Errorf("tvmsql: %d bytes at %d pass the end of a blob of %d, which cannot grow", len(p), off, b.size)
	}
	return b.move(p, off, true)
}

// Close ends the blob. A second call does nothing.
func (b *Blob) Close() error {
	return sqldriver.With(b.conn, func(*sqldriver.Conn) error {
		blob := b.blob
		b.blob = nil
		if blob == nil {
			return nil
		}
		return blob.Close()
	})
}
