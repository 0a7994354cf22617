package importer

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"path/filepath"
	"regexp"
	"strings"
)

// readText sends the rows of delimited text or JSON.
func (b *builder) readText(r io.Reader) error {
	decoded, err := decode(bufio.NewReader(r), b.Encoding, &b.report)
	if err != nil {
		return err
	}
	sample, whole, decoded := takeSample(decoded)
	insisted := b.Format != "" || b.Delimiter != 0
	switch {
	case !isText(sample) && b.Encoding == "" && !insisted:
		return errors.New("this is not a text file; if it is, name its --encoding")
	case isMarkup(sample) && !insisted:
		return errors.New("this is HTML or XML, and not a table; if it is one, use --format csv")
	}
	if format := b.textFormat(sample, whole); format == "json" || format == "jsonl" {
		return b.readJSON(sample, decoded, format == "jsonl")
	}
	return b.readDelimited(sample, whole, decoded)
}

// takeSample reads the first bytes, and says whether they are all. An error comes again from rest.
func takeSample(r io.Reader) (sample []byte, whole bool, rest io.Reader) {
	var buffer bytes.Buffer
	_, err := io.CopyN(&buffer, r, sampleSize)
	if err != nil {
		r = failing{err}
	}
	return bytes.TrimPrefix(buffer.Bytes(), []byte("\ufeff")), err == io.EOF, r //nolint:errorlint // only a bare one is the end
}

func isText(p []byte) bool {
	p = p[:min(len(p), 1024)]
	controls := 0
	for _, c := range p {
		if c >= 2 && c < 8 || c >= 0x0e && c < 0x1a {
			controls++
		}
	}
	return bytes.Count(p, []byte{0}) <= 8 && controls <= 2+len(p)/50
}

var (
	prologue = regexp.MustCompile(`^\s*<(?i:\?xml|\?php|!doctype|!--|html[\s>]|head>|body[\s>])`)
	element  = regexp.MustCompile(`^\s*<([A-Za-z][\w:.-]*)(\s[^<>]*)?>`)
)

// isMarkup lets through a table whose first cell is markup, as in "<b>name</b>,age".
func isMarkup(p []byte) bool {
	p = p[:min(len(p), 64<<10)]
	first, _, _ := bytes.Cut(bytes.TrimSpace(p), []byte("\n"))
	closes := bytes.Contains(p, []byte("</")) || bytes.Contains(p, []byte("/>"))
	tag := element.Find(p)
	return prologue.Match(p) || tag != nil && closes && (bytes.HasSuffix(bytes.TrimSpace(first), []byte(">")) || len(first) > 60<<10 || len(first) < len(tag))
}

// extension returns the name's last extension, behind any of compression.
func extension(name string) string {
	name = strings.ToLower(name)
	for _, packed := range []string{".gz", ".zst", ".zstd", ".bz2", ".xz"} {
		name = strings.TrimSuffix(name, packed)
	}
	return filepath.Ext(name)
}

// textFormat returns "" for delimited text of no known kind.
func (b *builder) textFormat(sample []byte, whole bool) string {
	if b.Format != "" || b.Delimiter != 0 {
		return b.Format
	}
	switch ext := extension(b.name); {
	case ext == ".jsonl" || ext == ".ndjson":
		return "jsonl"
	case ext == ".json" || b.JSONKey != "":
		return "json"
	case ext != ".csv" && ext != ".tsv" && beginsJSON(sample):
		return "json"
	case beginsJSON(sample) && isJSONObjects(sample, whole):
		b.noteFile("it is read as JSON, whatever its name", "--format chooses")
		return "json"
	}
	return ""
}
