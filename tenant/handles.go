package tenant

import (
	"container/list"
	"context"
	"database/sql"
	"errors"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/pool"
)

// handle is an open tenant. Its connections have the statement caches.
type handle struct {
	id    string
	actor *pool.Handle
	db    *sql.DB
	ready atomic.Bool // it is known to be migrated

	users   int
	dropped bool // it closes as soon as it is idle
	element *list.Element
}

// idle counts open rows as use: they hold a connection.
func (h *handle) idle() bool { return h.users == 0 && h.db.Stats().InUse == 0 }

// handles is an LRU of open tenants.
type handles struct {
	pool     *pool.Pool
	capacity int
	options  []tvmsql.Option

	mu      sync.Mutex
	closed  bool
	byID    map[string]*handle
	order   list.List // of *handle, the least recently used first
	closing map[*handle]struct{}
	dropped int
	opened  int
}

func newHandles(capacity, perInstance int, options []tvmsql.Option) (*handles, error) {
	p, err := pool.New(pool.Config{ActorsPerInstance: perInstance, IdleDestroy: 5 * time.Second})
	return &handles{pool: p, capacity: capacity, options: options, byID: map[string]*handle{}, closing: map[*handle]struct{}{}}, err
}

func (c *handles) has(id string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byID[id] != nil
}

// take touches no file: a handle connects when it is first used.
func (c *handles) take(id, dsn string) (*handle, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, ErrClosed
	}
	h := c.byID[id]
	if h == nil {
		c.opened++
		actor, err := c.pool.Acquire(context.Background(), strconv.Itoa(c.opened))
		if err != nil {
			return nil, err
		}
		h = &handle{id: id, actor: actor}
		if h.db, err = actor.Open(dsn, c.options...); err != nil {
			return nil, errors.Join(err, actor.Release())
		}
		c.byID[id], h.element = h, c.order.PushBack(h)
	}
	c.order.MoveToBack(h.element)
	h.users++
	return h, nil
}

func (c *handles) give(h *handle) {
	c.mu.Lock()
	h.users--
	c.trim(nil, h)
}

// drop closes a tenant's handle once it is idle. With force it does not wait for
// that, and returns only when the tenant has none left, not even one being evicted.
func (c *handles) drop(id string, force bool) {
	c.mu.Lock()
	if h := c.byID[id]; h != nil {
		delete(c.byID, id)
		h.dropped = true
		c.dropped++
	}
	c.trim(func(h *handle) bool { return force && h.id == id }, nil)
}

// trim unlocks c, and then closes what is no longer wanted.
func (c *handles) trim(forced func(*handle) bool, spared *handle) {
	var victims []*handle
	for e := c.order.Front(); e != nil && (c.dropped > 0 || len(c.byID) > c.capacity); {
		h := e.Value.(*handle)
		e = e.Next()
		unwanted := h.dropped || len(c.byID) > c.capacity && h != spared
		if !unwanted || !h.idle() && (forced == nil || !forced(h)) {
			continue
		}
		c.order.Remove(h.element)
		if h.dropped {
			c.dropped--
		} else {
			delete(c.byID, h.id)
		}
		c.closing[h] = struct{}{}
		victims = append(victims, h)
	}
	for h := range c.closing {
		if forced != nil && forced(h) && !slices.Contains(victims, h) {
			victims = append(victims, h) // a second Release waits for the first
		}
	}
	c.mu.Unlock()
	release(victims)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, h := range victims {
		delete(c.closing, h)
	}
}

// release works in parallel, since closing a writer means a checkpoint and its syncs.
func release(all []*handle) {
	forEach(all, func(h *handle) { _ = h.actor.Release() }) // what is committed is stored already
}

func (c *handles) close() error {
	c.mu.Lock()
	c.closed = true
	var all []*handle
	for e := c.order.Front(); e != nil; e = e.Next() {
		all = append(all, e.Value.(*handle))
	}
	c.mu.Unlock()
	forEach(all, func(h *handle) {
		if connector, err := sqldriver.ConnectorOf(h.db); err == nil {
			connector.Abort(ErrClosed) // so that open rows end with our error, and not the pool's
		}
	})
	release(all)
	return c.pool.Close()
}

func (c *handles) isClosed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.closed
}

// parallelism is about syncs in flight, not cores.
const parallelism = 16

func forEach[T any](items []T, do func(T)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(parallelism, len(items)) {
		workers.Go(func() {
			for i := next.Add(1); i <= int64(len(items)); i = next.Add(1) {
				do(items[i-1])
			}
		})
	}
	workers.Wait()
}
