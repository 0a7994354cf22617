package ahead

import (
	"context"
	"slices"
	"sync"
)

// Flights are the prefetches that are under way, so that a reader who catches up with one waits, and does not ask again.
type Flights struct {
	mu  sync.Mutex
	all []*Flight
}

// Flight is one of those.
type Flight struct {
	from, to int64 // pages
	cancel   context.CancelFunc
	Done     chan struct{}
	Err      error // once Done is closed
}

// Start runs work, which fetches the pages in [from, to), on another goroutine.
func (fs *Flights) Start(from, to int64, work func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	f := &Flight{from: from, to: to, cancel: cancel, Done: make(chan struct{})}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.all = append(fs.all, f)
	go func() {
		defer close(f.Done)
		defer cancel()
		f.Err = work(ctx)
		fs.mu.Lock()
		defer fs.mu.Unlock()
		fs.all = slices.DeleteFunc(fs.all, func(other *Flight) bool { return other == f })
	}()
}

// Covering returns the flight that is bringing a page, or nil.
func (fs *Flights) Covering(index int64) *Flight {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for _, f := range fs.all {
		if f.from <= index && index < f.to {
			return f
		}
	}
	return nil
}

// Cancel ends the contexts of all.
func (fs *Flights) Cancel() {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for _, f := range fs.all {
		f.cancel()
	}
}
