package parquet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	meta "github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

// codecs unpacks pages, into no more room than their headers ask for.
type codecs struct {
	plain []byte
	zstd  *zstd.Decoder
}

// decompress returns bytes that are good until its next call.
func (c *codecs) decompress(p []byte, codec meta.CompressionCodec, limit int) (_ []byte, err error) {
	if len(p) == 0 || codec == meta.Uncompressed { // a page of only NULLs may have no bytes, whatever the codec
		return p, nil
	}
	c.plain = resized(c.plain, limit+bytes.MinRead+1)
	switch codec {
	case meta.Snappy:
		if n, _ := s2.DecodedLen(p); n > limit {
			return nil, errBoastful
		}
		return s2.Decode(c.plain, p)
	case meta.Zstd:
		if c.zstd == nil {
			if c.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)); err != nil {
				return nil, err
			}
		}
		return c.zstd.DecodeAll(p, c.plain[:0:limit+1])
	case meta.Gzip:
		stream, err := gzip.NewReader(bytes.NewReader(p))
		if err != nil {
			return nil, err
		}
		return c.readAll(stream, limit)
	case meta.Brotli:
		return c.readAll(brotli.NewReader(bytes.NewReader(p)), limit)
	case meta.Lz4: // which writers have taken in three ways: Hadoop's, LZ4's own frame, and a bare block
		if plain, ok := hadoopLZ4(p, c.plain[:limit]); ok {
			return plain, nil
		} else if bytes.HasPrefix(p, []byte("\x04\x22\x4d\x18")) {
			return c.readAll(lz4.NewReader(bytes.NewReader(p)), limit)
		}
		fallthrough
	case meta.Lz4Raw:
		n, err := lz4.UncompressBlock(p, c.plain[:limit])
		return c.plain[:max(n, 0)], err
	}
	return nil, refusal{fmt.Errorf("its codec, %v, is not supported", codec)}
}

func (c *codecs) readAll(stream io.Reader, limit int) ([]byte, error) {
	plain := bytes.NewBuffer(c.plain[:0])
	n, err := plain.ReadFrom(io.LimitReader(stream, int64(limit)+1))
	if n > int64(limit) {
		return nil, errBoastful
	}
	return plain.Bytes(), err
}

// hadoopLZ4 reads frames, each of which is its plain size, and then blocks that each follow their own size.
func hadoopLZ4(p, out []byte) (_ []byte, ok bool) {
	done := 0
	for len(p) >= 4 {
		end := int64(done) + int64(binary.BigEndian.Uint32(p))
		for p = p[4:]; int64(done) < end; {
			if len(p) < 4 || end > int64(len(out)) || int64(binary.BigEndian.Uint32(p)) > int64(len(p)-4) {
				return nil, false
			}
			block := p[4:][:binary.BigEndian.Uint32(p)]
			n, err := lz4.UncompressBlock(block, out[done:end])
			if err != nil {
				return nil, false
			}
			p, done = p[4+len(block):], done+n
		}
	}
	return out[:done], len(p) == 0
}
