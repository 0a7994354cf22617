package tvm

// maxSize is the largest size of a region, far from where offsets overflow.
const maxSize = 1 << 56

// contents is a tree and its length: what a region and a snapshot have in common.
// Bytes past size are zero.
type contents struct {
	tree  tree
	size  int64
	base  *base // or nil
	reach int64 // below this index, the holes of the tree are read from the base
}

func (c contents) share() contents {
	c.tree.share()
	if c.base != nil {
		c.base.refs.Add(1)
	}
	return c
}

func (d *Directory) releaseContents(c contents) {
	d.releaseNode(c.tree.root)
	d.releaseBase(c.base)
}
