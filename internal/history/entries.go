package history

import (
	"cmp"
	"encoding/binary"
	"slices"
	"unique"
)

// entry is a ref at a place: a block of a database, or a slot of a node.
type entry struct {
	index int64
	ref
}

// entries are in the order of their indexes.
type entries []entry

func (es entries) search(index int64) (int, bool) {
	return slices.BinarySearchFunc(es, index, func(e entry, index int64) int { return cmp.Compare(e.index, index) })
}

func (es entries) at(index int64) ref {
	if i, ok := es.search(index); ok {
		return es[i].ref
	}
	return ref{}
}

// within returns those in [from, to).
func (es entries) within(from, to int64) entries {
	i, _ := es.search(from)
	j, _ := es.search(max(from, to))
	return es[i:j:j]
}

// under returns es with newer ones laid over them.
func (es entries) under(newer entries) entries {
	if len(newer) == 0 {
		return es
	}
	out := make(entries, 0, len(es)+len(newer))
	for _, e := range newer {
		i, replaced := es.search(e.index)
		out, es = append(append(out, es[:i]...), e), es[i:]
		if replaced {
			es = es[1:]
		}
	}
	return append(out, es...)
}

// appendTo writes each key once, where it is first used, and each index and offset as a step from the last.
func (es entries) appendTo(out []byte) []byte {
	numbers := map[unique.Handle[string]]int{}
	out = binary.AppendUvarint(out, uint64(len(es)))
	var last entry
	for _, e := range es {
		out = binary.AppendUvarint(binary.AppendUvarint(out, uint64(e.index-last.index)), uint64(e.length))
		last.index = e.index
		if e.hole() {
			continue
		}
		if number, known := numbers[e.object]; known {
			out = binary.AppendUvarint(out, uint64(len(numbers)-number))
		} else {
			numbers[e.object] = len(numbers)
			out = append(binary.AppendUvarint(append(out, 0), uint64(len(e.key()))), e.key()...)
		}
		out = le.AppendUint32(binary.AppendVarint(out, int64(e.offset)-last.endIn(e.object)), e.sum)
		last = e
	}
	return out
}

func (r ref) endIn(object unique.Handle[string]) int64 {
	if r.object != object {
		return 0
	}
	return r.end()
}

// parser reads bytes that passed their checksum, but trusts none. After a failure it returns zeros.
type parser struct {
	rest   []byte
	failed bool
}

func (p *parser) require(ok bool) bool {
	p.failed = p.failed || !ok
	return !p.failed
}

// whole reports whether all the bytes were used, and made sense.
func (p *parser) whole() bool { return p.require(len(p.rest) == 0) }

func (p *parser) bytes(n int64) []byte {
	if !p.require(n <= int64(len(p.rest))) {
		return make([]byte, n)
	}
	taken := p.rest[:n]
	p.rest = p.rest[n:]
	return taken
}

// number reads one from 0 to most.
func (p *parser) number(most int64) int64 {
	x, n := binary.Uvarint(p.rest)
	if !p.require(n > 0 && x <= uint64(most)) {
		return 0
	}
	p.rest = p.rest[n:]
	return int64(x)
}

// entries reads some whose indexes are below end.
func (p *parser) entries(end int64) entries {
	var keys []unique.Handle[string]
	var last entry
	count := p.number(fanout)
	es := make(entries, 0, count)
	for i := range count {
		e := entry{index: last.index + p.number(end)}
		e.length = uint32(p.number(maxExtent))
		if !p.require(e.index < end && (i == 0 || e.index > last.index)) {
			return nil
		}
		last.index = e.index
		if !e.hole() {
			back := p.number(int64(len(keys)))
			if back == 0 {
				key := string(p.bytes(p.number(1024)))
				p.require(safeKey(key))
				keys, back = append(keys, unique.Make(key)), 1
			}
			e.object = keys[int64(len(keys))-back]
			step := p.number(2 * maxObject)
			offset := last.endIn(e.object) + (step>>1 ^ -(step & 1))
			p.require(0 <= offset && offset < maxObject)
			e.offset, e.sum = uint32(offset), le.Uint32(p.bytes(4))
			last = e
		}
		es = append(es, e)
	}
	return es
}
