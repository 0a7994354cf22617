package policy

// S3FIFO returns the scan-resistant policy of Yang et al. (SOSP 2023).
//
// A new entry waits in a small queue, a tenth of the cache. It moves on to the
// main queue if it is hit there, or if it returns soon after its eviction. What
// a scan reads once never gets further than the small queue.
func S3FIFO() Policy { return &s3fifo{} }

type s3fifo struct {
	links       links
	state       []uint8  // the queue that an id is in, and its hits
	evictedAt   []uint32 // the value of evictions when an id left the small queue, or 0
	small, main queue
	evictions   uint32 // from the small queue; stands in for the paper's ghost queue
}

const (
	hitsMask = 3
	inSmall  = 4
	inMain   = 8
)

func (p *s3fifo) Admit(id uint32) {
	p.links, p.state, p.evictedAt = reach(p.links, id), reach(p.state, id), reach(p.evictedAt, id)
	ghosts := uint32(p.small.len+p.main.len) * 9 / 10
	if at := p.evictedAt[id]; at != 0 && p.evictions-at < ghosts {
		p.state[id] = inMain
		p.links.push(&p.main, id)
	} else {
		p.state[id] = inSmall
		p.links.push(&p.small, id)
	}
	p.evictedAt[id] = 0
}

func (p *s3fifo) Touch(id uint32) {
	if p.state[id]&hitsMask < hitsMask {
		p.state[id]++
	}
}

func (p *s3fifo) Evict() (uint32, bool) {
	for p.small.len > 0 && p.small.len*9 >= p.main.len {
		id := p.links.pop(&p.small)
		if p.state[id]&hitsMask == 0 {
			p.evictions++
			p.state[id], p.evictedAt[id] = 0, p.evictions
			return id, true
		}
		p.state[id] = inMain
		p.links.push(&p.main, id)
	}
	for p.main.len > 0 {
		id := p.links.pop(&p.main)
		if p.state[id]&hitsMask == 0 {
			p.state[id] = 0
			return id, true
		}
		p.state[id]--
		p.links.push(&p.main, id)
	}
	return 0, false
}

func (p *s3fifo) Remove(id uint32) {
	if int(id) >= len(p.state) {
		return
	}
	switch p.state[id] &^ hitsMask {
	case inSmall:
		p.links.unlink(&p.small, id)
	case inMain:
		p.links.unlink(&p.main, id)
	}
	p.state[id], p.evictedAt[id] = 0, 0
}
