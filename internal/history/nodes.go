package history

import (
	"container/list"
	"context"
	"fmt"
	"sync"
	"unsafe"

	"golang.org/x/sync/singleflight"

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
	reading     singleflight.Group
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
	c.byRef, c.limit = map[ref]*list.Element{}, nodeCacheBytes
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
		c.users--
		if c.users == 0 {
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

func (c *nodeCache) get(at ref) (node entries, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.byRef[at]
	if !ok {
		return nil, false
	}
	c.order.MoveToFront(e)
	return e.Value.(cachedNode).node, true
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
	if node, ok := a.nodes.get(at); ok {
		return node, nil
	}
	for ctx.Err() == nil {
		ours := false
		reading := a.nodes.reading.DoChan(fmt.Sprintln(at.key(), at.offset, at.length, at.sum), func() (any, error) {
			ours = true
			return a.readNode(ctx, at)
		})
		select {
		case read := <-reading:
			if read.Err == nil || ours { // another's read may have failed only because it was cancelled
				return read.Val.(entries), read.Err
			}
		case <-ctx.Done():
		}
	}
	return nil, outage{ctx.Err()}
}

func (a *Archive) readNode(ctx context.Context, at ref) (entries, error) {
	node, ok := a.nodes.get(at) // another read may have just ended
	if ok {
		return node, nil
	}
	err := a.readExtents(ctx, entries{{0, at}}, narrowly, func(_ entry, extent []byte) error {
		data, err := decodeExtent(at.key(), extent, nil)
		p := parser{rest: data}
		node = p.entries(fanout)
		if err == nil && !p.whole() {
			err = damaged(at.key(), "has a node that makes no sense")
		}
		return err
	})
	if err == nil {
		a.nodes.put(cachedNode{at, node})
	}
	return node, err
}
