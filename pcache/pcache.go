// Package pcache is SQLite's page cache, replaced so that it can be larger than the guest.
//
// SQLite keeps the pages that it has read in a cache, and in a wasm32 guest that cache
// shares 4 GiB with everything else. Its interface can be replaced
// (https://sqlite.org/c3ref/pcache_methods2.html), but SQLite needs a plain pointer to each
// page that it is using. So ours has two parts. The pages in use, and the most recent
// others, are in the shadow pool, which is in the guest and has at most 128 MiB. A page that
// leaves the pool is copied to a region of package tvm, in the host, where there can be any
// number of such page copies. Asking for that page again costs a copy, and no read of the file.
//
// The cache is the C in guest/, which every wasm connection uses; guest/pcache.c has the
// rules that keep a copy from going stale. This Go is the little that the host must know
// of it. Programs have no need to import it. "tvmsql probe pcache" shows it at work.
package pcache

// State is struct cache_state, in the guest's memory.
type State struct {
	Evictions  uint64
	CopyHits   uint64
	filled     uint64
	nextCopies uint32
}

// PoolCeiling is the most bytes of pages in one shadow pool.
const PoolCeiling = 128 << 20

// Opened is told of each database file as it opens. SQLite creates that file's cache next.
// Bounded copies hold only the part of PRAGMA cache_size that is too large for the pool.
func (s *State) Opened(keepCopies, bounded bool) {
	const none, asked, all = 0, 1, 2 // enum keeping
	switch {
	case !keepCopies:
		s.nextCopies = none
	case bounded:
		s.nextCopies = asked
	default:
		s.nextCopies = all
	}
}

// Answers reports whether a read into the buffer at address can be skipped,
// because the cache has just filled it from a page copy.
func (s *State) Answers(address uint32) bool { return s.Answers64(uint64(address)) }

// Answers64 is [State.Answers] for a guest whose addresses have 64 bits.
func (s *State) Answers64(address uint64) bool {
	if s.filled != address {
		return false
	}
	s.filled = 0
	s.CopyHits++
	return true
}
