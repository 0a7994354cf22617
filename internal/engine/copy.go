package engine

import (
	"cmp"
	"context"

	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
)

// pagesPerStep bounds the time between checks of the context.
const pagesPerStep = 512

// Copy describes a copy between a connection's main database and another.
type Copy struct {
	Other    files.Location
	Flags    vfs.OpenFlag            // to open it with
	Inward   bool                    // it is the source
	Setup    []string                // statements to run on the target first
	Progress func(done, total int64) // in pages; it may be nil
}

// Copy replaces one database with the other's last commit, in one transaction:
// https://sqlite.org/backup.html. It has the connection to itself throughout, and lets
// go of the machine between steps.
func (c *Conn) Copy(ctx context.Context, job Copy) error {
	c.turns.Lock()
	defer c.turns.Unlock()
	b := copying{Conn: c, job: job}
	err := b.turn(ctx, b.start)
	for left, total := int64(1), int64(0); left > 0 && err == nil; {
		err = b.turn(ctx, func() error {
			_, err := c.perform(b.target, opBackupStep, b.backup, pagesPerStep, 0)
			left, total = int64(c.frame.results[0]), int64(c.frame.results[1])
			return err
		})
		if err == nil && job.Progress != nil {
			job.Progress(total-left, total)
		}
	}
	return cmp.Or(err, b.finish())
}

// copying is a copy under way. Each handle is 0 until it is open.
type copying struct {
	*Conn
	job                   Copy
	other, source, target uint64
	read, backup          uint64
}

func (b *copying) turn(ctx context.Context, fn func() error) error {
	if err := b.enterMachine(ctx); err != nil {
		return err
	}
	defer b.leaveMachine()
	return fn()
}

func (b *copying) start() error {
	timeout, err := b.ask(b.db, "PRAGMA busy_timeout", 0)
	if err != nil {
		return err
	}
	if b.Files.Exclusive.Load() && b.frame.autocommit != 0 {
		b.relock()
		b.Files.Forget()
	}
	if b.other, err = b.open(b.job.Other, b.job.Flags); err == nil {
		_, err = b.ask(b.other, "PRAGMA busy_timeout="+timeout[0], 0)
	}
	b.source, b.target = b.db, b.other
	if b.job.Inward {
		b.source, b.target = b.other, b.db
	}
	if err == nil { // the open read keeps other writers from making the copy start again
		b.read, _, _, err = b.begin(b.source, "PRAGMA schema_version")
	}
	for _, sql := range b.job.Setup {
		if err == nil {
			_, err = b.ask(b.target, sql, 0)
		}
	}
	if err == nil {
		if err = b.withText(b.target, "main", opBackupInit, b.source, 0); err == nil {
			b.backup = b.frame.results[0]
		}
	}
	return err
}

// finish works on a doomed connection too, whose Close knows nothing of these handles.
func (b *copying) finish() (err error) {
	if b.frame, b.address, err = b.machine.Enter(); err != nil {
		return err // a dead machine has closed the files
	}
	defer b.leaveMachine()
	b.ctx = context.Background()
	if b.backup != 0 {
		_, err = b.perform(b.target, opBackupFinish, b.backup, 0, 0)
	}
	if b.read != 0 {
		b.invokeOn(b.source, opFinalize, b.read, 0, 0)
	}
	b.invokeOn(b.other, opClose, 0, 0, 0)
	return err
}
