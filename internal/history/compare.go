package history

import (
	"context"
	"slices"
	"sync"
)

// Unshared returns the blocks that two views do not take from the same place, in ascending order, unless there are more than so many.
func (v *View) Unshared(ctx context.Context, other *View, most int) (blocks []int64, ok bool) {
	end, count := Blocks(max(v.Size(), other.Size())), int64(0)
	v.differences(ctx, v.commit.Load().tree, other.commit.Load().tree, most, func(from, to int64) {
		count += max(min(to, end)-from, 0)
		for index := from; index < min(to, end) && count <= int64(most); index++ {
			blocks = append(blocks, index)
		}
	})
	slices.Sort(blocks)
	return slices.Compact(blocks), count <= int64(most)
}

// sharedBlocks are the last that were fetched, by where they are stored.
type sharedBlocks struct {
	mu    sync.Mutex
	users int
	byRef map[ref][]byte
}

// ShareBlocks has views take from each other what they have just fetched, until end. That is for comparing versions, and costs up to 32 MiB.
func (a *Archive) ShareBlocks() (end func()) {
	s := &a.shared
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users++
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.users--
		s.byRef = nil
	}
}

func (s *sharedBlocks) get(at ref) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byRef[at]
}

func (s *sharedBlocks) put(at ref, block []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users == 0 {
		return
	}
	if s.byRef == nil || len(s.byRef) == 32<<20/BlockSize {
		s.byRef = map[ref][]byte{}
	}
	s.byRef[at] = slices.Clone(block)
}
