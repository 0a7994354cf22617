// Package replay runs a recorded workload through caches of any size and policy.
//
// It reads the traces of [tvm.Directory.Trace] and "tvmsql --trace", and plain text
// with one integer id a line. The policies are those of package policy, so the code that
// is replayed is the code that runs the tiers, and one of your own fits both.
//
// An entry is a 16 KiB block, a page or an id. A block that the workload creates takes
// room, and is neither a hit nor a miss; one that it frees gives its room back. Any other
// entry misses the first time. Pins are not modelled.
package replay

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

// Trace is a workload in memory, at 4 bytes for each access. It is safe for concurrent use.
type Trace struct {
	events     []event
	ids        int // they count from 0
	peak       int
	accesses   int64
	entryBytes int64
}

// event is an id, above two bits of kind.
type event uint32

const (
	access event = iota
	create
	free

	maxIDs, maxEvents = 1 << 30, math.MaxInt32 - 1
)

func (e event) id() uint32  { return uint32(e >> 2) }
func (e event) kind() event { return e & 3 }

// Read reads a trace's blocks, or its pages if it has no blocks.
func Read(r io.Reader) (*Trace, error) { return read(r, true) }

// ReadPages reads the pages that SQLite read from its databases and wrote to them.
func ReadPages(r io.Reader) (*Trace, error) { return read(r, false) }

func read(r io.Reader, preferBlocks bool) (*Trace, error) {
	b, inBlocks := newBuilder(), false
	isText, err := trace.Scan(r, func(record *trace.Record) error {
		switch op := record.Op; {
		case op <= trace.Free && preferBlocks:
			if !inBlocks {
				b, inBlocks = newBuilder(), true
			}
			return b.add([...]event{access, access, create, free}[op], 0, uint64(record.Block), tvm.BlockSize)
		case (op == trace.PageRead || op == trace.PageWrite) && !inBlocks:
			return b.add(access, record.Source, uint64(record.Index), record.Size)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	t := b.Trace
	if isText {
		t.entryBytes = 0
	}
	return &t, nil
}

// builder gives entries small, dense ids.
type builder struct {
	Trace
	known   map[uint64]map[uint64]uint32 // by source, and then by key
	present []bool
	live    int
}

func newBuilder() *builder { return &builder{known: map[uint64]map[uint64]uint32{}} }

func (b *builder) add(kind event, source, key uint64, bytes int64) error {
	if b.ids == maxIDs || len(b.events) >= maxEvents {
		return errors.New("the trace is too long: the limits are 2^31 records and 2^30 entries")
	}
	keys := b.known[source]
	if keys == nil {
		keys = map[uint64]uint32{}
		b.known[source] = keys
	}
	id, ok := keys[key]
	if !ok {
		id = uint32(b.ids)
		keys[key], b.present = id, append(b.present, false)
		b.ids++
	}
	if b.present[id] && kind != access { // an id that is created anew has been freed, recorded or not
		b.events, b.present[id] = append(b.events, event(id<<2)|free), false
		b.live--
	}
	if kind == free {
		return nil
	}
	if !b.present[id] {
		b.live++
	}
	if kind == access {
		b.accesses++
	}
	b.events, b.present[id] = append(b.events, event(id<<2)|kind), true
	b.peak, b.entryBytes = max(b.peak, b.live), max(b.entryBytes, bytes)
	return nil
}

// Accesses returns the number of hits and misses.
func (t *Trace) Accesses() int64 { return t.accesses }

// Entries returns the size of a cache that never has to evict.
func (t *Trace) Entries() int { return t.peak }

// EntryBytes returns the size of a block or of the largest page, or 0 for plain ids.
func (t *Trace) EntryBytes() int64 { return t.entryBytes }

// Misses replays the trace through a cache of size entries, which a new policy orders.
// It fails if the policy evicts what is not there. With a size below 1, everything misses.
func (t *Trace) Misses(p policy.Policy, size int) (misses int64, err error) {
	if size < 1 {
		return t.accesses, nil
	}
	held, used := make([]bool, t.ids), 0
	for _, e := range t.events {
		id := e.id()
		switch {
		case e.kind() == free:
			if p.Remove(id); held[id] {
				held[id] = false
				used--
			}
			continue
		case held[id]:
			p.Touch(id)
			continue
		case e.kind() == access:
			misses++
		}
		if used == size {
			victim, ok := p.Evict()
			if !ok || int(victim) >= len(held) || !held[victim] {
				return 0, fmt.Errorf("replay: with %d entries in the cache, the policy's Evict returned %d, %v", used, victim, ok)
			}
			held[victim] = false
			used--
		}
		p.Admit(id)
		held[id] = true
		used++
	}
	return misses, nil
}
