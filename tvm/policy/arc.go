package policy

// ARC returns the adaptive replacement cache of Megiddo and Modha (FAST 2003).
//
// Entries that have been used once are in one LRU list, and the rest in another. Behind each list are ghosts:
// the ids that it evicted last. A miss on a ghost shows that its list was too short, and moves the line between the two.
func ARC() Policy { return &arc{} }

// The paper's lists.
const (
	t1 = 1 + iota // used once
	t2            // used again
	b1            // the ghosts of t1
	b2            // and of t2
)

type arc struct {
	links  links
	in     []uint8 // the list of each id, or 0
	lists  [b2 + 1]queue
	target float64 // the length that t1 should have: the paper's p
	size   int
	warned bool // Miss has seen the entry that comes next,
	fromB2 bool // and it is in b2
}

func (p *arc) length(list uint8) int { return p.lists[list].len }

func (p *arc) move(id uint32, to uint8) {
	p.links.renew(&p.lists[p.in[id]], &p.lists[to], id)
	p.in[id] = to
}

func (p *arc) Miss(id uint32, size int) {
	p.links, p.in = reach(p.links, id), reach(p.in, id)
	p.size, p.warned, p.fromB2 = size, true, p.in[id] == b2
	recent, frequent := float64(p.length(b1)), float64(p.length(b2))
	switch p.in[id] {
	case b1:
		p.target = min(p.target+max(1, frequent/recent), float64(size))
	case b2:
		p.target = max(p.target-max(1, recent/frequent), 0)
	}
}

func (p *arc) Admit(id uint32) {
	if !p.warned {
		p.Miss(id, max(p.size, p.length(t1)+p.length(t2)+1))
	}
	p.warned, p.fromB2 = false, false
	if p.in[id] != 0 {
		p.move(id, t2)
		return
	}
	p.in[id] = t1
	p.links.push(&p.lists[t1], id)
	for p.length(t1)+p.length(b1) > p.size && p.length(b1) > 0 {
		p.in[p.links.pop(&p.lists[b1])] = 0
	}
	for p.length(t1)+p.length(t2)+p.length(b1)+p.length(b2) > 2*p.size && p.length(b2) > 0 {
		p.in[p.links.pop(&p.lists[b2])] = 0
	}
}

func (p *arc) Touch(id uint32) { p.move(id, t2) }

// Evict is the paper's REPLACE.
func (p *arc) Evict() (uint32, bool) {
	once := p.length(t1)
	if !p.warned {
		p.size = once + p.length(t2)
	}
	from, to := uint8(t2), uint8(b2)
	if once > 0 && (float64(once) > p.target || float64(once) == p.target && p.fromB2 || p.length(t2) == 0) {
		from, to = t1, b1
	}
	if p.length(from) == 0 {
		return 0, false
	}
	id := p.lists[from].oldest - 1
	p.move(id, to)
	return id, true
}

func (p *arc) Remove(id uint32) {
	if int(id) < len(p.in) && p.in[id] != 0 {
		p.links.unlink(&p.lists[p.in[id]], id)
		p.in[id] = 0
	}
}
