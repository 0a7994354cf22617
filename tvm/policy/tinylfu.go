package policy

import (
	"runtime"

	"github.com/dgraph-io/ristretto/v2"
)

// TinyLFU returns ristretto's policy: an entry displaces the least frequently used
// of a sample, unless its own frequency is lower still.
//
// A tier cannot refuse the block that it was just asked for, so new entries wait in an
// LRU window, a hundredth of the cache, before they are offered. ristretto samples at
// random and may drop hits, so two runs differ a little. It decides on goroutines of its
// own, which makes this by far the slowest policy.
func TinyLFU() Policy { return &tinyLFU{} }

type tinyLFU struct {
	window      lru
	inMain      []bool
	generations []uint32 // so that an id which comes back for other data has no history
	mainLen     int
	hand        uint32

	main     *ristretto.Cache[uint64, uint32] // nil until an eviction shows the size of the cache
	sizedFor int
	losers   *[]uint32 // what main has evicted or rejected
	cleanup  runtime.Cleanup
	counted  int
}

func (p *tinyLFU) key(id uint32) uint64 { return uint64(p.generations[id])<<32 | uint64(id) }

func (p *tinyLFU) count(id uint32) {
	if p.main == nil {
		return
	}
	p.main.Get(p.key(id))
	p.counted++
	if p.counted%(2*hitsPerBatch) == 0 {
		runtime.Gosched() // or a long run of hits would outpace the goroutine that counts them
	}
}

func (p *tinyLFU) Admit(id uint32) {
	p.inMain, p.generations = reach(p.inMain, id), reach(p.generations, id)
	p.window.Admit(id)
	p.count(id)
}

func (p *tinyLFU) Touch(id uint32) {
	if !p.inMain[id] {
		p.window.Touch(id)
	}
	p.count(id)
}

func (p *tinyLFU) Evict() (uint32, bool) {
	size := p.window.queue.len + p.mainLen
	if size > 4*p.sizedFor {
		p.restart(size)
	}
	for p.window.queue.len == 0 && p.mainLen > 0 { // as when many are evicted in a row
		p.hand = (p.hand + 1) % uint32(len(p.inMain))
		if p.inMain[p.hand] {
			p.withdraw(p.hand)
			p.window.Admit(p.hand)
		}
	}
	p.fill(p.window.queue.len - max(1, size/100))
	candidate, ok := p.window.Evict()
	if !ok || p.mainLen == 0 {
		return candidate, ok
	}
	*p.losers = (*p.losers)[:0]
	p.main.Set(p.key(candidate), candidate, 1)
	p.main.Wait()
	loser := (*p.losers)[0]
	p.inMain[candidate], p.inMain[loser] = true, false
	return loser, true
}

// fill moves n entries from the window, and leaves main with room for no more.
func (p *tinyLFU) fill(n int) {
	if p.main == nil {
		return
	}
	p.main.UpdateMaxCost(int64(p.mainLen + max(n, 0)))
	for ; n > 0; n-- {
		id, _ := p.window.Evict()
		p.inMain[id] = true
		p.mainLen++
		p.main.Set(p.key(id), id, 1)
		if n%1024 == 1 { // before its buffer fills, and at the end
			p.main.Wait()
		}
	}
}

// restart takes all entries back into the window, and makes counters for a cache of that size.
func (p *tinyLFU) restart(size int) {
	for id, inMain := range p.inMain {
		if inMain {
			p.inMain[id] = false
			p.window.Admit(uint32(id))
		}
	}
	p.cleanup.Stop()
	p.main.Close()
	p.main, p.mainLen, p.sizedFor = nil, 0, size
	if size == 0 {
		return
	}
	losers := new([]uint32)
	lose := func(item *ristretto.Item[uint32]) { *losers = append(*losers, item.Value) }
	p.losers = losers
	p.main, _ = ristretto.NewCache(&ristretto.Config[uint64, uint32]{ // these settings are valid
		NumCounters: int64(max(10*size, 256)), MaxCost: 1, BufferItems: hitsPerBatch, IgnoreInternalCost: true,
		KeyToHash: spread, OnEvict: lose, OnReject: lose,
	})
	p.cleanup = runtime.AddCleanup(p, (*ristretto.Cache[uint64, uint32]).Close, p.main)
}

// spread is a bijection, since ristretto would take small integers as their own hashes.
func spread(key uint64) (hash, conflict uint64) {
	key *= 0x9e3779b97f4a7c15
	return key ^ key>>32, 0
}

func (p *tinyLFU) withdraw(id uint32) {
	p.inMain[id] = false
	p.mainLen--
	p.main.Del(p.key(id))
	p.main.Wait()
}

func (p *tinyLFU) Remove(id uint32) {
	if int(id) >= len(p.inMain) {
		return
	}
	p.window.Remove(id)
	if p.inMain[id] {
		p.withdraw(id)
	}
	p.generations[id]++
	if p.main != nil && p.window.queue.len+p.mainLen == 0 {
		p.restart(0) // which ends its goroutines
	}
}
