package history

import (
	"context"
	"slices"
)

const (
	fanoutBits = 10
	fanout     = 1 << fanoutBits
	maxHeight  = 4
	maxRecent  = 64
)

// tree says where each block of a version is. To rewrite a path of nodes for each small commit would double
// its size, so the latest changes wait in the manifest, and are folded into the nodes once there are too many.
type tree struct {
	subtree
	recent entries // they hide what the nodes say; block 0, which every reader needs, is always here
}

type subtree struct {
	root   ref
	height int64 // levels above the leaves
}

// span returns the number of blocks under a node of that height. Under -1, a block, there is one.
func span(height int64) int64 { return 1 << (fanoutBits * (height + 1)) }

// locate returns the blocks in [from, to) that are not holes.
func (a *Archive) locate(ctx context.Context, t tree, from, to int64) (found entries, err error) {
	recent := t.recent.within(from, to)
	if int64(len(recent)) < to-from {
		found, err = a.descend(ctx, t.subtree, 0, from, to, nil)
	}
	return slices.DeleteFunc(found.under(recent), entry.hole), err
}

func (a *Archive) descend(ctx context.Context, s subtree, base, from, to int64, found entries) (entries, error) {
	if s.height < 0 {
		return append(found, entry{base, s.root}), nil
	}
	if from >= base+span(s.height) {
		return found, nil
	}
	node, err := a.node(ctx, s.root)
	step := span(s.height - 1)
	for _, e := range node.within(max(from-base, 0)/step, (to-base+step-1)/step) {
		if found, err = a.descend(ctx, subtree{e.ref, s.height - 1}, base+e.index*step, from, to, found); err != nil {
			break
		}
	}
	return found, err
}

// walk visits each node, as the entry of its first block, before what is under it; and each block, at height -1.
// It leaves out what is under a node for which visit returns false. Visits may be concurrent.
// The error of a node that cannot be read goes through failed, and the walk goes on if that returns nil.
func (a *Archive) walk(ctx context.Context, t tree, visit func(e entry, height int64) bool, failed func(error) error) error {
	for _, e := range t.recent {
		if !e.hole() {
			visit(e, -1)
		}
	}
	return a.walkUnder(ctx, entry{0, t.root}, t.height, visit, failed)
}

func (a *Archive) walkUnder(ctx context.Context, at entry, height int64, visit func(entry, int64) bool, failed func(error) error) error {
	if at.hole() || !visit(at, height) {
		return nil
	}
	node, err := a.node(ctx, at.ref)
	if err != nil {
		return failed(err)
	}
	if height == 0 {
		for _, e := range node {
			visit(entry{at.index + e.index, e.ref}, -1)
		}
		return nil
	}
	return each(ctx, len(node), parallel/int(height*height), func(ctx context.Context, i int) error {
		return a.walkUnder(ctx, entry{at.index + node[i].index*span(height-1), node[i].ref}, height-1, visit, failed)
	})
}

// edit is a change to a tree.
type edit struct {
	*Archive
	cut   int64 // the old blocks from here on are gone
	store func(node []byte) (ref, error)
}

// apply returns the tree of m with other blocks. It folds if it must, or is told to.
func (e edit) apply(ctx context.Context, m *manifest, changes entries, fold bool) (tree, error) {
	changes = m.recent.within(0, e.cut).under(changes)
	if len(changes) <= maxRecent && e.cut >= Blocks(m.size) && !fold {
		return tree{m.subtree, changes}, nil
	}
	t := tree{m.subtree, slices.Clone(changes.within(0, 1))}
	for len(changes) > 0 && changes[len(changes)-1].index >= span(t.height) {
		t.height++
	}
	if e.cut >= Blocks(m.size) {
		e.cut = span(maxHeight)
	}
	var err error
	t.root, err = e.rewrite(ctx, m.subtree, t.height, 0, changes[len(t.recent):])
	return t, err
}

// rewrite returns a node of that height for the blocks from base on. Where the tree grows, old is lower.
func (e edit) rewrite(ctx context.Context, old subtree, height, base int64, changes entries) (ref, error) {
	if base >= e.cut {
		old.root = ref{}
	}
	if len(changes) == 0 && (old.root.hole() || old.height == height && base+span(height) <= e.cut) {
		return old.root, nil
	}
	if height < 0 {
		return changes[0].ref, nil
	}
	kids, kidHeight := [fanout]ref{old.root}, old.height
	if old.height == height {
		node, err := e.node(ctx, old.root)
		if err != nil {
			return ref{}, err
		}
		kids[0], kidHeight = ref{}, height-1
		for _, kid := range node {
			kids[kid.index] = kid.ref
		}
	}
	var node entries
	for i, step := int64(0), span(height-1); i < fanout; i++ {
		below := changes.within(base+i*step, base+(i+1)*step)
		kid, err := e.rewrite(ctx, subtree{kids[i], kidHeight}, height-1, base+i*step, below)
		if err != nil {
			return ref{}, err
		}
		changes = changes[len(below):]
		if !kid.hole() {
			node = append(node, entry{i, kid})
		}
	}
	if len(node) == 0 {
		return ref{}, nil
	}
	at, err := e.store(node.appendTo(nil))
	if err == nil {
		e.nodes.put(cachedNode{at, slices.Clone(node)})
	}
	return at, err
}

// differences yields ranges that hold all the blocks in which two trees differ. It reads only so many pairs of nodes, and none that it cannot.
func (a *Archive) differences(ctx context.Context, old, now tree, reads int, yield func(from, to int64)) {
	for _, e := range slices.Concat(old.recent, now.recent) {
		if !slices.Equal(old.recent.within(e.index, e.index+1), now.recent.within(e.index, e.index+1)) {
			yield(e.index, e.index+1)
		}
	}
	var compare func(x, y subtree, height, base int64)
	compare = func(x, y subtree, height, base int64) {
		if x.root == y.root && (x.height == y.height || x.root.hole()) {
			return
		}
		if height >= 0 && reads > 0 {
			reads--
			xs, errX := a.children(ctx, x, height)
			ys, errY := a.children(ctx, y, height)
			if errX == nil && errY == nil {
				for i := range int64(fanout) {
					compare(subtree{xs.at(i), min(x.height, height-1)}, subtree{ys.at(i), min(y.height, height-1)}, height-1, base+i*span(height-1))
				}
				return
			}
		}
		yield(base, base+span(height))
	}
	compare(old.subtree, now.subtree, max(old.height, now.height), 0)
}

// children takes a subtree for a node of that height, whose first child it is if it is lower.
func (a *Archive) children(ctx context.Context, s subtree, height int64) (entries, error) {
	if s.height < height {
		return entries{{0, s.root}}, nil
	}
	return a.node(ctx, s.root)
}
