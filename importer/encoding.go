package importer

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/transform"
)

// decode returns r as UTF-8. Damaged UTF-8 or UTF-16 is an error, never a replacement character.
// A code page that it has to assume goes in the report.
func decode(r *bufio.Reader, name string, report *Report) (io.Reader, error) {
	head, err := r.Peek(1024)
	source := io.Reader(r)
	if err != nil { // Peek has used the error up
		source = io.MultiReader(bytes.NewReader(head), failing{err})
	}
	switch guess := guessUnicode(head); {
	case name == "" && guess == "utf-32":
		return nil, errors.New("UTF-32 is not read: save the file as UTF-8")
	case name == "" && guess == "":
		return transform.NewReader(source, &utf8OrWindows{report: report}), nil
	case name == "", strings.EqualFold(name, "utf-16") && guess == "utf-16be":
		name = guess
	}
	encoding, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf("--encoding %q is not known; try utf-8, utf-16le, utf-16be or windows-1252", name)
	}
	name, _ = htmlindex.Name(encoding)
	switch name {
	case "utf-8":
		return transform.NewReader(source, &utf8OrWindows{isUTF8: true}), nil
	case "utf-16le":
		return transform.NewReader(source, strictUTF16{order: binary.LittleEndian}), nil
	case "utf-16be":
		return transform.NewReader(source, strictUTF16{order: binary.BigEndian}), nil
	}
	return encoding.NewDecoder().Reader(source), nil
}

// guessUnicode goes by a byte-order mark, or else by the zeros of UTF-16.
func guessUnicode(head []byte) string {
	for _, mark := range [][2]string{
		{"\xff\xfe\x00\x00", "utf-32"}, {"\x00\x00\xfe\xff", "utf-32"},
		{"\xef\xbb\xbf", "utf-8"}, {"\xff\xfe", "utf-16le"}, {"\xfe\xff", "utf-16be"},
	} {
		if bytes.HasPrefix(head, []byte(mark[0])) {
			return mark[1]
		}
	}
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch enough := max(2, len(head)/16); {
	case zeros[1] >= enough && zeros[0] <= zeros[1]/8:
		return "utf-16le"
	case zeros[0] >= enough && zeros[1] <= zeros[0]/8:
		return "utf-16be"
	}
	return ""
}

// utf8OrWindows lets the first byte outside ASCII decide, however late it comes.
type utf8OrWindows struct {
	transform.NopResetter
	isUTF8  bool
	windows transform.Transformer
	report  *Report
}

var errNotUTF8 = errors.New("the text is not UTF-8 here: if the file has another encoding, name it with --encoding")

func (t *utf8OrWindows) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	if t.windows != nil {
		return t.windows.Transform(dst, src, atEOF)
	}
	part, n := src[:min(len(src), len(dst))], 0
	if t.isUTF8 && utf8.Valid(part) || !t.isUTF8 && isASCII(part) {
		n = len(part)
	}
	for n < len(part) && utf8.FullRune(part[n:]) {
		r, size := utf8.DecodeRune(part[n:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		n, t.isUTF8 = n+size, t.isUTF8 || size > 1
	}
	copy(dst, part[:n])
	switch cut := !utf8.FullRune(part[n:]); {
	case n == len(src):
		return n, n, nil
	case cut && len(part) < len(src):
		return n, n, transform.ErrShortDst
	case cut && !atEOF:
		return n, n, transform.ErrShortSrc
	case t.isUTF8 || holdsUTF8(src[n:]):
		return n, n, errNotUTF8
	}
	t.windows, t.report.AssumedEncoding = charmap.Windows1252.NewDecoder(), "windows-1252"
	nDst, nSrc, err = t.windows.Transform(dst[n:], src[n:], atEOF)
	return n + nDst, n + nSrc, err
}

func isASCII(p []byte) bool {
	var all uint64
	for ; len(p) >= 8; p = p[8:] {
		all |= binary.LittleEndian.Uint64(p)
	}
	for _, c := range p {
		all |= uint64(c)
	}
	return all&0x8080808080808080 == 0
}

// holdsUTF8 reports whether p has more UTF-8 sequences than stray bytes.
func holdsUTF8(p []byte) bool {
	lead := 0
	for _, r := range string(p) {
		if r == utf8.RuneError {
			lead--
		} else if r >= utf8.RuneSelf {
			lead++
		}
	}
	return lead > 0
}

type strictUTF16 struct {
	transform.NopResetter
	order binary.ByteOrder
}

var errNotUTF16 = errors.New("the UTF-16 text is cut short or damaged; if the file has another encoding, name it with --encoding")

func (t strictUTF16) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		rest, size := src[nSrc:], 2
		if len(rest) >= 2 && utf16.IsSurrogate(rune(t.order.Uint16(rest))) {
			size = 4
		}
		switch {
		case len(rest) < size && atEOF:
			return nDst, nSrc, errNotUTF16
		case len(rest) < size:
			return nDst, nSrc, transform.ErrShortSrc
		case len(dst)-nDst < utf8.UTFMax:
			return nDst, nSrc, transform.ErrShortDst
		}
		r := rune(t.order.Uint16(rest))
		if size == 4 {
			r = utf16.DecodeRune(r, rune(t.order.Uint16(rest[2:])))
			if r == utf8.RuneError {
				return nDst, nSrc, errNotUTF16
			}
		}
		nDst, nSrc = nDst+utf8.EncodeRune(dst[nDst:], r), nSrc+size
	}
	return nDst, nSrc, nil
}
