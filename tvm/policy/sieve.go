package policy

// SIEVE returns the policy of Zhang et al. (NSDI 2024).
//
// Entries stay in the order of their arrival. A hand moves from the oldest to the newest and round again,
// and evicts the first that has not been hit since it last passed. Unlike in [Clock], a survivor
// keeps its place, so the hand reaches new entries soon, and sifts out those that are used once.
func SIEVE() Policy { return &sieve{} }

type sieve struct {
	fifo
	hit  []bool
	hand uint32 // as a link: 0 starts again from the oldest
}

func (p *sieve) Admit(id uint32) {
	p.hit = reach(p.hit, id)
	p.hit[id] = false
	p.fifo.Admit(id)
}

func (p *sieve) Touch(id uint32) { p.hit[id] = true }

func (p *sieve) Evict() (uint32, bool) {
	for p.queue.len > 0 {
		if p.hand == 0 {
			p.hand = p.queue.oldest
		}
		id := p.hand - 1
		p.hand = p.links[id].newer
		if !p.hit[id] {
			p.links.unlink(&p.queue, id)
			return id, true
		}
		p.hit[id] = false
	}
	return 0, false
}

func (p *sieve) Remove(id uint32) {
	if p.hand == id+1 {
		p.hand = p.links[id].newer
	}
	p.fifo.Remove(id)
}
