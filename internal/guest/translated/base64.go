package translated

import (
	"encoding/base64"
	"slices"
	"strings"
)

// This is the function of https://sqlite.org/src/file/ext/misc/base64.c: a blob becomes
// lines of text, and text becomes a blob.
const (
	lineBytes = 54 // which make 72 digits
	digits    = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
)

func (m *module) defineBase64(db int32) int32 {
	const utf8, deterministic, directOnly, innocuous = 1, 0x800, 0x80000, 0x200000
	return m.Xsqlite3_create_function(db, m.base64.name, 1, utf8|deterministic|directOnly|innocuous, 0, m.base64.slot, 0, 0)
}

func (m *module) convertBase64(context, _, values int32) {
	value := m.argument(values, 0)
	kind := m.Xsqlite3_value_type(value)
	if kind != typeText && kind != typeBlob {
		m.fail(context, "base64 accepts only blob or text")
		return
	}
	var from int32
	if kind == typeText {
		from = m.Xsqlite3_value_text(value)
	} else {
		from = m.Xsqlite3_value_blob(value)
	}
	size := int64(m.Xsqlite3_value_bytes(value))
	room := size
	if kind == typeBlob {
		room = (size+2)/3*4 + (size+lineBytes-1)/lineBytes
	}
	to := m.Xsqlite3_malloc64(room + 1)
	if to == 0 || from == 0 && size > 0 {
		m.Xsqlite3_free(to)
		m.Xsqlite3_result_error_nomem(context)
		return
	}
	in, out := m.bytes()[uint32(from):][:size], m.bytes()[uint32(to):][:0:room+1]
	if kind == typeText {
		m.Xsqlite3_result_blob_go(context, to, int64(len(appendDecoded(out, in))))
		return
	}
	for line := range slices.Chunk(in, lineBytes) {
		out = append(base64.StdEncoding.AppendEncode(out, line), '\n')
	}
	m.Xsqlite3_result_text_go(context, to, int64(len(append(out, 0))-1))
}

// appendDecoded reads groups of four digits, and skips whatever is between groups. Within a
// group, white space ends the group, and any other stray ASCII character ends the text too.
func appendDecoded(out, text []byte) []byte {
	if n := len(text) - 1; n >= 0 && text[n] == '\n' {
		text = text[:n]
	}
	for len(text) > 0 && text[0] != '=' {
		for len(text) > 0 && text[0] != 0 && strings.IndexByte(digits, text[0]) < 0 {
			text = text[1:]
		}
		left := max(0, len(text)-4) // to read after this group
		group := text[:len(text)-left]
		size, bits := len(group)-1, 0
		for i := 0; i < len(group) && len(group) > 1; i++ {
			c := group[i]
			if digit := strings.IndexByte(digits, c); digit >= 0 {
				bits |= digit << (18 - 6*i)
				continue
			}
			size--
			if c != '=' && c < 128 {
				group = group[:i+1]
				if strings.IndexByte(" \t\n\v\f\r", c) < 0 {
					left = 0
				}
			}
		}
		out = append(out, []byte{byte(bits >> 16), byte(bits >> 8), byte(bits)}[:max(0, size)]...)
		text = text[len(group):][:left]
	}
	return out
}

// fail makes an error the result of a function.
func (m *module) fail(context int32, message string) {
	at := m.Xsqlite3_malloc64(int64(len(message)))
	if at == 0 {
		m.Xsqlite3_result_error_nomem(context)
		return
	}
	m.Xsqlite3_result_error(context, at, int32(copy(m.bytes()[uint32(at):], message)))
	m.Xsqlite3_free(at)
}
