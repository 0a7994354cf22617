package importer

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/tvmsql/tvmsql/importer/internal/format"
	"github.com/tvmsql/tvmsql/internal/sqlite/header"
	"github.com/tvmsql/tvmsql/internal/text/packing"
)

const maxLayers = 4 // of packing

// input is a file, or what one unpacks to.
type input struct {
	io.Reader
	name  string
	depth int
	limit format.Limit
	// The outermost file, if it can be read in any order, and a count of the bytes that all its layers gave.
	whole    *io.SectionReader
	unpacked *int64
}

type counting struct {
	io.Reader
	n int64
}

func (c *counting) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.n += int64(n)
	return n, err
}

// read adds the rows of one file.
func (b *builder) read(name string, r io.Reader) error {
	outer := &counting{Reader: r}
	in := input{Reader: outer, name: name, whole: sectionOf(r), unpacked: new(int64)}
	if !b.NoUnpackLimit {
		in.limit.Packed = func() int64 {
			if in.whole != nil {
				return in.whole.Size()
			}
			return outer.n
		}
	}
	return b.peel(in)
}

func sectionOf(r io.Reader) *io.SectionReader {
	f, ok := r.(interface {
		io.ReaderAt
		io.Seeker
	})
	if !ok {
		return nil
	}
	at, err := f.Seek(0, io.SeekCurrent)
	end, failed := f.Seek(0, io.SeekEnd)
	if _, stuck := f.Seek(at, io.SeekStart); cmp.Or(err, failed, stuck) != nil || end <= at {
		return nil
	}
	return io.NewSectionReader(f, at, end-at)
}

// peel takes off layers of packing until it comes to rows. It goes by content, not by name.
func (b *builder) peel(in input) error {
	if in.depth > maxLayers {
		return fmt.Errorf("the file is packed more than %d layers deep, which is the limit", maxLayers)
	}
	r := bufio.NewReaderSize(in.Reader, 64<<10)
	head, err := r.Peek(512)
	in.Reader = r
	if err != nil { // Peek has used the error up
		in.Reader = io.MultiReader(bytes.NewReader(head), failing{err})
	}
	begins := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch kind := packing.Of(head); {
	case kind != "":
		z, err := packing.Open(kind, in.Reader, 512<<20)
		if err != nil {
			return damaged(kind, err)
		}
		return cmp.Or(b.peel(in.inner(in.name, kind, z)), z.Close())
	case begins("\xfd7zXZ\x00"):
		return b.unpackAs(in, format.XZ)
	case begins("BZh") && len(head) >= 10 && (string(head[4:10]) == "1AY&SY" || string(head[4:10]) == "\x17rE8P\x90"):
		return b.unpackAs(in, format.Bzip2)
	case begins("PK\x03\x04"), begins("PK\x05\x06"):
		return b.readWhole(in, b.readZip)
	case (begins("PAR1") || begins("PARE")) && len(head) >= 8 && (head[4] == 0x15 || head[7] == 0): // a page's header, or the size of an encrypted one
		return b.readWhole(in, func(in input) error { return b.readTable(in, format.Parquet) })
	case len(head) > 262 && string(head[257:262]) == "ustar" && !isText(head):
		return errors.New("this is a tar archive: unpack it first")
	}
	for _, other := range notTables {
		if begins(other[0]) {
			return errors.New("this is " + other[1])
		}
	}
	return b.table(in.name, func() error { return b.readText(in.Reader) })
}

var notTables = [][2]string{
	{header.Magic, "a SQLite database: open it, or use --load"},
	{"\xd0\xcf\x11\xe0", "an .xls workbook, or one with a password: save it as .xlsx with none"},
	{"%PDF-", "a PDF document, and not a table"},
	{"{\\rtf", "an RTF document, and not a table"},
	{"\x89PNG", "an image, and not a table"},
	{"\xff\xd8\xff", "an image, and not a table"},
	{"7z\xbc\xaf", "a 7z archive: unpack it first"},
	{"Rar!\x1a", "a RAR archive: unpack it first"},
	{"version https://git-lfs.", "Git LFS's pointer to a file, and not the file: run git lfs pull"},
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

func (b *builder) unpackAs(in input, kind format.Kind) error {
	f, err := kind.Format()
	if err != nil {
		return err
	}
	z, err := f.Unpack(in.Reader)
	if err != nil {
		return damaged(kind.Name, err)
	}
	return b.peel(in.inner(in.name, kind.Name, z))
}

func (in input) inner(name, kind string, r io.Reader) input {
	return input{Reader: &unpacking{in, kind, r}, name: name, depth: in.depth + 1, limit: in.limit, unpacked: in.unpacked}
}

type unpacking struct {
	outer input
	kind  string
	io.Reader
}

// layerError has passed through one layer, and the next has nothing to add.
type layerError struct{ error }

func (e layerError) Unwrap() error { return e.error }

func damaged(kind string, err error) error {
	if errors.As(err, new(layerError)) {
		return err
	}
	return layerError{fmt.Errorf("the %s stream is cut short or damaged: %w", kind, err)}
}

func (z *unpacking) Read(p []byte) (int, error) {
	n, err := z.Reader.Read(p)
	if err != nil && err != io.EOF {
		return n, damaged(z.kind, err)
	}
	*z.outer.unpacked += int64(n)
	if absurd := z.outer.limit.Check(*z.outer.unpacked); absurd != nil {
		return n, layerError{absurd}
	}
	return n, err
}
