package tvm

import (
	"sync"

	"github.com/tvmsql/tvmsql/tvm/internal/table"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

// A queue is where an entry waits to be chosen.
type queue uint8

const (
	unqueued  queue = iota // it is pinned, or has just been chosen
	evictable              // in the directory's policy
	ghosts                 // first in, first out
	queueCount
)

// residents is the entries, and their queues. The pages whose ids it gives out may end before the caller locks them.
type residents struct {
	entries table.Table[entryID, entry]

	mu      sync.Mutex
	queues  [queueCount]policy.Policy // none for unqueued
	lengths [queueCount]int
	hand    entryID // where the next sweep begins
}

func (r *residents) add(p pageID, stored place) (entryID, *entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	id, e := r.entries.Add()
	*e = entry{page: p, stored: stored}
	r.lengths[unqueued]++
	return id, e
}

func (r *residents) remove(id entryID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.entries.Get(id)
	r.queues[evictable].Remove(uint32(id)) // which also forgets its history
	r.queues[ghosts].Remove(uint32(id))
	r.lengths[e.queue]--
	*e = entry{}
	r.entries.Remove(id)
}

func (r *residents) move(id entryID, to queue) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.entries.Get(id)
	if e.queue == to {
		return
	}
	if e.queue != unqueued {
		r.queues[e.queue].Remove(uint32(id))
	}
	if to != unqueued {
		r.queues[to].Admit(uint32(id))
	}
	r.note(e, to)
}

func (r *residents) note(e *entry, now queue) {
	r.lengths[e.queue]--
	r.lengths[now]++
	e.queue = now
}

// forget has the policy drop the history of a victim that stays hot after all, or it would take its return for reuse.
func (r *residents) forget(id entryID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.entries.Get(id).queue == unqueued {
		r.queues[evictable].Remove(uint32(id))
	}
}

func (r *residents) touch(id entryID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.entries.Get(id).queue == evictable {
		r.queues[evictable].Touch(uint32(id))
	}
}

// victims returns the next n pages that the policy names.
func (r *residents) victims(n int) []pageID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.pop(evictable, n)
}

func (r *residents) oldGhosts(perPage int) []pageID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.pop(ghosts, r.lengths[ghosts]-perPage*r.lengths[evictable])
}

func (r *residents) pop(from queue, n int) []pageID {
	pages := make([]pageID, 0, max(min(n, r.lengths[from]), 0))
	for len(pages) < cap(pages) {
		id, ok := r.queues[from].Evict()
		if !ok {
			break
		}
		e := r.entries.Get(entryID(id))
		r.note(e, unqueued)
		pages = append(pages, e.page)
	}
	return pages
}

// sweep goes round the table by n ids, and returns the pages there that are in the policy, which it leaves undisturbed.
func (r *residents) sweep(n int) (pages []pageID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for range n {
		r.hand = r.hand%r.entries.End() + 1
		if e := r.entries.Get(r.hand); e != nil && e.queue == evictable {
			pages = append(pages, e.page)
		}
	}
	return pages
}
