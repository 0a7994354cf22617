// Package vector holds SQLite's values a column at a time, and compares them as SQLite does:
// https://sqlite.org/datatype3.html
//
// A value is a kind and 64 bits. Those of text and blobs name some bytes of a [Heap], so a vector has no pointers for
// the collector to follow.
package vector

import (
	"math"
	"slices"
)

// Kind is a storage class. Each is one bit, so that a Kind can also be a set of them.
type Kind uint8

// The kinds, in the order in which they sort, except that integers and reals are mixed.
const (
	Null Kind = 1 << iota
	Integer
	Real
	Text
	Blob

	Number = Integer | Real
	String = Text | Blob
)

// Within reports whether every kind in the set is one of those.
func (k Kind) Within(kinds Kind) bool { return k&^kinds == 0 }

// Heap is the bytes of text and blobs. Its owner must keep it under [MaxHeap].
type Heap struct{ Bytes []byte }

// MaxHeap leaves room within 32 bits for one more value of SQLite's greatest length.
const MaxHeap = math.MaxInt32

// Span returns the bits of a value that lies at that place in its heap.
func Span(offset, size int) uint64 { return uint64(offset)<<32 | uint64(size) }

// Unspan undoes [Span].
func Unspan(bits uint64) (offset, size int) { return int(bits >> 32), int(uint32(bits)) }

// Add copies in the bytes of a value, and returns its bits.
func (h *Heap) Add(p []byte) uint64 {
	const small = 1 << 20
	if size := len(h.Bytes); size+len(p) > cap(h.Bytes) && size < small { // append grows by a quarter, and so leaves four times its size as garbage
		h.Bytes = append(make([]byte, 0, 2*size+len(p)), h.Bytes...)
	}
	h.Bytes = append(h.Bytes, p...)
	return Span(len(h.Bytes)-len(p), len(p))
}

// Vector is one value for each of some rows.
type Vector struct {
	Kinds []Kind
	Bits  []uint64 // of an int64 or a float64; a Span; or 0 for NULL
	Seen  Kind     // has every one of Kinds, and may have more
	Heap  *Heap
}

// Len returns the number of rows.
func (v *Vector) Len() int { return len(v.Kinds) }

// Resize keeps the rows that remain. New ones hold anything.
func (v *Vector) Resize(n int) {
	if more := n - len(v.Kinds); more > 0 {
		v.Kinds, v.Bits = slices.Grow(v.Kinds, more), slices.Grow(v.Bits, more)
	}
	v.Kinds, v.Bits = v.Kinds[:n], v.Bits[:n]
}

// Size returns the bytes that the vector takes, without its heap.
func (v *Vector) Size() int { return cap(v.Kinds) + 8*cap(v.Bits) }

// Set changes one row.
func (v *Vector) Set(i int, kind Kind, bits uint64) {
	v.Kinds[i], v.Bits[i] = kind, bits
	v.Seen |= kind
}

// Survey makes Seen exact.
func (v *Vector) Survey() {
	var seen uint64
	kinds := v.Kinds
	for ; len(kinds) >= 8; kinds = kinds[8:] { // the compiler makes one load of these
		seen |= uint64(kinds[0]) | uint64(kinds[1])<<8 | uint64(kinds[2])<<16 | uint64(kinds[3])<<24 |
			uint64(kinds[4])<<32 | uint64(kinds[5])<<40 | uint64(kinds[6])<<48 | uint64(kinds[7])<<56
	}
	for v.Seen = 0; seen != 0; seen >>= 8 {
		v.Seen |= Kind(seen)
	}
	for _, kind := range kinds {
		v.Seen |= kind
	}
}

// SetReal stores a NaN as NULL, as SQLite does.
func (v *Vector) SetReal(i int, x float64) {
	if x != x {
		v.Set(i, Null, 0)
	} else {
		v.Set(i, Real, math.Float64bits(x))
	}
}

// Copy gives a row the value of a row of another vector.
func (v *Vector) Copy(i int, from *Vector, j int) {
	kind, bits := from.Kinds[j], from.Bits[j]
	if kind&String != 0 && from.Heap != v.Heap {
		bits = v.Heap.Add(from.Bytes(j))
	}
	v.Set(i, kind, bits)
}

// Append adds a row with the value of a row of another vector.
func (v *Vector) Append(from *Vector, j int) {
	v.Kinds, v.Bits = append(v.Kinds, 0), append(v.Bits, 0)
	v.Copy(len(v.Kinds)-1, from, j)
}

// Keep drops all rows but those, which are in ascending order.
func (v *Vector) Keep(rows []int32) {
	kinds, bits := v.Kinds, v.Bits
	for to, from := range rows {
		kinds[to], bits[to] = kinds[from], bits[from]
	}
	v.Resize(len(rows))
}

// Bytes returns those of a row that holds text or a blob.
func (v *Vector) Bytes(i int) []byte {
	offset, size := Unspan(v.Bits[i])
	return v.Heap.Bytes[offset : offset+size]
}

// Float returns a row that holds a number, as a real.
func (v *Vector) Float(i int) float64 {
	if v.Kinds[i] == Integer {
		return float64(int64(v.Bits[i]))
	}
	return math.Float64frombits(v.Bits[i])
}
