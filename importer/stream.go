package importer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// sampleSize is how much of a file the guesses look at.
const sampleSize = 1 << 20

// parse peels the stream down to text, and sends its rows to b.
func parse(r io.Reader, b *builder) error {
	plain, done, err := decompress(bufio.NewReaderSize(r, 64<<10))
	if err != nil {
		return err
	}
	defer done()
	decoded, err := decode(plain, b.Encoding, &b.report)
	if err != nil {
		return err
	}
	sample := make([]byte, sampleSize)
	n := 0
	for n < len(sample) && err == nil {
		var more int
		more, err = decoded.Read(sample[n:])
		n += more
	}
	if err != nil {
		decoded = failing{err}
	}
	sample = bytes.TrimPrefix(sample[:n], []byte("\ufeff"))
	whole := err == io.EOF //nolint:errorlint // only a bare one is the end
	if bytes.Count(sample[:min(len(sample), 1024)], []byte{0}) > 8 && b.Encoding == "" && b.Format == "" {
		return errors.New("this is not a text file; if it is, name its --encoding")
	}
	if format := b.format(sample); format == "json" || format == "jsonl" {
		return readJSON(io.MultiReader(bytes.NewReader(sample), decoded), format == "jsonl", b)
	}
	return readDelimited(sample, whole, decoded, b)
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

// decompress goes by content, not by name.
func decompress(r *bufio.Reader) (plain *bufio.Reader, done func(), err error) {
	head, err := r.Peek(16)
	if err != nil && len(head) == 0 && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	begins := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case begins("\x1f\x8b"):
		z, err := gzip.NewReader(r)
		if err != nil {
			return nil, nil, fmt.Errorf("the gzip stream is damaged: %w", err)
		}
		return bufio.NewReader(inflating{z, "gzip"}), func() {}, nil
	case begins("\x28\xb5\x2f\xfd"), len(head) > 3 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18":
		z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(512<<20))
		if err != nil {
			return nil, nil, err
		}
		return bufio.NewReader(inflating{z, "zstd"}), z.Close, nil
	case begins("PK\x03\x04"):
		return nil, nil, errors.New("this is a zip archive or a spreadsheet: unpack it, or save it as CSV")
	case begins("SQLite format 3\x00"):
		return nil, nil, errors.New("this is a SQLite database: open it, or use --load")
	case begins("\xfd7zXZ\x00"), begins("BZh91AY&SY"), begins("PAR1\x15"):
		return nil, nil, errors.New("xz, bzip2 and Parquet are not read: only gzip and zstd are")
	}
	return r, func() {}, nil
}

type inflating struct {
	io.Reader
	kind string
}

func (z inflating) Read(p []byte) (int, error) {
	n, err := z.Reader.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only a bare one is the end
		err = fmt.Errorf("the %s stream is cut short or damaged: %w", z.kind, err)
	}
	return n, err
}

// extension returns the name's last extension, behind any of compression.
func (o Options) extension() string {
	name := strings.ToLower(o.Name)
	for _, packed := range []string{".gz", ".zst", ".zstd"} {
		name = strings.TrimSuffix(name, packed)
	}
	return filepath.Ext(name)
}

// format returns "" for delimited text of no known kind.
func (o Options) format(sample []byte) string {
	if o.Format != "" || o.Delimiter != 0 {
		return o.Format
	}
	switch o.extension() {
	case ".json":
		return "json"
	case ".jsonl", ".ndjson":
		return "jsonl"
	case ".csv", ".tsv":
		return ""
	}
	if text := bytes.TrimSpace(sample); len(text) > 1 && (text[0] == '{' || text[0] == '[') {
		if strings.IndexByte(`"{}[]-0123456789`, bytes.TrimSpace(text[1:])[0]) >= 0 {
			return "json"
		}
	}
	return ""
}
