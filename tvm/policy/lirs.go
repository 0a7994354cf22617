package policy

// LIRS returns the policy of Jiang and Zhang (SIGMETRICS 2002).
//
// It ranks an entry by how many others came between its last two uses. The 99% of the cache that rank best, which the paper
// calls LIR, are never evicted. The rest, HIR, wait in a short queue. A stack orders entries by their last use, evicted ones too, back as
// far as the oldest LIR entry. One that is used while it is still in the stack has outdone that entry, and takes its place.
func LIRS() Policy { return &lirs{} }

type lirs struct {
	stack, hir lru
	isLIR      []bool
	lirs       int
	size       int // 0 until it is known
}

func (p *lirs) Miss(_ uint32, size int) { p.size = size }

func (p *lirs) maxLIRs() int { return p.size - max(1, p.size/100) }

func (p *lirs) Admit(id uint32) {
	p.isLIR = reach(p.isLIR, id)
	p.use(id)
}

func (p *lirs) Touch(id uint32) {
	if !p.isLIR[id] {
		p.hir.Remove(id)
		p.use(id)
		return
	}
	wasOldest := p.stack.queue.oldest == id+1
	p.stack.Touch(id)
	if wasOldest {
		p.prune()
	}
}

// use is for an entry that is neither LIR nor in the queue.
func (p *lirs) use(id uint32) {
	recent := p.stack.links.holds(&p.stack.queue, id)
	if recent {
		p.stack.Touch(id)
	} else {
		p.stack.Admit(id)
	}
	if !recent && p.size > 0 && p.lirs >= p.maxLIRs() {
		p.hir.Admit(id)
		p.prune() // a cache of one has no LIR entry to stop at
		return
	}
	p.isLIR[id] = true
	p.lirs++
	p.demote()
}

// demote moves the oldest LIR entries to the queue, while there are too many.
func (p *lirs) demote() {
	for p.size > 0 && p.lirs > p.maxLIRs() {
		id, _ := p.stack.Evict()
		p.isLIR[id] = false
		p.lirs--
		p.hir.Admit(id)
		p.prune()
	}
}

// prune ends the stack at an LIR entry. What is older than that could not outdo it.
func (p *lirs) prune() {
	for q := &p.stack.queue; q.len > 0 && !p.isLIR[q.oldest-1]; {
		p.stack.links.pop(q)
	}
}

func (p *lirs) Evict() (uint32, bool) {
	p.size = p.lirs + p.hir.queue.len
	p.demote()
	return p.hir.Evict()
}

func (p *lirs) Remove(id uint32) {
	if int(id) < len(p.isLIR) && p.isLIR[id] {
		p.isLIR[id] = false
		p.lirs--
	}
	p.stack.Remove(id)
	p.hir.Remove(id)
	p.prune()
}
