package trace

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"time"
)

// ErrDamaged is in every error about what a trace holds.
var ErrDamaged = errors.New("the trace is damaged")

// Bounds that no real trace reaches, and under which no arithmetic on a record overflows.
const (
	maxIndex = 1 << 44
	maxTime  = 100 * 365 * 24 * time.Hour
)

type reader struct {
	in            *bufio.Reader
	blockSize     int64
	offset        int64 // of the frame
	frame         []byte
	rest          []byte
	bad           bool
	blocks, pages cursor
	last          Record // the last Tick
}

// scanOurs takes the first bytes of in too, which are still unread.
// Scan calls visit with each record, which it must not keep. Head is the first bytes, which have been peeked at.
func Scan(in *bufio.Reader, head []byte, visit func(*Record) error) error {
	switch n := min(len(head), len(Magic)); {
	case string(head[:n]) != Magic[:n]:
		return fmt.Errorf("%w, or is not one: it does not begin with %s", ErrDamaged, Magic)
	case len(head) <= len(Magic):
		return errTruncated(int64(len(head)))
	case blockSizes[head[n]] == 0:
		return fmt.Errorf("the trace has format %d, and this release reads up to format %d: it is from a later one, or damaged", head[n], version)
	}
	blockSize := blockSizes[head[len(Magic)]]
	skipped, _ := in.Discard(len(Magic) + 1) // they were just seen
	return (&reader{in: in, blockSize: blockSize, offset: int64(skipped), frame: make([]byte, maxFrame)}).scan(visit)
}

func errTruncated(offset int64) error {
	return fmt.Errorf("%w: it is truncated at byte %d, as when the program that writes one is killed or the disk fills", ErrDamaged, offset)
}

func (r *reader) damaged(what string) error {
	return fmt.Errorf("%w: the frame at byte %d has %s", ErrDamaged, r.offset, what)
}

func (r *reader) scan(visit func(*Record) error) error {
	var record Record
	for {
		size, err := r.readFrame()
		for err == nil && len(r.rest) > 0 {
			r.decode(&record)
			if r.bad {
				return r.damaged("a record that makes no sense")
			}
			if record.Op == end {
				if _, err := r.in.Peek(1); len(r.rest) > 0 || err == nil {
					return r.damaged("the trace's end, and more follows")
				}
				return nil
			}
			err = visit(&record)
		}
		if err != nil {
			return err
		}
		r.offset += size
	}
}

func (r *reader) readFrame() (size int64, err error) {
	var header [frameHeader]byte
	n, err := io.ReadFull(r.in, header[:])
	length := binary.LittleEndian.Uint32(header[:])
	if err == nil && length > maxFrame {
		return 0, r.damaged("an impossible length")
	}
	if err == nil {
		r.rest = r.frame[:length]
		n, err = io.ReadFull(r.in, r.rest)
		n += frameHeader
	}
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return 0, errTruncated(r.offset + int64(n))
	case err == nil && crc32.Checksum(r.rest, castagnoli) != binary.LittleEndian.Uint32(header[4:]):
		return 0, r.damaged("a wrong checksum")
	}
	return int64(n), err
}

func (r *reader) unsigned(limit uint64) uint64 {
	x, n := binary.Uvarint(r.rest)
	if n <= 0 || x > limit {
		r.bad = true
		return 0
	}
	r.rest = r.rest[n:]
	return x
}

// advance adds a signed number to *x, which must stay from 0 to limit.
func (r *reader) advance(x *int64, limit int64) int64 {
	delta, n := binary.Varint(r.rest)
	if n <= 0 || delta < -*x || delta > limit-*x {
		r.bad = true
		return 0
	}
	r.rest, *x = r.rest[n:], *x+delta
	return *x
}

func (r *reader) place(first byte, c *cursor, record *Record) {
	if first&flagNewSource != 0 {
		c.source = r.unsigned(math.MaxUint64)
	}
	record.Source, record.Index = c.source, r.advance(&c.index, maxIndex)
}

func (r *reader) decode(record *Record) {
	first := r.rest[0]
	r.rest, record.Op, record.Missed = r.rest[1:], Op(first&opMask), first&flagMissed != 0
	switch record.Op {
	case Read, Write, Create:
		r.place(first, &r.blocks, record)
		fallthrough
	case Free:
		record.Block, record.Size = uint32(r.advance(&r.blocks.block, math.MaxUint32)), r.blockSize
	case PageRead, PageWrite:
		r.place(first, &r.pages, record)
		record.Size = 1 << r.unsigned(16)
	case Name:
		record.Source = r.unsigned(math.MaxUint64)
		if n := r.unsigned(maxName); n <= uint64(len(r.rest)) {
			record.Name, r.rest = string(r.rest[:n]), r.rest[n:]
		} else {
			r.bad = true
		}
	case Tick:
		elapsed := r.unsigned(uint64((maxTime - r.last.Time).Microseconds()))
		r.last.Time += time.Duration(elapsed) * time.Microsecond
		record.Time, record.Span = r.last.Time, time.Duration(r.unsigned(elapsed))*time.Microsecond
		for _, field := range r.last.fields() {
			r.advance(field, 1<<60)
		}
		record.Sample = r.last.Sample
	case end:
	default:
		r.bad = true
	}
}
