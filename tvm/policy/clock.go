package policy

// Clock returns the second-chance policy: a queue, in which an entry that was hit
// since it last came to the front goes round again.
func Clock() Policy { return &clock{} }

type clock struct {
	lru
	hit []bool
}

func (p *clock) Admit(id uint32) {
	p.hit = reach(p.hit, id)
	p.hit[id] = false
	p.lru.Admit(id)
}

func (p *clock) Touch(id uint32) { p.hit[id] = true }

func (p *clock) Evict() (uint32, bool) {
	for {
		id, ok := p.lru.Evict()
		if !ok || !p.hit[id] {
			return id, ok
		}
		p.Admit(id)
	}
}
