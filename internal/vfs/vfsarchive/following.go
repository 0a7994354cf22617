package vfsarchive

import (
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sqlite/header"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
)

// staleAfter is how many polls a follower may miss. Then each transaction has to reach the archive itself, or fail.
const staleAfter = 5

// following keeps a database that this process only reads. Database.settling guards it.
type following struct {
	*Database
	shown shown
	watch *history.Watch
	stale *time.Timer
	polls func() // runs until stop is called
	stop  context.CancelFunc
}

func newFollowing(d *Database) *following {
	ctx, stop := context.WithCancel(context.Background())
	f := &following{Database: d, stop: stop}
	f.polls = func() { f.follow(ctx) }
	return f
}

// shown is a version as a follower's connections see it.
//
// SQLite reads the schema again only if its number has changed. But after a restore, or a drop, another schema may
// come to have the same number. So each time that happens, the numbers that we show move far on.
type shown struct {
	*history.View
	shift uint32
}

func (s shown) Fetch(ctx context.Context, blocks []int64, keep func(int64, []byte)) error {
	return s.View.Fetch(ctx, blocks, func(index int64, block []byte) {
		if index == 0 && s.shift != 0 {
			block = slices.Clone(block)
			number := block[header.SchemaNumber:]
			binary.BigEndian.PutUint32(number, binary.BigEndian.Uint32(number)+s.shift)
		}
		keep(index, block)
	})
}

func (f *following) settle(ctx context.Context) error {
	if f.shown.View != nil {
		return f.poll(ctx)
	}
	view, watch, err := f.archive.Watch(ctx, f.ref)
	if err == nil {
		err = f.show(shown{View: view}, view.Size(), nil)
	}
	if err != nil {
		return err
	}
	f.shown.View, f.watch = view, watch
	if !f.ref.Past() {
		f.stale = time.AfterFunc(staleAfter*f.archive.Pace().Poll, func() { f.unsettled.Store(true) })
		go f.polls()
	}
	return nil
}

func (f *following) follow(ctx context.Context) {
	for period := f.archive.Pace().Poll; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(period):
		}
		if f.settling.Acquire(ctx, 1) != nil {
			return
		}
		if err := f.poll(ctx); err == nil || f.shown.Absent() != nil {
			f.unsettled.Store(err != nil)
		}
		f.settling.Release(1)
	}
}

// poll shows the head, if that is new.
func (f *following) poll(ctx context.Context) error {
	view, err := f.watch.Newer(ctx, f.shown.View)
	if err == nil && view != nil {
		err = f.advance(ctx, view)
	}
	if err != nil {
		return err
	}
	f.stale.Reset(staleAfter * f.archive.Pace().Poll)
	return f.shown.Absent()
}

func (f *following) advance(ctx context.Context, view *history.View) error {
	next := shown{view, f.shown.shift}
	var stale []origin.Range
	if view.Epoch() != f.shown.Epoch() {
		next.shift += 1<<20 + 1
		stale = append(stale, origin.Range{To: 1})
	}
	f.shown.Differences(ctx, view, func(from, to int64) { stale = append(stale, origin.Range{From: from, To: to}) })
	err := f.show(next, view.Size(), stale)
	if err == nil {
		f.shown = next
	}
	return err
}

func (f *following) close() error {
	f.stop()
	return nil
}
