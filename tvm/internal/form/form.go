// Package form turns a page into what is stored of it, and back.
package form

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/minio/minlz"
	"github.com/pierrec/lz4/v4"

	"github.com/tvmsql/tvmsql/internal/sys/spill"
	"github.com/tvmsql/tvmsql/tvm/internal/frames"
)

// A Method is a way to store a page.
type Method uint8

// The methods.
const (
	Plain Method = iota
	MinLZ
	Zstd
	LZ4     // stores a tenth more than MinLZ, and decodes in a third of the time
	Densest // MinLZ or Zstd, at several times the cost
)

// No constructor can fail with these options.
func newZstd(level zstd.EncoderLevel, concurrency int) *zstd.Encoder {
	e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderCRC(false), zstd.WithWindowSize(frames.Size), zstd.WithEncoderConcurrency(concurrency))
	return e
}

var (
	zstdEncoder  = sync.OnceValue(func() *zstd.Encoder { return newZstd(zstd.SpeedFastest, 2) })
	zstdThorough = sync.OnceValue(func() *zstd.Encoder { return newZstd(zstd.SpeedBetterCompression, 1) }) // which takes 4 MiB
	zstdDecoder  = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true))
		return d
	})
)

// A page's stored form is the page itself, or a header and its compressed bytes. The header is the method, above the form's length.
const header, methodShift = 2, 12

func length(form []byte) int { return int(binary.LittleEndian.Uint16(form) % (1 << methodShift)) }

// Encode returns the compressed form of a page, in a buffer of four pages; or nil, if that would save less than an eighth.
func (m Method) Encode(buf, page []byte) []byte {
	var n int
	switch m {
	case MinLZ:
		n = len(minlz.TryEncode(buf[header:], page, minlz.LevelFastest))
	case Zstd:
		n = len(zstdEncoder().EncodeAll(page, buf[header:header]))
	case LZ4:
		n, _ = lz4.CompressBlock(page, buf[header:frames.Size], nil) // it fails only for want of room
	case Densest:
		return encodeDensely(buf, page)
	}
	return m.seal(buf, n)
}

// seal puts the header before n compressed bytes.
func (m Method) seal(buf []byte, n int) []byte {
	if n == 0 || header+n > frames.Size*7/8 {
		return nil
	}
	binary.LittleEndian.PutUint16(buf, uint16(m)<<methodShift|uint16(header+n))
	return buf[:header+n]
}

// encodeDensely works harder and harder until it has gained a tenth on MinLZ, which is about what is lost by compressing each page alone.
func encodeDensely(buf, page []byte) []byte {
	best := MinLZ.Encode(buf, page)
	enough := max(len(best)*9/10, spill.Unit)
	for _, encoder := range []func() *zstd.Encoder{zstdEncoder, zstdThorough} {
		if len(best) <= enough {
			break
		}
		spare := buf[2*frames.Size:]
		if form := Zstd.seal(spare, len(encoder().EncodeAll(page, spare[header:header]))); form != nil && len(form) < len(best) {
			best = append(best[:0], form...)
		}
	}
	return best
}

// Decode takes a form that has passed its checksum, and may be padded.
func Decode(page, form []byte) (err error) {
	if len(form) == frames.Size {
		copy(page, form) // which costs nothing if they are the same
		return nil
	}
	out, body := page[:frames.Size:frames.Size], form[header:length(form)]
	switch Method(binary.LittleEndian.Uint16(form) >> methodShift) {
	case MinLZ:
		out, err = minlz.Decode(out, body)
	case Zstd:
		out, err = zstdDecoder().DecodeAll(body, out[:0])
	default:
		var n int
		n, err = lz4.UncompressBlock(body, out)
		out = out[:n]
	}
	if err == nil && len(out) != frames.Size {
		return fmt.Errorf("it decodes to %d bytes", len(out))
	}
	return err
}
