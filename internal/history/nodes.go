package history

import (
	"container/list"
	"context"
	"sync"
	"unsafe"

	"github.com/tvmsql/tvmsql/internal/sys/loans"
)

// A node is a list of entries whose indexes are below fanout. Once stored it never changes.

// nodeCache keeps the nodes that were used last.
type nodeCache struct {
	loans.Cache
	lending sync.Mutex
	users   int

	mu          sync.Mutex
	limit, held int64
	order       list.List
	byRef       map[ref]*list.Element
	reading     map[ref]chan struct{} // closed when the read ends, however it does
}

type cachedNode struct {
	at   ref
	node entries
}

const (
	nodeCacheBytes = 16 << 20 // enough for all of an 8 GiB database
	leastNodes     = 8        // the paths of a few readers, which it keeps whatever its limit
)

func (n cachedNode) bytes() int64 { return 256 + int64(cap(n.node))*int64(unsafe.Sizeof(entry{})) }

func (c *nodeCache) init() {
	c.byRef, c.reading, c.limit = map[ref]*list.Element{}, map[ref]chan struct{}{}, nodeCacheBytes
	loans.Init(&c.Cache, nodeCacheBytes, func(limit int64) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.limit = limit
		c.trim()
	})
}

// Borrow counts the archive's cache against a budget, unless it has one, until every borrower has called end.
func (a *Archive) Borrow(l *loans.Ledger) (end func()) {
	c := &a.nodes
	c.lending.Lock()
	defer c.lending.Unlock()
	c.users++
	loans.Offer(c, l)
	return func() {
		c.lending.Lock()
		defer c.lending.Unlock()
		if c.users--; c.users == 0 {
			loans.End(&c.Cache)
		}
	}
}

func (c *nodeCache) trim() {
	for c.held > c.limit && c.order.Len() > leastNodes {
		n := c.order.Remove(c.order.Back()).(cachedNode)
		delete(c.byRef, n.at)
		c.held -= n.bytes()
	}
}

// get returns a node, or else the turn to read it, which the caller must end. It waits while another has that turn.
func (c *nodeCache) get(ctx context.Context, at ref) (node entries, endTurn func(), err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for ctx.Err() == nil && c.reading[at] != nil {
		other := c.reading[at]
		c.mu.Unlock()
		select {
		case <-other:
		case <-ctx.Done():
		}
		c.mu.Lock()
	}
	if e, ok := c.byRef[at]; ok {
		c.order.MoveToFront(e)
		return e.Value.(cachedNode).node, nil, nil
	} else if err := ctx.Err(); err != nil {
		return nil, nil, outage{err}
	}
	c.reading[at] = make(chan struct{})
	return nil, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		close(c.reading[at])
		delete(c.reading, at)
	}, nil
}

func (c *nodeCache) put(n cachedNode) {
	loans.Renew(&c.Cache)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byRef[n.at] == nil {
		c.byRef[n.at] = c.order.PushFront(n)
		c.held += n.bytes()
		c.trim()
	}
}

// node reads one, or takes it from the cache. A hole has no entries.
func (a *Archive) node(ctx context.Context, at ref) (entries, error) {
	if at.hole() {
		return nil, nil
	}
	node, endTurn, err := a.nodes.get(ctx, at)
	if endTurn == nil {
		return node, err
	}
	defer endTurn()
	err = a.readExtents(ctx, entries{{0, at}}, narrowly, func(_ entry, extent []byte) error {
		data, err := decodeExtent(at.key(), extent, nil)
		p := parser{rest: data}
		if node = p.entries(fanout); err == nil && !p.whole() {
			err = damaged(at.key(), "has a node that makes no sense")
		}
		return err
	})
	if err == nil {
		a.nodes.put(cachedNode{at, node})
	}
	return node, err
}
