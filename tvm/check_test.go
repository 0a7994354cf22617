package tvm

import (
	"context"
	"errors"
	"fmt"
	"unsafe"
)

// Check returns an error unless the directory's counts agree with what its regions and these snapshots hold.
// Nothing may be using it, but it fails too while a prefetch is still under way.
func (d *Directory) Check(snapshots ...*Snapshot) error {
	_, err := d.inTurn(context.Background(), allTurns, func() (bool, error) {
		if d.flights.Len() > 0 {
			return false, errors.New("a prefetch is under way")
		}
		c := checker{Directory: d, nodes: map[*node]int32{}, pages: map[pageID]uint32{}, pins: map[pageID]uint32{}, spilled: map[int64]int{}}
		c.roots(snapshots)
		for id := range c.pages {
			c.page(id)
		}
		c.totals()
		return false, errors.Join(c.faults[:min(len(c.faults), 10)]...)
	})
	return err
}

// Moves returns how many pages have moved in each way. "hot to hot" is a clean page that lost its frame.
func (d *Directory) Moves() map[string]int64 {
	moves, names := map[string]int64{}, [...]string{"hot", "warm", "cold", "external"}
	for from := range tierCount {
		for to := range tierCount {
			if n := d.count.moves[from][to].Load(); n > 0 {
				moves[names[from]+" to "+names[to]] = n
			}
		}
	}
	return moves
}

type checker struct {
	*Directory
	faults []error

	nodes       map[*node]int32 // references that were found
	pages, pins map[pageID]uint32
	spilled     map[int64]int

	bytes                    [tierCount]int64
	queues                   [queueCount]int
	logical, stored, entries int64
}

func same[T comparable](c *checker, what string, counted, found T) {
	if counted != found {
		c.faults = append(c.faults, fmt.Errorf("%s: %v are counted, and %v were found", what, counted, found))
	}
}

func (c *checker) roots(snapshots []*Snapshot) {
	for _, r := range c.Regions() {
		c.node(r.data.tree.root)
		c.logical += r.data.size
		for _, id := range r.data.tree.all() {
			if r.pins > 0 {
				c.pins[id]++
			}
		}
	}
	var live int64
	for _, s := range snapshots {
		if !s.released {
			c.node(s.data.tree.root)
			live++
		}
	}
	same(c, "snapshots", c.count.snapshots.Load(), live)
	for _, b := range c.bases.all {
		c.node(b.cache.root)
	}
}

func (c *checker) node(n *node) {
	if n == nil {
		return
	}
	c.nodes[n]++
	for i := 0; i < fanout && c.nodes[n] == 1; i++ {
		if n.kids != nil {
			c.node(n.kids[i])
		} else if n.pages[i] != 0 {
			c.pages[n.pages[i]]++
		}
	}
}

func (c *checker) page(id pageID) {
	p := c.lock(id)
	defer p.unlock()
	same(c, "a page's sharers", p.sharers(), c.pages[id])
	same(c, "a page's pins", p.isPinned(), c.pins[id] > 0)
	if e := p.entry; e != nil {
		want := ghosts
		if p.isHot() {
			want = evictable
			c.bytes[hot] += pageSize
		}
		if p.isPinned() {
			want = unqueued
		}
		same(c, "an entry's page, pins and queue", [3]uint32{uint32(e.page), e.pins, uint32(e.queue)}, [3]uint32{uint32(id), c.pins[id], uint32(want)})
		c.entries++
		c.queues[want]++
	}
	at := p.stored()
	switch at.tier() {
	case hot:
		same(c, "a stored copy in the hot tier", at, 0)
		return
	case warm:
		c.bytes[warm] += int64(c.warm.Length(at.address()))
	case cold:
		same(c, "a page's own place in the spill file", 0, c.spilled[at.offset()])
		c.spilled[at.offset()] = at.farSize()
		fallthrough
	default:
		c.bytes[at.tier()] += int64(at.farSize())
	}
	c.stored++
}

func (c *checker) totals() {
	var nodeBytes int64
	for n, found := range c.nodes {
		same(c, "a node's references", n.refs.Load(), found)
		nodeBytes += n.bytes()
	}
	for t := range tierCount {
		same(c, fmt.Sprint("bytes in tier ", t), c.count.bytes[t].Load(), c.bytes[t])
	}
	same(c, "records", c.records.Len(), int64(len(c.pages)))
	same(c, "entries", c.residents.entries.Len(), c.entries)
	same(c, "the lengths of the queues", c.residents.lengths, c.queues)
	same(c, "stored copies", c.count.stored.Load(), c.stored)
	same(c, "pinned pages", c.count.pinned.Load(), int64(len(c.pins)))
	same(c, "the bytes of regions", c.count.logical.Load(), c.logical)
	same(c, "faults in the spill file's space", c.cold.Check(c.spilled), nil)

	_, copyFrames, copyBytes := c.copies.Bytes()
	framed := c.bytes[hot] + c.warm.Held()
	same(c, "bytes in frames", int64(c.frames.InUse())*pageSize, framed+copyFrames)
	same(c, "bytes of the budget", c.budget.used.Load(), framed+copyBytes+c.entries*entryBytes+c.budget.tables.Load())
	least := nodeBytes + int64(len(c.pages))*int64(unsafe.Sizeof(record{}))
	same(c, "tables that cover the nodes and the records", c.budget.tables.Load() >= least, true)
}
