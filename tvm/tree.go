package tvm

import (
	"iter"
	"sync/atomic"
	"unsafe"
)

const (
	fanoutBits = 6
	fanout     = 1 << fanoutBits
)

// tree maps page indexes to pages. It is copy-on-write: sharing a tree takes a
// reference to its root, and a writer copies each shared node on its path. A node
// or page is the writer's own when it and all above it have one reference.
type tree struct {
	root   *node
	height int // levels above the leaves
}

type node struct {
	kids  *[fanout]*node // nil in a leaf
	refs  atomic.Int32
	pages [fanout]pageID
}

// span returns the number of pages under a node at the given height.
func span(height int) int64 { return 1 << (fanoutBits * (height + 1)) }

func branch(index int64, height int) int64 { return index >> (fanoutBits * height) % fanout }

func (n *node) bytes() int64 {
	if n.kids == nil {
		return int64(unsafe.Sizeof(*n))
	}
	return int64(unsafe.Sizeof(*n) + unsafe.Sizeof(*n.kids))
}

func (t tree) get(index int64) pageID {
	if index >= span(t.height) {
		return 0
	}
	n := t.root
	for h := t.height; h > 0 && n != nil; h-- {
		n = n.kids[branch(index, h)]
	}
	if n == nil {
		return 0
	}
	return n.pages[branch(index, 0)]
}

// between yields the pages with indexes in [from, to), in order.
func (t tree) between(from, to int64) iter.Seq2[int64, pageID] {
	return func(yield func(int64, pageID) bool) { t.root.walk(t.height, 0, from, to, yield) }
}

func (t tree) all() iter.Seq2[int64, pageID] { return t.between(0, span(t.height)) }

func (n *node) walk(height int, base, from, to int64, yield func(int64, pageID) bool) bool {
	if n == nil {
		return true
	}
	step := span(height - 1)
	for i := max(from-base, 0) / step; i < fanout && base+i*step < to; i++ {
		if height > 0 && !n.kids[i].walk(height-1, base+i*step, from, to, yield) {
			return false
		}
		if height == 0 && n.pages[i] != 0 && !yield(base+i, n.pages[i]) {
			return false
		}
	}
	return true
}

func (t tree) share() tree {
	if t.root != nil {
		t.root.refs.Add(1)
	}
	return t
}

// slot returns the place of a page in a leaf that is the tree's own.
func (d *Directory) slot(t *tree, index int64) *pageID {
	for ; index >= span(t.height); t.height++ {
		if t.root != nil {
			parent := d.newNode(t.height + 1)
			parent.kids[0], t.root = t.root, parent
		}
	}
	link := &t.root
	for h := t.height; h > 0; h-- {
		link = &d.own(link, h).kids[branch(index, h)]
	}
	return &d.own(link, 0).pages[branch(index, 0)]
}

func (d *Directory) newNode(height int) *node {
	n := new(node)
	if height > 0 {
		n.kids = new([fanout]*node)
	}
	n.refs.Store(1)
	d.budget.chargeTables(n.bytes())
	return n
}

// own makes *link a node that no other tree can reach.
func (d *Directory) own(link **node, height int) *node {
	old := *link
	if old != nil && old.refs.Load() == 1 {
		return old
	}
	n := d.newNode(height)
	*link = n
	if old == nil {
		return n
	}
	n.pages = old.pages
	if height > 0 {
		*n.kids = *old.kids
	}
	for i := range fanout {
		if height > 0 && n.kids[i] != nil {
			n.kids[i].refs.Add(1)
		} else if n.pages[i] != 0 {
			d.share(n.pages[i])
		}
	}
	d.releaseNode(old)
	return n
}

func (d *Directory) releaseNode(n *node) {
	if n == nil || n.refs.Add(-1) > 0 {
		return
	}
	for i := range fanout {
		if n.kids != nil {
			d.releaseNode(n.kids[i])
		} else if n.pages[i] != 0 {
			d.release(n.pages[i])
		}
	}
	d.budget.chargeTables(-n.bytes())
}

// punch makes holes of the pages with indexes in [from, to).
func (d *Directory) punch(t *tree, from, to int64) {
	d.punchNode(&t.root, t.height, from, to)
}

// punchNode takes from and to relative to the node, and removes a node left empty.
func (d *Directory) punchNode(link **node, height int, from, to int64) {
	if *link == nil || from >= to || to <= 0 || from >= span(height) {
		return
	}
	if from > 0 || to < span(height) {
		n, step := d.own(link, height), span(height-1)
		for i := max(from, 0) / step; i < fanout && i*step < to; i++ {
			if height > 0 {
				d.punchNode(&n.kids[i], height-1, from-i*step, to-i*step)
			} else if n.pages[i] != 0 {
				d.release(n.pages[i])
				n.pages[i] = 0
			}
		}
		if n.pages != [fanout]pageID{} || height > 0 && *n.kids != [fanout]*node{} {
			return
		}
	}
	d.releaseNode(*link)
	*link = nil
}
