package direct

import (
	"bytes"
	"strconv"

	"github.com/tvmsql/tvmsql/internal/sqlite/btree"
	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// These follow https://sqlite.org/lang_corefunc.html. Most take only text, and end it at a NUL, as SQLite does.

func onlyText(v *vector.Vector) bool { return v.Seen.Within(vector.Text | vector.Null) }

func untilNUL(text []byte) []byte {
	if end := bytes.IndexByte(text, 0); end >= 0 {
		return text[:end]
	}
	return text
}

// skip returns where the text has had n more characters, or its end, and how many of those it lacked.
// A byte that continues no character counts as one.
func skip(text []byte, at int, n int64) (end int, lacking int64) {
	for ; n > 0 && at < len(text) && text[at] != 0; n-- {
		leads := text[at] >= 0xc0
		for at++; leads && at < len(text) && text[at]&0xc0 == 0x80; {
			at++
		}
	}
	return at, n
}

// hasStrayByte reports whether a character begins with a byte that should continue one. Versions of SQLite count those differently.
func hasStrayByte(text []byte) bool {
	before := byte(0)
	for _, c := range text {
		if c&0xc0 == 0x80 && before < 0x80 {
			return true
		}
		before = c
	}
	return false
}

func characters(text []byte) int64 {
	_, lacking := skip(text, 0, int64(len(text)))
	return int64(len(text)) - lacking
}

func length(out *vector.Vector, args []*vector.Vector) bool {
	v := args[0]
	for i, kind := range v.Kinds {
		switch {
		case kind == vector.Null:
			out.Set(i, kind, 0)
		case kind == vector.Blob:
			out.Set(i, vector.Integer, uint64(len(v.Bytes(i))))
		case kind == vector.Text && isASCII(v.Bytes(i)):
			out.Set(i, vector.Integer, uint64(len(untilNUL(v.Bytes(i)))))
		case kind == vector.Text && !hasStrayByte(v.Bytes(i)):
			out.Set(i, vector.Integer, uint64(characters(v.Bytes(i))))
		default:
			return false
		}
	}
	return true
}

func isASCII(text []byte) bool {
	var all byte
	for _, c := range text {
		all |= c
	}
	return all < 0x80
}

// substring is for a start that is within the text or counts from its beginning, and a length that is not negative.
func substring(out *vector.Vector, args []*vector.Vector) bool {
	v := args[0]
	if !onlyText(v) || args[1].Seen != vector.Integer || args[len(args)-1].Seen != vector.Integer || v.Heap != out.Heap {
		return out.Len() == 0
	}
	for i, kind := range v.Kinds {
		if kind == vector.Null {
			out.Set(i, kind, 0)
			continue
		}
		text, start, size := v.Bytes(i), int64(args[1].Bits[i]), int64(btree.MaxHeap)
		if len(args) == 3 {
			size = int64(args[2].Bits[i])
		}
		seen := len(text)
		if start < 0 {
			start += characters(text) + 1
		}
		from, _ := skip(text, 0, start-1)
		to, _ := skip(text, from, size)
		if int64(args[1].Bits[i]) > 0 {
			seen = to
		}
		if start <= 0 || size < 0 || start|size > btree.MaxHeap*2 || hasStrayByte(text[:seen]) {
			return false
		}
		offset, _ := vector.Unspan(v.Bits[i])
		out.Set(i, vector.Text, vector.Span(offset+from, to-from))
	}
	return true
}

// changeCase returns a kernel that flips the 26 letters that begin with first.
func changeCase(first byte) kernel {
	return func(out *vector.Vector, args []*vector.Vector) bool {
		v := args[0]
		for i, kind := range v.Kinds {
			if kind == vector.Null {
				out.Set(i, kind, 0)
				continue
			}
			if kind != vector.Text || isFull(out) {
				return false
			}
			out.Set(i, kind, out.Heap.Add(v.Bytes(i)))
			text := out.Bytes(i)
			for j, c := range text {
				if c == 0 {
					return false
				} else if c-first < 26 {
					text[j] = c ^ 0x20
				}
			}
		}
		return true
	}
}

func concatenate(out *vector.Vector, args []*vector.Vector) bool {
	h := out.Heap
	for i := range out.Kinds {
		if (args[0].Kinds[i]|args[1].Kinds[i])&vector.Null != 0 {
			out.Set(i, vector.Null, 0)
			continue
		}
		start := len(h.Bytes)
		for _, v := range args {
			switch v.Kinds[i] {
			case vector.Real:
				return false
			case vector.Integer:
				h.Bytes = strconv.AppendInt(h.Bytes, int64(v.Bits[i]), 10)
			default:
				h.Add(v.Bytes(i))
			}
		}
		if len(h.Bytes)-start > btree.MaxRow || isFull(out) {
			return false
		}
		out.Set(i, vector.Text, vector.Span(start, len(h.Bytes)-start))
	}
	return true
}

// maxPattern bounds the work for each byte of text.
const maxPattern = 64

// like returns a kernel for a constant pattern in ASCII whose only wildcard is %.
func like(foldsCase bool) kernel {
	collation := vector.Binary
	if foldsCase {
		collation = vector.NoCase
	}
	return func(out *vector.Vector, args []*vector.Vector) bool {
		v, patterns := args[0], args[1]
		if out.Len() == 0 {
			return true
		}
		if !onlyText(v) || patterns.Seen != vector.Text {
			return false
		}
		pattern := collation.Fold(patterns.Bytes(0), new([]byte))
		if len(pattern) > maxPattern || !isASCII(pattern) || bytes.ContainsAny(pattern, "_\x00") {
			return false
		}
		parts, how := bytes.Split(pattern, []byte("%")), collation
		if bytes.Equal(pattern, bytes.ToUpper(pattern)) {
			how = vector.Binary // it has no letter
		}
		var scratch []byte
		for i, kind := range v.Kinds {
			if kind == vector.Null {
				out.Set(i, kind, 0)
			} else {
				out.Set(i, vector.Integer, bit(matches(how.Fold(untilNUL(v.Bytes(i)), &scratch), parts)))
			}
		}
		return true
	}
}

// matches reports whether text is the parts in order, with anything between them.
func matches(text []byte, parts [][]byte) bool {
	first, last := parts[0], parts[len(parts)-1]
	if len(parts) == 1 || !bytes.HasPrefix(text, first) {
		return len(parts) == 1 && bytes.Equal(text, first)
	}
	text = text[len(first):]
	for _, part := range parts[1 : len(parts)-1] {
		at := bytes.Index(text, part)
		if at < 0 {
			return false
		}
		text = text[at+len(part):]
	}
	return bytes.HasSuffix(text, last)
}
