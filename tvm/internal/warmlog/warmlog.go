// Package warmlog is the warm tier: short records packed end to end, oldest first, in a chain of frames called segments.
// A record may run on into the next segment, so packing wastes nothing, and sharing the hot tier's frames lets the two trade space freely.
//
// A record begins with its owner and its length, so the log needs no index. Those six bytes are never split.
// Its address is its segment above its offset.
//
// A segment is freed with its last record. To recover the gaps in the others, the log's user moves records from its old end: see [Log.Oldest].
package warmlog

import (
	"encoding/binary"
	"sync"
	"sync/atomic"

	"github.com/tvmsql/tvmsql/tvm/internal/frames"
	"github.com/tvmsql/tvmsql/tvm/internal/table"
)

// Log is safe for concurrent use, except that a record must not be freed while it is read.
type Log struct {
	frames   *frames.Pool
	segments table.Table[segmentID, segment]
	live     atomic.Int64 // bytes of records, with their headers

	mu         sync.Mutex
	tail, head segmentID
	filled     int // bytes of head
}

type segmentID uint32

type segment struct {
	frame        frames.Frame
	older, newer segmentID
	live         uint16 // bytes of records
	first        uint16 // the offset of the first record that starts here
}

const (
	// AddressBits is the width of an address.
	AddressBits = 40

	header      = 6
	maxSegments = 1<<AddressBits/frames.Size - 1
)

var le = binary.LittleEndian

// Init gives the log its frames, and a function that is told how the RAM of its table changes.
func (w *Log) Init(pool *frames.Pool, charge func(bytes int64)) {
	w.frames, w.segments.Charge = pool, charge
}

// Held returns the bytes of its frames.
func (w *Log) Held() int64 { return w.segments.Len() * frames.Size }

// HasGaps reports whether over one part in so many is unused, beyond what the two ends always leave.
func (w *Log) HasGaps(parts int64) bool { return w.Held()-w.live.Load() > w.Held()/parts+4*frames.Size }

func (w *Log) bytes(s *segment) []byte { return w.frames.Bytes(s.frame) }

// Add appends a record that is shorter than a frame. It may pass the budget by a frame, since its callers are about to free one.
func (w *Log) Add(owner uint32, data []byte) (address uint64, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	start, at, size := w.head, w.filled, header+len(data)
	if start == 0 || at+size > frames.Size {
		if !w.extend() {
			return 0, false
		}
		if start == 0 || at+header > frames.Size {
			start, at = w.head, 0
		}
	}
	s := w.segments.Get(start)
	le.PutUint32(w.bytes(s)[at:], owner)
	le.PutUint16(w.bytes(s)[at+4:], uint16(len(data)))
	n := copy(w.bytes(s)[at+header:], data)
	s.live += uint16(header + n)
	w.filled = at + size
	if start != w.head {
		next := w.segments.Get(w.head)
		w.filled = copy(w.bytes(next), data[n:])
		next.live, next.first = uint16(w.filled), uint16(w.filled)
	}
	w.live.Add(int64(size))
	return addressOf(start, at), true
}

func addressOf(id segmentID, at int) uint64 { return uint64(id)*frames.Size + uint64(at) }

func (w *Log) extend() bool {
	if w.segments.Len() == maxSegments {
		return false
	}
	w.frames.Used.Add(frames.Size)
	f, err := w.frames.Take()
	if err != nil {
		return false
	}
	id, s := w.segments.Add()
	*s = segment{frame: f, older: w.head}
	if w.head != 0 {
		w.segments.Get(w.head).newer = id
	} else {
		w.tail = id
	}
	w.head = id
	return true
}

func (w *Log) find(address uint64) (id segmentID, s *segment, at int) {
	id = segmentID(address / frames.Size)
	return id, w.segments.Get(id), int(address % frames.Size)
}

// Length returns that of a record.
func (w *Log) Length(address uint64) int {
	_, s, at := w.find(address)
	return int(le.Uint16(w.bytes(s)[at+4:]))
}

// Read puts a record in buf.
func (w *Log) Read(address uint64, buf []byte) []byte {
	_, s, at := w.find(address)
	buf = buf[:w.Length(address)]
	if n := copy(buf, w.bytes(s)[at+header:]); n < len(buf) {
		copy(buf[n:], w.bytes(w.segments.Get(s.newer)))
	}
	return buf
}

// Free ends a record, and returns its length.
func (w *Log) Free(address uint64) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	id, s, at := w.find(address)
	size := header + w.Length(address)
	here := min(size, frames.Size-at)
	if here < size {
		w.shrink(s.newer, size-here)
	}
	w.shrink(id, here)
	w.live.Add(-int64(size))
	return size - header
}

func (w *Log) shrink(id segmentID, n int) {
	s := w.segments.Get(id)
	s.live -= uint16(n)
	if s.live > 0 {
		return
	}
	if s.older != 0 {
		w.segments.Get(s.older).newer = s.newer
	} else {
		w.tail = s.newer
	}
	if s.newer != 0 {
		w.segments.Get(s.newer).older = s.older
	} else {
		w.head, w.filled = s.older, frames.Size
	}
	w.frames.Put(s.frame)
	w.segments.Remove(id)
}

// Oldest yields the records that start in the oldest segments, until it has given n. Some may have been freed.
func (w *Log) Oldest(n int, yield func(owner uint32, address uint64)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for id := w.tail; id != 0 && n > 0; id = w.segments.Get(id).newer {
		s, end := w.segments.Get(id), frames.Size
		if id == w.head {
			end = w.filled
		}
		for at := int(s.first); at+header <= end; at += header + w.Length(addressOf(id, at)) {
			yield(le.Uint32(w.bytes(s)[at:]), addressOf(id, at))
			n--
		}
	}
}
