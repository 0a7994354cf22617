package history

import "sync"

// Progress is told of each step of a long job. Its calls do not overlap.
type Progress func(step string, done, total int64)

// counter returns a function that counts work, and that may be called concurrently.
func (p Progress) counter(step string, total int64) func(n int64) {
	var mu sync.Mutex
	var done int64
	return func(n int64) {
		mu.Lock()
		defer mu.Unlock()
		done += n
		if p != nil {
			p(step, done, total)
		}
	}
}

// Totals counts objects.
type Totals struct{ Objects, Bytes int64 }

func (t *Totals) add(bytes int64) { t.Objects, t.Bytes = t.Objects+1, t.Bytes+bytes }
