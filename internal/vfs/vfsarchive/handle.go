package vfsarchive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
	"github.com/tvmsql/tvmsql/tvm"
)

// registry has the databases that are open. One that names a version is not shared, and is not here.
var registry = struct {
	sync.Mutex
	open map[key]*database
}{open: map[key]*database{}}

// Config describes a handle.
type Config struct {
	Archive   *history.Archive
	Ref       history.Ref
	Flags     vfs.OpenFlag
	Directory *tvm.Directory // for the database, unless it is open already
	SyncEvery time.Duration
	PollEvery time.Duration // or 0
	Ended     func()        // called once the handle and its files are closed
}

// Handle is one user of a database, such as a sql.DB. It is the VFS in which every name opens that.
type Handle struct {
	*vfsregion.VFS
	db     *database
	config Config
	users  atomic.Int64 // itself, and its files

	joined, wrote, closed atomic.Bool
	losses                int // the database's, as it joined; the database's mutex guards it
}

// Open makes no request.
func Open(c Config) (*Handle, error) {
	registry.Lock()
	defer registry.Unlock()
	k := key{c.Archive, c.Ref}
	d := registry.open[k]
	if d == nil {
		var err error
		if d, err = newDatabase(k, c.Directory); err != nil {
			return nil, err
		}
	}
	h := &Handle{VFS: d.local.VFS(), db: d, config: c}
	if err := h.agree(); err != nil { // and so the database was open already
		return nil, err
	}
	if !c.Ref.Past() {
		registry.open[k] = d
	}
	d.users++
	h.users.Store(1)
	return h, nil
}

// agree gives the database the handle's settings.
func (h *Handle) agree() error {
	d, c := h.db, &h.config
	d.mu.Lock()
	defer d.mu.Unlock()
	if h.writable() && d.syncEvery != nil && *d.syncEvery != c.SyncEvery {
		return fmt.Errorf("the database %q is open already with a time of %v between syncs (_archive_sync), and cannot also have %v", c.Ref.Name, *d.syncEvery, c.SyncEvery)
	} else if h.writable() {
		d.syncEvery = new(c.SyncEvery)
	}
	if d.pollEvery == 0 || c.PollEvery != 0 && c.PollEvery < d.pollEvery {
		d.pollEvery = c.PollEvery
	}
	return nil
}

func (h *Handle) writable() bool { return h.config.Flags&vfs.OPEN_READWRITE != 0 }
func (h *Handle) creates() bool  { return h.config.Flags&vfs.OPEN_CREATE != 0 }

// Local returns the region database, which is good until Close.
func (h *Handle) Local() *vfsregion.Database { return h.db.local }

// Close stores the commits that are waiting. Files that are still open go on working, and store each commit at once.
func (h *Handle) Close() (err error) {
	if h.closed.Swap(true) {
		return nil
	}
	defer h.release()
	if !h.wrote.Load() {
		return nil
	}
	if t := h.db.term.Load(); t != nil {
		err = t.finish()
	}
	return errors.Join(err, h.db.lostCommits())
}

func (h *Handle) release() {
	if h.users.Add(-1) > 0 {
		return
	}
	d := h.db
	registry.Lock()
	d.users--
	last := d.users == 0
	if last {
		delete(registry.open, d.key)
	}
	registry.Unlock()
	if last {
		d.close()
	}
	h.config.Ended()
}

// hold adds a user, unless the handle has ended.
func (h *Handle) hold() bool {
	for n := h.users.Load(); n > 0; n = h.users.Load() {
		if h.users.CompareAndSwap(n, n+1) {
			return true
		}
	}
	return false
}

var errClosed = errors.New("the database is closed")

// Open implements [vfs.VFS].
func (h *Handle) Open(name string, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	if flags&vfs.OPEN_MAIN_DB == 0 {
		return h.VFS.Open(name, flags)
	}
	if !h.hold() {
		return nil, flags, errClosed
	}
	inner, flags, err := h.VFS.Open(name, flags)
	if err != nil {
		h.release()
		return nil, flags, err
	}
	if !h.writable() {
		flags = flags&^vfs.OPEN_READWRITE | vfs.OPEN_READONLY
	}
	return &file{regionFile: inner.(regionFile), handle: h}, flags, nil
}

// isReady comes with each transaction, and reports whether that needs no call of Ready.
func (h *Handle) isReady() bool {
	h.db.use()
	return !h.db.isUnsettled() && h.joined.Load() && h.missing() == nil
}

// Ready finds the database in the archive, the first time. Later it ends any doubt about its state. It is busy if a transaction stands in the way of that.
func (h *Handle) Ready(ctx context.Context) error {
	if h.isReady() {
		return nil
	}
	return h.ready(ctx, !h.joined.Load() || h.missing() != nil)
}

func (h *Handle) ready(ctx context.Context, fresh bool) error {
	if !h.hold() {
		return errClosed
	}
	defer h.release()
	d := h.db
	d.use()
	err := d.archive.Ready(ctx, h.creates())
	if err == nil {
		err = d.ready(ctx, fresh)
	}
	if err != nil {
		return err
	}
	d.mu.Lock()
	if !h.joined.Swap(true) {
		h.losses = d.losses
	}
	d.mu.Unlock()
	return h.missing()
}

// missing returns an error if there is no such database, and the handle may not make it.
func (h *Handle) missing() error {
	absent := h.db.absent.Load()
	if absent == nil {
		return nil
	}
	if err := h.conflict(); err != nil {
		return fmt.Errorf("%w: %w", *absent, err)
	} else if h.creates() {
		return nil
	}
	return *absent
}

// conflict returns an error if the handle could write, and has been overtaken. One that was opened after that has not.
func (h *Handle) conflict() error {
	d := h.db
	d.mu.Lock()
	defer d.mu.Unlock()
	if h.writable() && h.losses != d.losses {
		return d.overtaken
	}
	return nil
}

// term returns the database's, and takes over if it must and may.
func (h *Handle) term(ctx context.Context) (t *term, err error) {
	if !h.writable() {
		return nil, sqlerr.ReadOnly
	}
	t = h.db.term.Load()
	if t == nil {
		t, err = h.db.takeOver(ctx, h.conflict)
	}
	if err != nil {
		return nil, err
	}
	return t, t.refusal()
}

// Check fails if a transaction would fail to begin, or if the handle has been overtaken. A writer asks the archive.
func (h *Handle) Check(ctx context.Context) error {
	t := h.db.term.Load()
	err := h.ready(ctx, !h.isReady() || t != nil)
	if errors.Is(err, sqlerr.Busy) && t != nil && t.refusal() != nil && h.writable() { // perhaps by the caller's own transaction
		return t.refusal()
	}
	return cmp.Or(err, h.conflict())
}

// TakeOver makes this process the writer, also if it has been overtaken.
func (h *Handle) TakeOver(ctx context.Context) error {
	if !h.writable() {
		return sqlerr.New(sqlerr.ReadOnly, nil)
	}
	if !h.hold() {
		return errClosed
	}
	defer h.release()
	if err := h.ready(ctx, true); err != nil && (!h.creates() || h.db.absent.Load() == nil || !errors.Is(err, history.ErrConflict)) {
		return err
	}
	_, err := h.db.takeOver(ctx, func() error { return nil })
	return err
}

// Flush stores every commit that has returned, and returns a version that has them all.
func (h *Handle) Flush(ctx context.Context) (version int64, err error) {
	err = h.Ready(ctx)
	if t := h.db.term.Load(); t != nil && err == nil {
		err = t.flushLazy(ctx)
	}
	if err == nil {
		err = h.db.lostCommits()
	}
	if err != nil {
		return 0, err
	}
	return h.db.view().Version(), nil
}

// Await returns once transactions see that version or a later one.
func (h *Handle) Await(ctx context.Context, version int64) error {
	err := h.Ready(ctx)
	for wait := time.Duration(0); ; wait = min(2*wait+10*time.Millisecond, h.db.period()) {
		if v := h.db.view(); err == nil && v.Version() >= version {
			return nil
		} else if err == nil && h.config.Ref.Past() {
			return fmt.Errorf("the database was opened at version %d, and will never have %d", v.Version(), version)
		} else if err != nil && !errors.Is(err, fs.ErrNotExist) { // it may be about to be made
			return err
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return ctx.Err()
		}
		err = h.ready(ctx, true)
	}
}

func (d *database) lostCommits() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.dropped
}
