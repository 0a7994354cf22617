package btree

import (
	"errors"
	"math"
	"slices"

	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// ErrLong is for rows that need more memory than [Rows] takes.
var ErrLong = errors.New("a row is too long")

const (
	// MaxRow is the most that is read of one row.
	MaxRow = 512 << 10
	// MaxHeap is the most that is read of all the rows at once.
	MaxHeap = 4 << 20
)

// Rows is some fields of the rows of some leaves.
type Rows struct {
	// Fields has a vector for each field that is wanted, and nil for the others. A record that ends before a field has NULL there.
	Fields []*vector.Vector
	Rowids *vector.Vector // or nil
	Heap   *vector.Heap   // of Fields
	// Shortest is the fewest of Fields that any of the records had.
	Shortest int
	Count    int

	page    []byte // for overflow pages
	cursors []cursor
	plainly bool // the quick way is left out, as not worth its memory
}

// Read replaces the rows with those of the leaves that are within the range. The pages themselves become the heap, so text is not copied.
func (f *File) Read(r *Rows, leaves []Leaf, within Range) error {
	size := f.PageSize
	room := len(leaves) * size
	if !r.plainly {
		room += len(window{})
	}
	pages := slices.Grow(r.Heap.Bytes[:0], room)[:len(leaves)*size]
	r.Heap.Bytes, r.Shortest = pages, len(r.Fields)
	for from, to := 0, 1; from < len(leaves); from, to = to, to+1 {
		for to < len(leaves) && leaves[to].Page == leaves[to-1].Page+1 {
			to++
		}
		if err := f.readPages(pages[from*size:to*size], leaves[from].Page); err != nil {
			return err
		}
	}
	row := 0
	for i, leaf := range leaves {
		n, err := f.parseNode(pages[i*size:], leaf.Page)
		if err != nil {
			return err
		}
		if !n.Kind.IsLeaf() {
			return damaged("a table's leaves are not all at one depth")
		}
		if n.Cells() == 0 && leaf.Last != math.MaxInt64 {
			return damaged("a leaf is empty")
		}
		r.resize(row + n.Cells())
		whole := (within.First == All.First || i > 0) && leaf.Last <= within.Last // as far as we know
		if whole && !r.plainly && f.readQuickly(r, &n, i*size, row) {
			row += n.Cells()
		} else if row, err = f.readLeaf(r, &n, i*size, row, within); err != nil {
			return err
		}
	}
	r.resize(row)
	if r.Rowids != nil {
		r.Rowids.Seen = vector.Integer
	}
	for _, v := range r.Fields {
		if v != nil {
			v.Survey()
		}
	}
	return nil
}

func (r *Rows) resize(n int) {
	r.Count = n
	if r.Rowids != nil {
		r.Rowids.Resize(n)
	}
	for _, v := range r.Fields {
		if v != nil {
			v.Resize(n)
		}
	}
}

var errCell = damaged("a leaf has a wrong cell")

// readLeaf decodes a leaf that is at base in the heap, from that row on. It returns the next row.
func (f *File) readLeaf(r *Rows, n *Page, base, row int, within Range) (int, error) {
	page, mostLocal := n.bytes, uint64(f.usable-35)
	for p := n.pointers; len(p) >= 2; p = p[2:] {
		size, at := varint(page, int(be.Uint16(p)))
		key, at := varint(page, at)
		if at > len(page) {
			return 0, errCell
		}
		if int64(key) < within.First || int64(key) > within.Last {
			continue
		}
		if r.Rowids != nil {
			r.Rowids.Set(row, vector.Integer, key)
		}
		if size > mostLocal {
			if err := f.readLong(r, row, page, base, at, size); err != nil {
				return 0, err
			}
		} else if end := at + int(size); end > len(page) || r.decode(row, page[at:end], base+at) != 0 {
			return 0, errCell
		}
		row++
	}
	return row, nil
}

// readLong decodes a record that goes on in overflow pages, of which it reads only as many as the fields need.
func (f *File) readLong(r *Rows, row int, page []byte, base, at int, size uint64) error {
	if size > math.MaxInt32 {
		return errCell
	}
	local := localSize(int(size), f.usable, f.usable-35)
	if at+local+4 > len(page) {
		return errCell
	}
	need := r.decode(row, page[at:at+local], base+at)
	if need == 0 {
		return nil
	}
	h, start, next := r.Heap, len(r.Heap.Bytes), be.Uint32(page[at+local:])
	h.Add(page[at : at+local])
	r.page = slices.Grow(r.page[:0], f.PageSize)[:f.PageSize]
	for ; need != 0; need = r.decode(row, h.Bytes[start:], start) {
		if need > size {
			return errCell
		}
		if need > MaxRow || len(h.Bytes) > MaxHeap {
			return ErrLong
		}
		for have := len(h.Bytes) - start; have < int(need); have = len(h.Bytes) - start {
			if err := f.readPages(r.page, next); err != nil {
				return err
			}
			next = be.Uint32(r.page)
			h.Add(r.page[4:min(f.usable, 4+int(size)-have)])
		}
	}
	return nil
}

// fixedSizes has the bytes that each serial type below 12 takes.
var fixedSizes = [12]uint64{0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0}

// wrongRecord is a length that no record has.
const wrongRecord = 1 << 40

// decode reads the wanted fields from the start of a record, which is at base in the heap.
// It returns 0, or if that start is too short, a length that it must have.
func (r *Rows) decode(row int, record []byte, base int) (need uint64) {
	body, at := varint(record, 0)
	if at > len(record) || body < uint64(at) {
		return wrongRecord
	}
	if body > uint64(len(record)) {
		return body
	}
	types := record[:body]
	for i, v := range r.Fields {
		if at >= len(types) {
			r.endEarly(row, i)
			break
		}
		serial := uint64(types[at])
		at++
		if serial >= 0x80 {
			serial, at = varint(types, at-1)
			if at > len(types) || serial >= wrongRecord {
				return wrongRecord
			}
		}
		size := (serial - 12) / 2
		if serial < 12 {
			size = fixedSizes[serial]
		}
		from := body
		body += size
		if v == nil {
			continue
		}
		if body > uint64(len(record)) {
			return body
		}
		kind, bits := vector.Integer, uint64(0)
		switch p := record[from:]; serial {
		case 0:
			kind = vector.Null
		case 1:
			bits = uint64(int8(p[0]))
		case 2:
			bits = uint64(int16(be.Uint16(p)))
		case 3:
			bits = uint64(int8(p[0]))<<16 | uint64(be.Uint16(p[1:]))
		case 4:
			bits = uint64(int32(be.Uint32(p)))
		case 5:
			bits = uint64(int16(be.Uint16(p)))<<32 | uint64(be.Uint32(p[2:]))
		case 6:
			bits = be.Uint64(p)
		case 7:
			kind, bits = vector.Real, be.Uint64(p)
			if math.IsNaN(math.Float64frombits(bits)) {
				kind, bits = vector.Null, 0
			}
		case 8, 9:
			bits = serial - 8
		case 10, 11: // which are not used
			return wrongRecord
		default:
			kind, bits = vector.Blob>>(serial&1), vector.Span(base+int(from), int(size))
		}
		v.Kinds[row], v.Bits[row] = kind, bits
	}
	if at >= len(types) && body < uint64(len(record)) {
		return wrongRecord
	}
	return 0
}

func (r *Rows) endEarly(row, fields int) {
	r.Shortest = min(r.Shortest, fields)
	for _, v := range r.Fields[fields:] {
		if v != nil {
			v.Set(row, vector.Null, 0)
		}
	}
}
