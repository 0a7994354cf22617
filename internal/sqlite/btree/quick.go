package btree

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// Nearly all of a direct scan's time is here. These loops take a leaf a field at a time, so that each is short and its rows do not wait
// for each other, and they have no branch that depends on the size of a number. They are only for a leaf whose records are sound,
// lie wholly in it and have all the fields. For any other they report false, and it is read in the plain way.

// window is the heap from the start of a page on. No offset of 16 bits can leave it, so the loops need not check theirs as they go.
// A cursor only moves forward, and one look at the end tells whether it has stayed within its record.
type window [1<<16 + 16]byte

// strange is the kind of a serial type that the quick way does not take.
const strange = vector.Blob << 1

// cursor is how far a record has been read, as offsets in its page.
type cursor struct{ serial, field, serialsEnd, end uint32 }

// form is what a serial type below 128 says.
type form struct {
	size, shift uint8 // the eight bytes at a number, shifted right by that, are its value
	kind        vector.Kind
	mask, add   int8 // for NULL, 0 and 1, which take no bytes
}

var forms = func() (all [128]form) {
	for serial := range all {
		switch f := &all[serial]; {
		case serial >= 12:
			*f = form{size: uint8(serial-12) / 2, kind: vector.Blob >> (serial & 1)}
		case serial == 10 || serial == 11:
			f.kind = strange
		case serial == 0:
			f.kind = vector.Null
		case serial >= 8:
			*f = form{kind: vector.Integer, add: int8(serial - 8)}
		default:
			size := uint8(fixedSizes[serial])
			*f = form{size: size, shift: 64 - 8*size, kind: vector.Integer << (serial / 7), mask: -1}
		}
	}
	return all
}()

// readQuickly decodes all the cells of a leaf that is at base in the heap, from that row on.
func (f *File) readQuickly(r *Rows, n *Page, base, row int) bool {
	page := (*window)(r.Heap.Bytes[base : base+len(window{})])
	if cap(r.cursors) < n.Cells() {
		r.cursors = make([]cursor, 2*n.Cells())
	}
	cursors := r.cursors[:n.Cells()]
	if !f.start(cursors, page, n.pointers) {
		return false
	}
	for i := 0; r.Rowids != nil && i < len(cursors); i++ {
		_, at := varint(n.bytes, int(be.Uint16(n.pointers[2*i:])))
		r.Rowids.Kinds[row+i] = vector.Integer
		r.Rowids.Bits[row+i], _ = varint(n.bytes, at)
	}
	for next, i := 0, 0; i < len(r.Fields); i++ {
		if v := r.Fields[i]; v != nil {
			if i > next {
				skip(cursors, page, i-next)
			}
			if !take(cursors, page, v.Kinds[row:], v.Bits[row:], vector.Span(base, 0)) {
				return false
			}
			next = i + 1
		}
	}
	for _, c := range cursors {
		if c.serial > c.serialsEnd || c.field > c.end || c.serial == c.serialsEnd && c.field < c.end {
			return false
		}
	}
	return true
}

// start puts a cursor at the first field of each cell.
func (f *File) start(cursors []cursor, page *window, pointers []byte) bool {
	usable := uint32(f.usable)
	for i := range cursors {
		at := uint32(be.Uint16(pointers[2*i:]))
		size := uint32(page[uint16(at)])
		at++
		if size >= 0x80 {
			second := uint32(page[uint16(at)])
			size, at = size&0x7f<<7|second|second&0x80<<16, at+1 // a third byte makes it too large
		}
		at += uint32(bits.TrailingZeros64(^binary.LittleEndian.Uint64(page[uint16(at):])&0x8080808080808080)/8 + 1) // the rowid
		header := uint32(page[uint16(at)])
		if size > usable-35 || at+size > usable || header >= 0x80 {
			return false
		}
		cursors[i] = cursor{at + 1, at + header, at + header, at + size}
	}
	return true
}

// longSerial reads a serial type of two bytes, which is enough for any field of a small page. It gives any other a size that no page has.
func longSerial(page *window, at uint32) (size uint32, kind vector.Kind) {
	second := page[uint16(at+1)]
	serial := uint32(page[uint16(at)]&0x7f)<<7 | uint32(second)
	if second >= 0x80 || serial < 0x80 {
		return 1 << 16, strange
	}
	return (serial - 12) / 2, vector.Blob >> (serial & 1)
}

func skip(cursors []cursor, page *window, fields int) {
	for i := range cursors {
		c := &cursors[i]
		at, field := c.serial, c.field
		for range fields {
			if serial := page[uint16(at)]; serial < 0x80 {
				at, field = at+1, field+uint32(forms[serial].size)
			} else {
				size, _ := longSerial(page, at)
				at, field = at+2, field+size
			}
		}
		c.serial, c.field = at, field
	}
}

func take(cursors []cursor, page *window, kinds []vector.Kind, values []uint64, base uint64) bool {
	kinds, values = kinds[:len(cursors)], values[:len(cursors)]
	for i := range cursors {
		c := &cursors[i]
		serial, from := page[uint16(c.serial)], c.field
		if serial >= 0x80 {
			size, kind := longSerial(page, c.serial)
			c.serial, c.field, kinds[i], values[i] = c.serial+2, from+size, kind, base+uint64(from)<<32+uint64(size)
			continue
		}
		f := &forms[serial]
		c.serial, c.field, kinds[i] = c.serial+1, from+uint32(f.size), f.kind
		if serial >= 12 {
			values[i] = base + uint64(from)<<32 + uint64(f.size)
			continue
		}
		value := uint64(int64(be.Uint64(page[uint16(from):]))>>(f.shift&63)&int64(f.mask) + int64(f.add))
		values[i] = value
		if f.kind == strange || value<<1 > math.MaxUint64>>53<<53 && f.kind == vector.Real { // a NaN
			return false
		}
	}
	return true
}
