package policy

// WTinyLFU returns the policy of Einziger, Friedman and Manes (ACM TOS 2017).
//
// A new entry waits in a window, an LRU list of 1% of the cache. To go on from there, it must have been used more often than the entry
// that it would displace. That one is the oldest on probation; a hit there makes an entry protected, as up to 80% of them are.
// Counts stop at 15, and are halved after ten accesses for each entry of the cache.
//
// The paper keeps the counts in a sketch, to save memory. Our ids are dense, so each has an exact count, and runs repeat exactly.
func WTinyLFU() Policy { return &wTinyLFU{} }

const (
	window = 1 + iota
	probation
	protected
)

type wTinyLFU struct {
	links    links
	in       []uint8 // the list of each id, or 0
	lists    [protected + 1]queue
	counts   []uint32 // four bits, below the number of halvings that they have had
	halvings uint32
	accesses int // since the last
	size     int // 0 until it is known
}

func (p *wTinyLFU) Miss(_ uint32, size int) { p.size = size }

func (p *wTinyLFU) windowSize() int { return max(1, p.size/100) }

// frequency catches up on the halvings, which would otherwise visit every id.
func (p *wTinyLFU) frequency(id uint32) uint32 {
	return p.counts[id] & 15 >> min((p.halvings-p.counts[id]>>4)&(1<<28-1), 4)
}

func (p *wTinyLFU) count(id uint32) {
	p.counts[id] = p.halvings<<4 | min(p.frequency(id)+1, 15)
	p.accesses++
	if p.size > 0 && p.accesses >= 10*p.size {
		p.halvings, p.accesses = p.halvings+1, 0
	}
}

func (p *wTinyLFU) move(id uint32, to uint8) {
	p.links.renew(&p.lists[p.in[id]], &p.lists[to], id)
	p.in[id] = to
}

// shorten puts a list's oldest entries on probation, until it has at most n.
func (p *wTinyLFU) shorten(list uint8, n int) {
	for p.size > 0 && p.lists[list].len > n {
		p.move(p.lists[list].oldest-1, probation)
	}
}

func (p *wTinyLFU) Admit(id uint32) {
	p.links, p.in, p.counts = reach(p.links, id), reach(p.in, id), reach(p.counts, id)
	p.count(id)
	p.in[id] = window
	p.links.push(&p.lists[window], id)
	p.shorten(window, p.windowSize())
}

func (p *wTinyLFU) Touch(id uint32) {
	p.count(id)
	if p.in[id] != probation {
		p.move(id, p.in[id])
		return
	}
	p.move(id, protected)
	p.shorten(protected, (p.size-p.windowSize())*8/10)
}

func (p *wTinyLFU) Evict() (uint32, bool) {
	p.size = p.lists[window].len + p.lists[probation].len + p.lists[protected].len
	if p.size == 0 {
		return 0, false
	}
	p.shorten(window, p.windowSize())
	candidate, victim := p.lists[window].oldest, p.lists[probation].oldest
	if victim == 0 {
		victim = p.lists[protected].oldest
	}
	switch {
	case candidate == 0:
	case victim != 0 && p.frequency(candidate-1) > p.frequency(victim-1):
		p.move(candidate-1, probation)
	default:
		victim = candidate
	}
	id := victim - 1
	p.links.unlink(&p.lists[p.in[id]], id)
	p.in[id] = 0
	return id, true
}

func (p *wTinyLFU) Remove(id uint32) {
	if int(id) >= len(p.in) {
		return
	}
	if p.in[id] != 0 {
		p.links.unlink(&p.lists[p.in[id]], id)
	}
	p.in[id], p.counts[id] = 0, 0
}
