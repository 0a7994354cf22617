package tvm

// Compact packs the live allocations together and drops every other byte. All
// handles go stale; the result maps each allocation's old handle to its new one.
//
// It builds the packed region beside the old one, so it needs room for both, and
// if it fails nothing has changed.
func (r *Region) Compact() (remap map[Handle]Handle, err error) {
	err = r.update(func() error {
		if r.pins > 0 {
			return ErrPinned
		}
		packed := &Region{dir: r.dir, id: r.id, spec: r.spec, heap: heap{generation: r.heap.generation}}
		defer func() { packed.replace(contents{}) }()
		moves := map[Handle]Handle{}
		for _, e := range r.heap.extents {
			if e.size == 0 {
				continue
			}
			h, err := packed.Alloc(e.size)
			if err != nil {
				return err
			}
			if err := copyRange(packed.write, h.Offset, r.reading().readAt, e.offset, e.size, false); err != nil {
				return err
			}
			moves[r.handle(e)] = h
		}
		r.data, packed.data = packed.data, r.data
		r.heap, packed.heap = packed.heap, r.heap
		remap = moves
		return nil
	})
	return remap, err
}
