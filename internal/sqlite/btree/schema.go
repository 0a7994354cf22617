package btree

import "github.com/tvmsql/tvmsql/internal/sqlite/vector"

// Tables calls visit with the name and the root page of each table in the schema.
func (f *File) Tables(visit func(name []byte, root uint32)) error {
	heap := new(vector.Heap)
	kinds, names, roots := &vector.Vector{Heap: heap}, &vector.Vector{Heap: heap}, &vector.Vector{Heap: heap}
	rows := Rows{Fields: []*vector.Vector{kinds, names, nil, roots}, Heap: heap, plainly: true}
	w, err := f.Walk(1, All)
	if err != nil {
		return err
	}
	for {
		leaves, err := w.Take(nil, 1)
		if err != nil || len(leaves) == 0 {
			return err
		}
		if err := f.Read(&rows, leaves, All); err != nil {
			return err
		}
		for i := range kinds.Len() {
			if kinds.Kinds[i]|names.Kinds[i] == vector.Text && roots.Kinds[i] == vector.Integer && string(kinds.Bytes(i)) == "table" {
				visit(names.Bytes(i), uint32(roots.Bits[i]))
			}
		}
	}
}
