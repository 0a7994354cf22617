package engine

import (
	"cmp"
	"context"

	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/files"
)

// pagesPerStep bounds the time between checks of the context.
const pagesPerStep = 512

// CopyTo replaces another database with this one's last commit, in one
// transaction: https://sqlite.org/backup.html. It runs setup on the other first.
// Progress, which may be nil, is told the pages copied and their total.
func (c *Conn) CopyTo(ctx context.Context, to files.Location, setup string, progress func(done, total int64)) error {
	// The open read keeps other writers from making the copy start again.
	if err := c.Exec(ctx, "BEGIN; PRAGMA schema_version"); err != nil {
		return err
	}
	// Close must not come between the turns below, and find the wrong database.
	c.copying.Lock()
	defer c.copying.Unlock()
	source := c.db
	target, err := c.open(ctx, to, vfs.OPEN_READWRITE|vfs.OPEN_CREATE)
	c.db = target
	if err == nil {
		err = c.Exec(ctx, setup)
	}
	if err == nil {
		err = c.backUp(ctx, source, progress)
	}
	_ = c.turn(context.Background(), func() error { c.invoke(opClose, 0, 0, 0); return nil }) // a dead machine has closed it
	c.db = source
	if ended := c.Exec(context.Background(), "ROLLBACK"); err == nil && c.broken != nil {
		err = ended
	}
	return err
}

func (c *Conn) turn(ctx context.Context, fn func() error) error {
	if err := c.enter(ctx); err != nil {
		return err
	}
	defer c.leave()
	return fn()
}

func (c *Conn) backUp(ctx context.Context, source uint64, progress func(done, total int64)) error {
	var backup uint64
	err := c.turn(ctx, func() error {
		err := c.withText("main", opBackupInit, source, 0)
		backup = c.frame.results[0]
		return err
	})
	if err != nil {
		return err
	}
	for left, total := int64(1), int64(0); left > 0 && err == nil; {
		err = c.turn(ctx, func() error {
			_, err := c.run(opBackupStep, backup, pagesPerStep, 0)
			left, total = int64(c.frame.results[0]), int64(c.frame.results[1])
			return err
		})
		if err == nil && progress != nil {
			progress(total-left, total)
		}
	}
	return cmp.Or(err, c.turn(context.Background(), func() error {
		_, err := c.run(opBackupFinish, backup, 0, 0)
		return err
	}))
}
