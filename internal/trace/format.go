// Package trace writes and reads traces. docs/research.md has the format, which
// stays readable in every later release.
package trace

import (
	"hash/crc32"
	"time"
)

const (
	// Magic begins every trace. A byte with the version follows.
	Magic   = "TVMTRACE"
	version = 2

	frameHeader = 8 // the payload's length and its checksum
	frameTarget = 64 << 10
	maxFrame    = 2 * frameTarget
	maxName     = 1 << 10
)

// blockSizes is what the versions differ in: the size of the blocks that the tiers moved.
var blockSizes = map[byte]int64{1: 16 << 10, 2: 4 << 10}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Op is what a record says.
type Op uint8

// The records. Read and Write are of a block that exists, and Create makes one.
const (
	Read Op = iota
	Write
	Create
	Free
	PageRead
	PageWrite
	Name
	Tick
	end
)

// A record's first byte is its Op, with these.
const (
	opMask        = 0x0f
	flagMissed    = 0x10
	flagNewSource = 0x20
)

// Sample is a directory's bytes at one moment.
type Sample struct{ Budget, Hot, Warm, Cold, External, Tables int64 }

func (s *Sample) fields() [6]*int64 {
	return [...]*int64{&s.Budget, &s.Hot, &s.Warm, &s.Cold, &s.External, &s.Tables}
}

// Record is one record, with the fields that its Op has.
type Record struct {
	Op     Op
	Missed bool   // the block was below the hot tier, or would have been but for read-ahead
	Block  uint32 // an id, which comes back for other data after a Free
	Source uint64 // a region or a file
	Index  int64  // of the block or the page within its source
	Size   int64  // of the block or the page
	Name   string // of the source

	// The accesses since the last Tick were made in the Span before Time.
	Time, Span time.Duration
	Sample
}

// cursor is what the next record's numbers are relative to. Blocks and pages each have one.
type cursor struct {
	block, index int64
	source       uint64
}
