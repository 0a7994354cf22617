package xlsx

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"

	"github.com/tvmsql/tvmsql/importer/internal/format"
)

const (
	maxToken = 16 << 20 // a cell may have 32,767 characters
	maxDepth = 100
)

// part is one XML file of the workbook, at the start of an element.
type part struct {
	io.ReadCloser
	name    string
	decoder *xml.Decoder
	start   xml.StartElement
	depth   int
	pending int // bytes read since the last token
}

// find returns the number of a part, or -1. A name is a URL's path, which the zip may have escaped or not.
func (w *workbook) find(name string) int {
	unescaped, _ := url.PathUnescape(name)
	return slices.IndexFunc(w.members, func(m format.Member) bool {
		return strings.EqualFold(m.Name, name) || strings.EqualFold(m.Name, unescaped)
	})
}

func (w *workbook) openPart(name string) (*part, error) {
	i := w.find(name)
	p := &part{name: name}
	if i < 0 {
		return nil, p.damaged(errors.New("it is missing"))
	}
	if err := w.Limit.Check(w.members[i].Size); err != nil {
		return nil, err
	}
	var err error
	if p.ReadCloser, err = w.members[i].Open(); err != nil {
		return nil, p.damaged(err)
	}
	p.decoder = xml.NewDecoder(asUTF8(bufio.NewReader(p)))
	p.decoder.CharsetReader = func(charset string, r io.Reader) (io.Reader, error) {
		if strings.HasPrefix(strings.ToLower(charset), "utf-16") { // which is converted already, or was never true
			return r, nil
		}
		encoding, err := htmlindex.Get(charset)
		if err != nil {
			return nil, err
		}
		return encoding.NewDecoder().Reader(r), nil
	}
	return p, nil
}

// asUTF8 knows UTF-16 by a byte-order mark, or by the zero beside the "<" that XML begins with.
func asUTF8(r *bufio.Reader) io.Reader {
	head, _ := r.Peek(2) // an error comes again
	switch string(head) {
	case "\xff\xfe", "<\x00":
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(r)
	case "\xfe\xff", "\x00<":
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(r)
	}
	return r
}

func (p *part) damaged(err error) error {
	return fmt.Errorf("the workbook is cut short or damaged, in %.80s: %w", p.name, err)
}

func (p *part) Read(to []byte) (int, error) {
	n, err := p.ReadCloser.Read(to)
	p.pending += n
	if p.pending > maxToken {
		return 0, fmt.Errorf("a text is longer than the limit of %d MiB", maxToken>>20)
	}
	return n, err
}

func (p *part) token() (xml.Token, error) {
	token, err := p.decoder.Token()
	p.pending = 0
	switch t := token.(type) {
	case xml.StartElement:
		p.start, p.depth = t, p.depth+1
		if p.depth > maxDepth {
			err = fmt.Errorf("it is nested deeper than the limit of %d", maxDepth)
		}
	case xml.EndElement:
		p.depth--
	}
	if err != nil && err != io.EOF { //nolint:errorlint // only a bare one is the end
		err = p.damaged(err)
	}
	return token, err
}

// next goes to the next element within the one at the given depth. At that one's end it returns [io.EOF].
func (p *part) next(within int) error {
	for p.depth >= within {
		token, err := p.token()
		if _, ok := token.(xml.StartElement); ok || err != nil {
			return err
		}
	}
	return io.EOF
}

// each calls visit at every element within the current one, at any depth, but for those that visit has read.
func (p *part) each(visit func() error) error {
	for within := p.depth; ; {
		err := p.next(within)
		if err == io.EOF { //nolint:errorlint // only a bare one is the end
			return nil
		}
		if err == nil {
			err = visit()
		}
		if err != nil {
			return err
		}
	}
}

func (w *workbook) walk(name string, visit func(*part) error) error {
	p, err := w.openPart(name)
	if err != nil {
		return err
	}
	defer p.Close() //nolint:errcheck // reading to the end checked it
	return p.each(func() error { return visit(p) })
}

func (p *part) is(name string) bool { return p.start.Name.Local == name }

func (p *part) attribute(name string) string {
	for _, a := range p.start.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// text appends the current element's text, and reads to its end.
func (p *part) text(out []byte) ([]byte, error) {
	for depth, start := p.depth, len(out); p.depth >= depth; {
		token, err := p.token()
		if err != nil {
			return nil, err
		}
		if data, ok := token.(xml.CharData); ok {
			out = append(out, data...)
		}
		if len(out)-start > maxToken {
			return nil, p.damaged(fmt.Errorf("a text is longer than the limit of %d MiB", maxToken>>20))
		}
	}
	return out, nil
}

// richText appends the text of a string's runs, without their guides to pronunciation.
func (p *part) richText(out []byte) ([]byte, error) {
	start := len(out)
	err := p.each(func() (err error) {
		if p.is("t") {
			out, err = p.text(out)
		} else if p.is("rPh") {
			_, err = p.text(nil)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return unescape(out, start), nil
}

// escapes is how a workbook writes characters that XML cannot hold, in UTF-16.
var escapes = regexp.MustCompile(`(_x[[:xdigit:]]{4}_)+`)

func unescape(out []byte, start int) []byte {
	if !bytes.Contains(out[start:], []byte("_x")) {
		return out
	}
	return append(out[:start], escapes.ReplaceAllFunc(out[start:], func(run []byte) []byte {
		var units []uint16
		for one := range slices.Chunk(run, len("_x0000_")) {
			n, _ := strconv.ParseUint(string(one[2:6]), 16, 16) // it is four hex digits
			units = append(units, uint16(n))
		}
		return []byte(string(utf16.Decode(units)))
	})...)
}
