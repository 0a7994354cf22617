package tvm

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/minio/minlz"
	"github.com/pierrec/lz4/v4"

	"github.com/tvmsql/tvmsql/internal/sys/spill"
)

// Codec is a way to compress pages.
type Codec uint8

const (
	// MinLZ is fast in both directions. With it, pages that are bound for the spill file use LZ4, which decodes
	// faster still; and once the tiers are an eighth of the way to their limits, zstd is used where it stores less.
	MinLZ Codec = iota
	// Zstd stores less, and takes about three times as long.
	Zstd
	// NoCompression has no warm tier: pages go from hot to cold.
	NoCompression
)

// String returns "minlz", "zstd" or "none".
func (c Codec) String() string { return [...]string{"minlz", "zstd", "none"}[min(c, NoCompression)] }

// ParseCodec is the reverse of [Codec.String].
func ParseCodec(name string) (Codec, error) {
	for c := range NoCompression + 1 {
		if c.String() == name {
			return c, nil
		}
	}
	return 0, fmt.Errorf("%q is not one of: minlz, zstd, none", name)
}

// No constructor can fail with these options.
func newZstd(level zstd.EncoderLevel, concurrency int) *zstd.Encoder {
	e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderCRC(false), zstd.WithWindowSize(pageSize), zstd.WithEncoderConcurrency(concurrency))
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

// A method is a way to store one page. The first three are those of the codecs, and the default codec also uses the others.
type method uint8

const (
	byMinLZ  = method(MinLZ)
	byZstd   = method(Zstd)
	plain    = method(NoCompression)
	quickest = plain + 1 // LZ4, which stores a tenth more than MinLZ and decodes in a third of the time
	densest  = plain + 2 // see encodeDensely
)

// A page's stored form is the page itself, or a header and its compressed bytes. The header is the method, above the form's length.
const formHeader, methodShift = 2, 12

func formLength(form []byte) int { return int(binary.LittleEndian.Uint16(form) % (1 << methodShift)) }

// encode returns the compressed form of a page, in a buffer of four pages; or nil, if that would save less than an eighth.
func (m method) encode(buf, page []byte) []byte {
	var n int
	switch m {
	case byMinLZ:
		n = len(minlz.TryEncode(buf[formHeader:], page, minlz.LevelFastest))
	case byZstd:
		n = len(zstdEncoder().EncodeAll(page, buf[formHeader:formHeader]))
	case quickest:
		n, _ = lz4.CompressBlock(page, buf[formHeader:pageSize], nil) // it fails only for want of room
	case densest:
		return encodeDensely(buf, page)
	}
	return m.seal(buf, n)
}

// seal puts the header before n compressed bytes.
func (m method) seal(buf []byte, n int) []byte {
	if n == 0 || formHeader+n > pageSize*7/8 {
		return nil
	}
	binary.LittleEndian.PutUint16(buf, uint16(m)<<methodShift|uint16(formHeader+n))
	return buf[:formHeader+n]
}

// encodeDensely works harder and harder until it has gained a tenth on MinLZ, which is about what is lost by compressing each page alone.
func encodeDensely(buf, page []byte) []byte {
	best := byMinLZ.encode(buf, page)
	enough := max(len(best)*9/10, spill.Unit)
	for _, encoder := range []func() *zstd.Encoder{zstdEncoder, zstdThorough} {
		if len(best) <= enough {
			break
		}
		spare := buf[2*pageSize:]
		if form := byZstd.seal(spare, len(encoder().EncodeAll(page, spare[formHeader:formHeader]))); form != nil && len(form) < len(best) {
			best = append(best[:0], form...)
		}
	}
	return best
}

// decode takes a form that has passed its checksum, and may be padded.
func decode(page, form []byte) (err error) {
	if len(form) == pageSize {
		copy(page, form) // which costs nothing if they are the same
		return nil
	}
	out, body := page[:pageSize:pageSize], form[formHeader:formLength(form)]
	switch method(binary.LittleEndian.Uint16(form) >> methodShift) {
	case byMinLZ:
		out, err = minlz.Decode(out, body)
	case byZstd:
		out, err = zstdDecoder().DecodeAll(body, out[:0])
	default:
		var n int
		n, err = lz4.UncompressBlock(body, out)
		out = out[:n]
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if len(out) != pageSize {
		return fmt.Errorf("%w: it decodes to %d bytes", ErrDamaged, len(out))
	}
	return nil
}
