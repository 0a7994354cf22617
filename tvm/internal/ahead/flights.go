package ahead

import (
	"context"
	"slices"
	"sync"
)

// Flights are the prefetches that are under way, so that a reader who catches up with one waits, and does not ask again.
// A key names a page or a block.
type Flights[K comparable] struct {
	mu    sync.Mutex
	byKey map[K]*seat
	most  int // that it has had
}

type flight struct {
	ended  func() error
	cancel context.CancelFunc
}

// seat is one key's place in a flight.
type seat struct {
	*flight
	landed chan struct{} // made by the first who waits
	err    error         // once that is closed
}

// Start runs work on another goroutine, with those of the keys that are not in flight already, if there are any.
func (fs *Flights[K]) Start(ctx context.Context, keys []K, work func(context.Context, []K) error) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	keys = slices.DeleteFunc(slices.Clone(keys), func(key K) bool {
		if s := fs.byKey[key]; s != nil && s.ended() != nil { // it has been given up, and will not arrive
			fs.land(key, nil)
		}
		return fs.byKey[key] != nil
	})
	if len(keys) == 0 {
		return
	}
	if fs.byKey == nil {
		fs.byKey = map[K]*seat{}
	}
	ctx, cancel := context.WithCancel(ctx)
	f, seats := &flight{ctx.Err, cancel}, make([]seat, len(keys))
	for i, key := range keys {
		seats[i].flight, fs.byKey[key] = f, &seats[i]
	}
	fs.most = max(fs.most, len(fs.byKey))
	go func() {
		defer cancel()
		err := work(ctx, keys)
		if ctx.Err() != nil { // that was its starter's choice, and is no news to others
			err = nil
		}
		fs.mu.Lock()
		defer fs.mu.Unlock()
		for i, key := range keys {
			if fs.byKey[key] == &seats[i] {
				fs.land(key, err)
			}
		}
	}()
}

// Land ends the wait for a key that has arrived before the rest of its flight.
func (fs *Flights[K]) Land(key K) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.byKey[key] != nil {
		fs.land(key, nil)
	}
}

func (fs *Flights[K]) land(key K, err error) {
	s := fs.byKey[key]
	s.err = err
	if s.landed != nil {
		close(s.landed)
	}
	delete(fs.byKey, key)
	if len(fs.byKey) == 0 && fs.most > 1024 { // a map never shrinks
		fs.byKey, fs.most = nil, 0
	}
}

// Await waits while a key is in flight. The error is the flight's, or else the context's.
func (fs *Flights[K]) Await(ctx context.Context, key K) error {
	fs.mu.Lock()
	s := fs.byKey[key]
	if s != nil && s.landed == nil {
		s.landed = make(chan struct{})
	}
	fs.mu.Unlock()
	if s == nil {
		return nil
	}
	select {
	case <-s.landed:
		return s.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Has reports whether a key is in flight.
func (fs *Flights[K]) Has(key K) bool {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return fs.byKey[key] != nil
}

// Len counts the keys in flight.
func (fs *Flights[K]) Len() int {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return len(fs.byKey)
}

// Cancel ends the contexts of all.
func (fs *Flights[K]) Cancel() {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for _, s := range fs.byKey {
		s.cancel()
	}
}
