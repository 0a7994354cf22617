package vfsarchive

import (
	"context"
	"fmt"

	"github.com/tvmsql/tvmsql/internal/history"
)

// takeOver makes the database the writer, unless it is, or refusal gives an error.
func (d *database) takeOver(ctx context.Context, refusal func() error) (*term, error) {
	if err := d.claiming.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer d.claiming.Release(1)
	if t := d.term.Load(); t != nil {
		return t, nil
	}
	if err := refusal(); err != nil {
		return nil, err
	}
	d.mu.Lock()
	syncEvery := *d.syncEvery
	d.mu.Unlock()
	writer, err := d.archive.Writer(ctx, d.ref.Name)
	if err == nil {
		err = writer.Claim(ctx, syncEvery > 0) // which may take seconds, during which the polls go on
	}
	var t *term
	if err == nil {
		t = newTerm(d, writer, syncEvery)
		err = d.beginTerm(ctx, t)
	}
	if err != nil {
		d.noteFailure("taking over failed", err)
		return nil, err
	}
	d.log.Info("this process is now the writer", "version", d.view().Version())
	return t, nil
}

func (d *database) beginTerm(ctx context.Context, t *term) error {
	if err := d.settling.Acquire(ctx, 1); err != nil {
		return err
	}
	defer d.settling.Release(1)
	claimed, shown := t.writer.View(history.Stored{}), d.view()
	switch {
	case claimed.Version() < shown.Version(): // yet another has come between
		return t.writer.Owns(shown)
	case claimed.Version() > shown.Version():
		if err := d.show(ctx, claimed, false); err != nil {
			return err
		}
	}
	t.backlog.supersede(claimed)
	d.setView(claimed)
	d.mu.Lock()
	d.overtaken, d.dropped = nil, nil
	d.term.Store(t)
	d.mu.Unlock()
	d.stale.Stop()
	if !d.idle.Load() {
		d.schedule()
	}
	return nil
}

// stepDown ends a term that has been lost. What can still be stored is, and the region is left as the last version that was. The caller holds settling.
func (d *database) stepDown(ctx context.Context, t *term) error {
	if err := t.backlog.last().await(ctx); err != nil {
		return err
	}
	if err := t.storing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer t.storing.Release(1)
	if err := t.flush(ctx); err != nil && t.writer.Lost() == nil {
		return err
	}
	if n := t.backlog.unstored(); n > 0 && !t.undone {
		err := fmt.Errorf("the last commits have not reached the archive, and %d of them are lost: %w", n, t.refusal())
		d.mu.Lock()
		d.dropped = err
		d.mu.Unlock()
		d.noteFailure("commits were lost", err)
	}
	t.undone = t.undone || !t.backlog.isEmpty()
	if err := t.endDoubt(ctx); err != nil {
		return err
	}
	t.writer.Close(ctx)
	t.backlog.end()
	d.mu.Lock()
	d.overtaken = t.refusal()
	d.losses++
	d.term.Store(nil)
	d.mu.Unlock()
	d.log.Warn("this process is no longer the writer", "reason", t.refusal())
	return nil
}
