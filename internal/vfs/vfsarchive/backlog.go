package vfsarchive

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sys/origin"
	"github.com/tvmsql/tvmsql/tvm"
)

// backlog is the commits that have been ordered and not yet stored. They stay in the region's own tree, over the last version that was.
// One group is on its way at a time, and all that is ordered meanwhile goes in the next.
type backlog struct {
	latest atomic.Pointer[landing]

	mu              sync.Mutex
	serial          int64  // counts the commits
	waiting, flying *group // or nil
	landed          *group // stored, but its blocks have not yet left the region's tree
	failure         error  // of the last group, until it has been stored or taken back
	ended           bool

	// These are for groups.go.
	builders  int                // transactions that depend on what is here, or on their own commit
	cancel    context.CancelFunc // of the goroutine that stores the groups; nil if there is none
	abandoned *group             // the last whose caller has stopped waiting

	timer *time.Timer // for lazy.go
}

// group is commits that become one version.
type group struct {
	dirty   blockSet
	commits int64
	since   time.Time // when the first was made

	// These are of the last.
	source        *trailing
	snapshot      *tvm.Snapshot
	show, release func()

	done    chan struct{} // closed once the rest are set; never, if it is lazy and fails
	version int64
	err     error
}

// await takes nil for a group that needs no waiting. It fails only if its context does.
func (g *group) await(ctx context.Context) error {
	if g == nil || g.isDone() {
		return nil
	}
	select {
	case <-g.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g *group) isDone() bool {
	select {
	case <-g.done:
		return true
	default:
		return false
	}
}

// drop lets go of its snapshot.
func (g *group) drop() {
	if g != nil && g.release != nil {
		g.release()
		g.release, g.show, g.snapshot, g.dirty = nil, nil, nil, nil
	}
}

// landing is a version, and the last commit that it includes.
type landing struct {
	*history.View
	serial int64
}

// trailing is the source of a commit. A prune keeps only the newest version, so it moves on to each that is not newer than the commit.
// They differ only in blocks that the commit has in its own tree.
type trailing struct {
	latest  *atomic.Pointer[landing]
	serial  int64
	version atomic.Pointer[landing]
}

func (s *trailing) Near() bool { return s.version.Load().Near() }

func (s *trailing) Fetch(ctx context.Context, blocks []int64, keep func(int64, []byte)) error {
	if latest := s.latest.Load(); latest.serial <= s.serial {
		s.version.Store(latest)
	}
	return s.version.Load().Fetch(ctx, blocks, keep)
}

// order adds a file's transaction to the waiting group. The caller holds the backlog's mutex.
func (t *term) order(f regionFile, dirty blockSet) (*group, error) {
	b := &t.backlog
	if err := t.refusal(); err != nil {
		return nil, err
	}
	source := &trailing{latest: &b.latest, serial: b.serial + 1}
	source.version.Store(b.latest.Load())
	if b.landed == nil {
		origin.Of(t.region()).Rebase(source, nil, origin.Range{})
	} else {
		origin.Of(t.region()).Rebase(source, b.landed.snapshot, origin.Range{To: history.Blocks(b.landed.snapshot.Size())})
		b.setLanded(nil)
	}
	snapshot, show, release, err := f.Order()
	if err != nil {
		return nil, err
	}
	b.serial++
	g := b.waiting
	if g == nil {
		g = &group{dirty: dirty, since: time.Now(), done: make(chan struct{})}
		b.waiting = g
	} else {
		g.release()
		maps.Copy(g.dirty, dirty)
	}
	g.commits++
	g.source, g.snapshot, g.show, g.release = source, snapshot, show, release
	return g, nil
}

// take sends the waiting group on its way, and returns it or nil. The caller holds storing.
func (b *backlog) take() *group {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flying, b.waiting = b.waiting, nil
	return b.flying
}

// land notes that the group on its way is a version. The caller holds the mutex.
func (b *backlog) land(view *history.View) {
	g := b.flying
	now := &landing{view, g.source.serial}
	b.latest.Store(now)
	g.source.version.Store(now)
	b.flying, b.failure, g.version = nil, nil, view.Version()
	b.setLanded(g)
	close(g.done)
}

// supersede notes a version that takes the place of every commit so far.
func (b *backlog) supersede(view *history.View) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.serial++
	b.latest.Store(&landing{view, b.serial})
	b.flying.drop()
	b.waiting.drop()
	b.flying, b.waiting, b.failure = nil, nil, nil
	b.setLanded(nil)
}

func (b *backlog) setLanded(g *group) {
	b.landed.drop()
	b.landed = g
	if b.ended {
		g.drop()
		b.landed = nil
	}
}

// end gives up what has not been stored. A group that is on its way is left to whoever sent it.
func (b *backlog) end() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.ended = true
	if b.timer != nil {
		b.timer.Stop()
	}
	if b.cancel == nil {
		b.waiting.drop()
		b.waiting = nil
	}
	b.setLanded(nil)
}

func (b *backlog) lastFailure() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.failure
}

func (b *backlog) isEmpty() bool { return b.unstored() == 0 }

// unstored counts the commits.
func (b *backlog) unstored() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	n, _ := b.measure()
	return n
}

// measure also gives the age of the oldest. The caller holds the mutex.
func (b *backlog) measure() (commits int64, age time.Duration) {
	for _, g := range [...]*group{b.waiting, b.flying} {
		if g != nil {
			commits, age = commits+g.commits, time.Since(g.since)
		}
	}
	return commits, age
}
