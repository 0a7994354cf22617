package ahead

import (
	"sync"
	"sync/atomic"
)

// Advice remembers the pages that the kernel has been asked to read ahead, to count how many are then used.
type Advice struct {
	Given, Used atomic.Int64

	mu         sync.Mutex
	young, old map[uint32]struct{}
}

// generation is far more than are ever on their way. A page that is still unread after so many others is forgotten, and so stays unused.
const generation = 2048

// Give notes a page, and counts it unless it is waiting to be read already.
func (a *Advice) Give(page uint32) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.remove(page) {
		a.Given.Add(1)
	}
	if a.young == nil || len(a.young) == generation {
		a.young, a.old = map[uint32]struct{}{}, a.young
	}
	a.young[page] = struct{}{}
}

// Use comes with each read of the spill file.
func (a *Advice) Use(page uint32) {
	if a.Given.Load() == a.Used.Load() {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.remove(page) {
		a.Used.Add(1)
	}
}

func (a *Advice) remove(page uint32) (found bool) {
	before := len(a.young) + len(a.old)
	delete(a.young, page)
	delete(a.old, page)
	return len(a.young)+len(a.old) < before
}
