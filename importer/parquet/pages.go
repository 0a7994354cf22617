package parquet

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	meta "github.com/parquet-go/parquet-go/format"

	"github.com/tvmsql/tvmsql/importer/internal/format"
)

// source is the file, and the room in which its pages are unpacked. The decoder
// takes the whole of a page once it has begun, so all columns can share that room.
type source struct {
	file           *io.SectionReader
	limit          format.Limit
	unpacked       int64
	header, packed []byte
	codecs
}

// pageStream gives the decoder one chunk's pages, unpacked and checked.
type pageStream struct {
	*source
	column *parquet.Column
	codec  meta.CompressionCodec
	at     int64    // of the next page
	left   int64    // values; some writers get a chunk's size wrong, so these say where it ends
	parts  [][]byte // of the current page, which the decoder has not yet taken
}

func (s *source) stream(c chunk, column *parquet.Column) *pageStream {
	if c.File != "" {
		fail(refusal{fmt.Errorf("this Parquet file only lists others, such as %.80q: import those, or their folder", c.File)})
	}
	at := c.Pages.Data
	if first := c.Pages.Dictionary; first > 0 && (first < at || at == 0) {
		at = first
	}
	return &pageStream{source: s, column: column, codec: c.Pages.Codec, at: at, left: c.Pages.Values}
}

// ReadAt is only ever asked for the next bytes.
func (s *pageStream) ReadAt(p []byte, _ int64) (int, error) {
	for len(s.parts) == 0 || len(s.parts[0]) == 0 {
		if len(s.parts) > 0 {
			s.parts = s.parts[1:]
		} else if s.left <= 0 {
			return 0, io.EOF
		} else if err := s.nextPage(); err != nil {
			fail(unexpected(err))
		}
	}
	n := copy(p, s.parts[0])
	s.parts[0] = s.parts[0][n:]
	return n, nil
}

func (s *pageStream) nextPage() error {
	h, err := s.readPage()
	if err != nil {
		return err
	}
	var levels []byte // which the second version of a page keeps out of what is compressed
	body, codec := s.packed, s.codec
	switch v2 := &h.DataPageHeaderV2.V; h.Type {
	case meta.DataPageV2:
		size := int64(v2.RepetitionLevelsByteLength) + int64(v2.DefinitionLevelsByteLength)
		if v2.RepetitionLevelsByteLength < 0 || v2.DefinitionLevelsByteLength < 0 || size > int64(len(body)) {
			return errors.New("a page's levels lie outside it")
		}
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = meta.Uncompressed
		}
		levels, body, s.left = body[:size], body[size:], s.left-int64(v2.NumValues)
	case meta.DataPage:
		s.left -= int64(h.DataPageHeader.V.NumValues)
	case meta.DictionaryPage:
	default: // the format lets a reader pass over other kinds
		return nil
	}
	if body, err = s.decompress(body, codec, int(h.UncompressedPageSize)); err != nil {
		return fmt.Errorf("a page of the column %.40q: %w", s.column.Name(), err)
	}
	checkBody(h, levels, body, s.column)
	size := int32(len(levels) + len(body))
	h.CompressedPageSize, h.UncompressedPageSize, h.CRC = size, size, 0
	header, err := thrift.Marshal(new(thrift.CompactProtocol), h)
	s.parts = [][]byte{header, levels, body}
	return err
}

// readPage leaves the page's body, as it is stored, in packed.
func (s *pageStream) readPage() (*meta.PageHeader, error) {
	h, err := s.readHeader()
	if err != nil {
		return nil, err
	}
	values := max(h.DataPageHeader.V.NumValues, h.DataPageHeaderV2.V.NumValues, h.DictionaryPageHeader.V.NumValues)
	switch {
	case h.CompressedPageSize < 0 || h.UncompressedPageSize < 0 || s.at+int64(h.CompressedPageSize) > s.file.Size():
		return nil, errors.New("a page lies outside it")
	case max(h.UncompressedPageSize, h.CompressedPageSize) > maxPage || values > maxPageValues:
		return nil, refusal{fmt.Errorf("a page of the Parquet file is past the limit of %d MiB or %d values", maxPage>>20, maxPageValues)}
	}
	s.unpacked += int64(max(h.UncompressedPageSize, values, 1))
	if err := s.limit.Check(s.unpacked); err != nil {
		return nil, refusal{err}
	}
	s.packed = resized(s.packed, int(h.CompressedPageSize))
	if n, err := s.file.ReadAt(s.packed, s.at); n < len(s.packed) {
		return nil, err
	}
	s.at += int64(len(s.packed))
	if h.CRC != 0 && uint32(h.CRC) != crc32.ChecksumIEEE(s.packed) {
		return nil, fmt.Errorf("a page of the column %.40q fails its checksum", s.column.Name())
	}
	return h, nil
}

func (s *pageStream) readHeader() (*meta.PageHeader, error) {
	for room := 256; ; room *= 4 {
		s.header = resized(s.header, room)
		n, err := s.file.ReadAt(s.header, s.at)
		if n == 0 {
			return nil, err
		}
		h := new(meta.PageHeader)
		size, err := decode(s.header[:n], h)
		if !errors.Is(err, io.ErrUnexpectedEOF) || n < room || n >= maxHeader {
			s.at += int64(size)
			return h, err
		}
	}
}

func resized(p []byte, n int) []byte {
	if cap(p) < n {
		return make([]byte, n)
	}
	return p[:n]
}
