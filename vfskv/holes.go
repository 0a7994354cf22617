package vfskv

import (
	"fmt"
	"math/big"
	"sync"

	"github.com/tvmsql/tvmsql/internal/sqlite/header"
)

// holes is the chunks that a file may lack. Any other that is missing has been lost,
// as when a store evicts keys, and reading it as zeros would give wrong rows.
//
// We leave no holes, but earlier releases and Rivet do, where SQLite never wrote:
// in free pages, in the page that it keeps for locks, and past its own last page.
// The database says which those are, so no record of ours is needed, and data of
// any age is checked. They are worked out once for each lease, and only if needed.
type holes struct {
	mu       sync.Mutex
	known    bool
	anywhere bool    // the file is no plain database, so there is no telling
	tolerant bool    // see tolerate
	chunks   big.Int // a bit for each
}

func (h *holes) forget() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.known, h.anywhere, h.chunks = false, false, big.Int{}
}

func (h *holes) fill(index int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.chunks.Bit(int(index)) == 1 {
		h.chunks.SetBit(&h.chunks, int(index), 0)
	}
}

// tolerate allows any hole until its result is called. No one else may be reading.
func (h *holes) tolerate() (end func()) {
	h.tolerant = true
	return func() { h.tolerant = false }
}

func (s *stored) errLost(what string) error {
	file := "database"
	if s.isJournal {
		file = "journal"
	}
	return fmt.Errorf("%s of the %s is gone from the key-value store, which may be evicting keys: it must keep them all (for Redis, set maxmemory-policy to noeviction)", what, file)
}

// checkHole returns an error if the chunk, which is missing, should not be.
func (s *stored) checkHole(index int64) error {
	h, allowed := &s.holes, s.holes.tolerant
	if s.isJournal {
		allowed = !s.db.limits.Atomic && !s.db.tx.bySQLite // an earlier release's last batch may be torn
	} else if !allowed && index > 0 {
		if err := s.findHoles(); err != nil {
			return err
		}
		h.mu.Lock()
		allowed = h.anywhere || h.chunks.Bit(int(index)) == 1
		h.mu.Unlock()
	}
	if !allowed {
		return s.errLost(fmt.Sprint("chunk ", index))
	}
	return nil
}

// findHoles needs the store to hold a whole commit, unless it has been called before.
func (s *stored) findHoles() error {
	h := &s.holes
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.known {
		return nil
	}
	db, isPlain := header.Parse(s.kept[0])
	if !isPlain {
		h.known, h.anywhere = true, s.storedSize > 0
		return nil
	}
	free, err := s.freePages(db)
	if err != nil {
		return err
	}
	size := s.db.chunkSize
	for index := range s.chunks(s.storedSize) {
		unused := uint(1)
		for off := index * size; off < (index+1)*size && unused == 1; off += db.PageSize {
			if page := off/db.PageSize + 1; page <= db.Pages && page != header.LockByte/db.PageSize+1 {
				unused = free.Bit(int(page))
			}
		}
		if unused == 1 {
			h.chunks.SetBit(&h.chunks, int(index), 1)
		}
	}
	h.known = true
	return nil
}

// freePages returns a bit for each leaf of the stored free list: https://sqlite.org/fileformat.html#the_freelist
func (s *stored) freePages(db header.Database) (*big.Int, error) {
	free, seen := new(big.Int), map[int64]bool{}
	pages := s.storedSize / db.PageSize
	for trunk := db.FirstTrunk; trunk > 0 && trunk <= pages && !seen[trunk]; {
		page, err := s.storedPage((trunk-1)*db.PageSize, db.PageSize)
		if err != nil {
			return nil, err
		}
		for i := range min(int64(be.Uint32(page[4:])), db.PageSize/4-2) {
			if leaf := int64(be.Uint32(page[8+4*i:])); leaf <= pages {
				free.SetBit(free, int(leaf), 1)
			}
		}
		seen[trunk], trunk = true, int64(be.Uint32(page))
	}
	return free, nil
}

// storedPage reads a page that must be there, without what is pending.
func (s *stored) storedPage(off, size int64) ([]byte, error) {
	var indexes []int64
	for index := off / s.db.chunkSize; index < s.chunks(off+size); index++ {
		indexes = append(indexes, index)
	}
	chunks, err := s.getChunks(indexes)
	whole := make([]byte, int64(len(indexes))*s.db.chunkSize)
	for i, data := range chunks {
		if data == nil {
			return nil, s.errLost(fmt.Sprint("chunk ", indexes[i]))
		}
		copy(whole[int64(i)*s.db.chunkSize:], data)
	}
	return whole[off%s.db.chunkSize:][:size], err
}
