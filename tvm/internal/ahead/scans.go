// Package ahead notices scans, and keeps track of what is being fetched for them.
package ahead

import "sync"

// Scans follows the few most recent runs of ascending misses in one tree. It counts in blocks.
type Scans struct {
	mu    sync.Mutex
	runs  [4]scan
	clock int64
}

type scan struct {
	last   int64 // the block that missed last
	length int64
	ahead  int64 // blocks have been asked for up to here
	used   int64
}

// Miss notes one, and returns the blocks to prefetch, if any. It asks for up to depth at a time, and stays up to lead ahead, but no more than 16 times the run so far.
func (s *Scans) Miss(block, depth, lead int64) (from, to int64) {
	const gap, minLength = 4, 3 // a B-tree scan skips interior pages and those that are hot
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clock++
	oldest := &s.runs[0]
	for i := range s.runs {
		run := &s.runs[i]
		// Another page of the last block; or the scan itself, after it has looked at an interior page further on.
		if run.length > 0 && block <= run.last && block >= run.last-min(depth, run.length)/2 {
			run.used = s.clock
			return 0, 0
		}
		if run.length > 0 && block > run.last && block <= max(run.last, run.ahead-1)+gap {
			run.last, run.used, run.length = block, s.clock, run.length+1
			if run.length < minLength || run.ahead-block > min(lead, 16*run.length) {
				return 0, 0
			}
			from = max(run.ahead, block+1)
			run.ahead = from + min(depth, run.length)
			return from, run.ahead
		}
		if run.used < oldest.used {
			oldest = run
		}
	}
	*oldest = scan{last: block, length: 1, used: s.clock}
	return 0, 0
}
