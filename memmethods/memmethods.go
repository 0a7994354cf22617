// Package memmethods is SQLite's allocator, replaced so that it can be counted and bounded.
//
// It would be pleasant to move SQLite's heap out of the guest as its files and its page cache
// are moved. That cannot be done: SQLite reads and writes through what malloc returns, at any
// time, so those bytes must stay in linear memory. What a replacement
// (https://sqlite.org/c3ref/mem_methods.html) can do is count every call and byte, keep small
// freed blocks for reuse, and refuse memory to a call whose stack is nearly used up. That last
// turns most runaway recursions into an ordinary error.
//
// The allocator is the C in guest/, which every wasm connection uses. This Go is the little
// that the host must know of it. Programs have no need to import it: its counters are in
// tvmsql.Stats. "tvmsql probe memmethods" shows it at work.
package memmethods

// State is struct heap_state, in the guest's memory.
type State struct {
	Mallocs, Reallocs, Frees uint64
	LiveBytes, PeakBytes     uint64 // the host may lower the peak
	// RedLine is an address in the current stack, or the low 32 bits of one. Code that has recursed below it gets no memory.
	RedLine uint32
	tooDeep uint32
}

// TooDeep reports whether an allocation was refused at the red line since it was last asked.
func (s *State) TooDeep() bool {
	was := s.tooDeep != 0
	s.tooDeep = 0
	return was
}
