// Package pool runs many databases on few wasm instances.
//
// Each actor, session or tenant acquires a [Handle] by its id, and opens databases
// through it. Actors on one instance take turns under that instance's mutex, and
// no lock is held above it. A call gives its turn up while it waits for a lock, a
// sync, a store, an archive, the tiers or a Go function, and every few hundred steps of a long query.
//
// Neighbours share the instance's memory and its fate. If it traps, each loses its
// open transaction, never a commit, and its next call gets a new instance.
package pool

import (
	"cmp"
	"container/list"
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/guest"
)

// Config describes a pool. The zero value is ready to use.
type Config struct {
	// ActorsPerInstance is 50 by default.
	ActorsPerInstance int
	// MaxInstances makes Acquire wait when all are full. By default there is no limit.
	MaxInstances int
	// IdleDestroy is how long an instance with no actor is kept: 30 seconds by default.
	IdleDestroy time.Duration
	// CallLimit ends any one call into SQLite, such as an Exec or the search for a
	// query's next rows, with a [context.DeadlineExceeded]. By default there is none.
	CallLimit time.Duration
	// GuestMemory caps each instance's linear memory, in bytes. The default is 4 GiB.
	GuestMemory int64
	// AllowAttach lets SQL open other databases, by ATTACH and VACUUM INTO.
	AllowAttach bool
}

// ErrClosed means that the pool is closed, or that the handle has been released.
var ErrClosed = errors.New("pool: closed")

// Pool is safe for concurrent use.
type Pool struct {
	config Config

	mu        sync.Mutex
	closed    bool
	instances []*instance
	handles   map[string]*Handle
	queue     list.List // of *waiter
	waited    time.Duration
}

type instance struct {
	engine *guest.Engine
	actors int
	idle   *time.Timer
}

type waiter struct {
	id    string
	ready chan *Handle // nil if the pool has closed
}

// New returns a pool with no instance yet.
func New(c Config) (*Pool, error) {
	if min(c.ActorsPerInstance, c.MaxInstances) < 0 || min(c.IdleDestroy, c.CallLimit) < 0 {
		return nil, errors.New("pool: no setting can be negative")
	}
	if c.GuestMemory != 0 && c.GuestMemory < engine.MinMemory {
		return nil, errors.New("pool: GuestMemory must be at least 16 MiB")
	}
	if err := checkEnvironment(); err != nil {
		return nil, err
	}
	c.ActorsPerInstance, c.IdleDestroy = cmp.Or(c.ActorsPerInstance, 50), cmp.Or(c.IdleDestroy, 30*time.Second)
	return &Pool{config: c, handles: map[string]*Handle{}}, nil
}

// Acquire returns the actor's handle: the same one each time, until it is released.
// A new actor goes to the fullest instance that has room, or else to a new one, or
// else waits its turn.
func (p *Pool) Acquire(ctx context.Context, id string) (*Handle, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	p.mu.Lock()
	if p.closed {
		p.mu.Unlock()
		return nil, ErrClosed
	}
	if h := p.place(id); h != nil {
		p.mu.Unlock()
		return h, nil
	}
	w := &waiter{id, make(chan *Handle, 1)}
	element := p.queue.PushBack(w)
	p.mu.Unlock()

	var h *Handle
	select {
	case h = <-w.ready:
	case <-ctx.Done():
		p.mu.Lock()
		defer p.mu.Unlock()
		p.queue.Remove(element)
		if len(w.ready) == 0 {
			return nil, ctx.Err()
		}
		h = <-w.ready
	}
	if h == nil {
		return nil, ErrClosed
	}
	return h, nil
}

// place returns nil if there is no room. While anyone waits there is none, so no one jumps the queue.
func (p *Pool) place(id string) *Handle {
	if h := p.handles[id]; h != nil {
		return h
	}
	var best *instance
	for _, in := range p.instances {
		if in.actors < p.config.ActorsPerInstance && (best == nil || in.actors > best.actors) {
			best = in
		}
	}
	if best == nil {
		if len(p.instances) == p.config.MaxInstances && p.config.MaxInstances > 0 {
			return nil
		}
		best = &instance{engine: guest.New(os.Getenv("TVM_ENGINE"), engine.Settings{Shared: true, Memory: p.config.GuestMemory})}
		p.instances = append(p.instances, best)
	}
	best.actors++
	if best.idle != nil {
		best.idle.Stop()
		best.idle = nil
	}
	p.handles[id] = &Handle{pool: p, id: id, instance: best}
	return p.handles[id]
}

// vacate gives a released actor's place to those who wait.
func (p *Pool) vacate(in *instance) {
	p.mu.Lock()
	defer p.mu.Unlock()
	in.actors--
	for e := p.queue.Front(); e != nil; {
		next, w := e.Next(), e.Value.(*waiter)
		if h := p.place(w.id); h != nil {
			p.queue.Remove(e)
			w.ready <- h
		}
		e = next
	}
	if in.actors == 0 && !p.closed {
		var timer *time.Timer
		timer = time.AfterFunc(p.config.IdleDestroy, func() { p.expire(in, &timer) })
		in.idle = timer
	}
}

// expire does nothing if an actor has come since the timer was set.
func (p *Pool) expire(in *instance, timer **time.Timer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if in.idle == *timer {
		p.destroy(in)
	}
}

func (p *Pool) destroy(in *instance) {
	if in.idle != nil {
		in.idle.Stop()
		in.idle = nil
	}
	in.engine.Close()
	p.waited += in.engine.Waited()
	p.instances = slices.DeleteFunc(p.instances, func(other *instance) bool { return other == in })
}

// Stats describes a pool at one moment.
type Stats struct {
	Instances int
	Actors    int
	Queued    int // calls of Acquire that wait for room
	// MutexWait is the time that calls have spent waiting for their instance's mutex.
	MutexWait time.Duration
}

// Stats returns the pool's counters.
func (p *Pool) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := Stats{Instances: len(p.instances), Actors: len(p.handles), Queued: p.queue.Len(), MutexWait: p.waited}
	for _, in := range p.instances {
		s.MutexWait += in.engine.Waited()
	}
	return s
}

// Close releases every handle, fails those who wait, and destroys the instances.
func (p *Pool) Close() error {
	p.mu.Lock()
	p.closed = true
	for p.queue.Len() > 0 {
		p.queue.Remove(p.queue.Front()).(*waiter).ready <- nil
	}
	handles := slices.Collect(maps.Values(p.handles))
	p.mu.Unlock()

	var errs []error
	for _, h := range handles {
		errs = append(errs, h.Release())
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.instances) > 0 {
		p.destroy(p.instances[0])
	}
	return errors.Join(errs...)
}
