package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"

	"github.com/parquet-go/parquet-go"
	meta "github.com/parquet-go/parquet-go/format"
)

var errBoastful = errors.New("a page holds more than its header says")

// checkBody fails if a page holds more than its header says. The decoder believes the body, and would expand a run of 5 bytes to 2 GiB.
func checkBody(h *meta.PageHeader, separateLevels, body []byte, column *parquet.Column) {
	levels := [2]int{column.MaxRepetitionLevel(), column.MaxDefinitionLevel()}
	var values int32
	var encoding meta.Encoding
	if v2 := h.DataPageHeaderV2.V; h.Type == meta.DataPageV2 {
		values, encoding = v2.NumValues, v2.Encoding
		p := cursor{separateLevels}
		for i, size := range [2]int32{v2.RepetitionLevelsByteLength, v2.DefinitionLevelsByteLength} {
			runs := p.take(uint64(size))
			if levels[i] > 0 {
				runs.checkRuns(bits.Len(uint(levels[i])), values)
			}
		}
	}
	p := cursor{body}
	if v1 := h.DataPageHeader.V; h.Type == meta.DataPage {
		values, encoding = v1.NumValues, v1.Encoding
		for i, as := range [2]meta.Encoding{v1.RepetitionLevelEncoding, v1.DefinitionLevelEncoding} {
			if levels[i] == 0 {
				continue
			}
			if runs := p.sized(); as == meta.RLE {
				runs.checkRuns(bits.Len(uint(levels[i])), values)
			}
		}
	}
	if len(p.rest) == 0 {
		return
	}
	switch encoding {
	case meta.PlainDictionary, meta.RLEDictionary: //nolint:staticcheck // old files have the first
		width := p.take(1).rest[0]
		p.checkRuns(int(width), values)
	case meta.RLE:
		p.sized().checkRuns(1, values)
	case meta.DeltaBinaryPacked:
		p.checkDeltas(values)
	case meta.DeltaLengthByteArray:
		p.checkLengths(nil, values)
	case meta.DeltaByteArray:
		p.checkLengths(p.lengths(values), values)
	default: // as long as its bytes
	}
}

// cursor walks the encodings of https://parquet.apache.org/docs/file-format/data-pages/encodings/.
type cursor struct{ rest []byte }

// take gives at most what is left: writers may leave out the padding of a last run.
func (c *cursor) take(n uint64) *cursor {
	n = min(n, uint64(len(c.rest)))
	head := c.rest[:n]
	c.rest = c.rest[n:]
	return &cursor{head}
}

func (c *cursor) sized() *cursor {
	if len(c.rest) < 4 {
		fail(io.ErrUnexpectedEOF)
	}
	return c.take(uint64(binary.LittleEndian.Uint32(c.take(4).rest)))
}

func (c *cursor) number() uint64 {
	u, n := binary.Uvarint(c.rest)
	if n <= 0 {
		fail(io.ErrUnexpectedEOF)
	}
	c.rest = c.rest[n:]
	return u
}

func (c *cursor) checkRuns(width int, values int32) {
	const padding = 1 << 12 // writers round the last run up, to 8 values or to 256
	for left := uint64(max(values, 0)) + padding; len(c.rest) > 0; {
		header := c.number()
		count, size := min(header>>1, 1<<32), uint64(width+7)/8
		if count == 0 {
			continue
		} else if header&1 != 0 { // groups of 8 packed values
			count, size = 8*count, count*uint64(width)
		}
		if count > left {
			fail(errBoastful)
		}
		left -= count
		c.take(size)
	}
}

func (c *cursor) lengths(values int32) []int32 {
	start := c.rest
	c.checkDeltas(values)
	lengths, err := parquet.DeltaBinaryPacked.DecodeInt32(nil, start[:len(start)-len(c.rest)])
	if err != nil {
		fail(err)
	}
	return lengths
}

// checkLengths reads the lengths of strings' own bytes, which follow what each shares with the one before.
func (c *cursor) checkLengths(shared []int32, values int32) {
	var last, stored, total int64
	lengths := c.lengths(values)
	if shared != nil && len(shared) != len(lengths) {
		fail(errBoastful)
	}
	for i, own := range lengths {
		var prefix int64
		if i < len(shared) {
			prefix = int64(shared[i])
		}
		stored += int64(own)
		if own < 0 || prefix < 0 || prefix > last || stored > int64(len(c.rest)) {
			fail(errBoastful)
		}
		last = prefix + int64(own)
		total += last
		if total > maxPage {
			fail(refusal{fmt.Errorf("the strings of a page of the Parquet file are past the limit of %d MiB", maxPage>>20)})
		}
	}
}

func (c *cursor) checkDeltas(values int32) {
	block, parts, count := c.number(), c.number(), c.number()
	if count > uint64(max(values, 0)) || block > 1<<20 || parts == 0 || parts > block {
		fail(errBoastful)
	}
	c.number() // the first value
	for done := uint64(1); done < count; {
		c.number() // the least delta
		for _, width := range c.take(parts).rest {
			if done < count {
				c.take(block / parts * uint64(width) / 8)
				done += block / parts
			}
		}
	}
}
