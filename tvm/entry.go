package tvm

// An entryID is what a policy knows a page by.
type entryID uint32

// entry is what a page has while it is hot or pinned. It outlasts the frame for a while, as a ghost, so that the policy knows
// a page that soon comes back. The page's lock guards it, except as noted.
type entry struct {
	stored place
	page   pageID // constant
	frame  frame
	pins   uint32 // pinned regions that hold the page
	seen   uint16 // the clock, when the policy last heard of it
	flags  entryFlags
	queue  queue // guarded by residents.mu
}

type entryFlags uint8

const (
	prefetched     entryFlags = 1 << iota // it came up ahead of need, and has not been read yet
	onTrial                               // it came up for a read, and has had no hit since
	incompressible                        // found so since the last write
	scattered                             // its last write was not next to the one before
)

// entryBytes is an entry, and what the policy and the queue of ghosts keep for it.
const entryBytes = 24 + 16 + 8

// giveEntry returns the page with an entry.
func (d *Directory) giveEntry(p page) page {
	if p.entry == nil {
		var id entryID
		id, p.entry = d.residents.add(p.id, p.place())
		p.setPlace(placeIn(hot, uint64(id)))
		d.budget.used.Add(entryBytes)
	}
	return p
}

// dropEntry takes a page that has no frame.
func (d *Directory) dropEntry(p page) {
	if p.entry != nil {
		id := p.entryID()
		p.setPlace(p.entry.stored)
		d.residents.remove(id)
		d.budget.used.Add(-entryBytes)
	}
}

// requeue comes after a change of a page's frame or pins.
func (d *Directory) requeue(p page) {
	to := ghosts
	if p.isPinned() {
		to = unqueued
	} else if p.isHot() {
		to = evictable
	}
	d.residents.move(p.entryID(), to)
}

// setFrame makes a page hot.
func (d *Directory) setFrame(p page, f frame, flags entryFlags) {
	p = d.giveEntry(p)
	p.entry.frame, p.entry.flags = f, flags
	if flags&prefetched == 0 {
		p.entry.seen = uint16(d.clock.Add(1))
	}
	d.count.bytes[hot].Add(pageSize)
	d.requeue(p)
}

func (d *Directory) freeFrame(p page) {
	d.frames.Put(p.entry.frame)
	p.entry.frame = 0
	d.count.bytes[hot].Add(-pageSize)
}

// touch tells the policy of a hit, unless it heard of this page just now: to use a page in pieces, or to read
// it again for the journal, is not reuse. It also means that hits take no shared lock while nothing misses.
// It reports whether this is the first use of a page that was prefetched.
func (d *Directory) touch(p page) (first bool) {
	const justNow = 4
	e := p.entry
	if e.flags&prefetched != 0 {
		e.flags &^= prefetched
		d.count.prefetchesUsed.Add(1)
		e.seen = uint16(d.clock.Add(1))
		return true
	}
	if now := uint16(d.clock.Load()); now-e.seen > justNow {
		if e.flags&onTrial != 0 {
			d.noteTrial(true)
		}
		e.seen, e.flags = now, e.flags&^onTrial
		d.residents.touch(p.entryID())
	}
	return false
}

// expireGhosts ends the oldest entries with no frame, until there are at most so many for each page in the policy. It reports whether there were any.
func (d *Directory) expireGhosts(perPage int) bool {
	expired := d.residents.oldGhosts(perPage)
	for _, id := range expired {
		p := d.lock(id)
		if !p.isHot() && !p.isPinned() {
			d.dropEntry(p)
		}
		p.unlock()
	}
	return len(expired) > 0
}

// Reads at random over far more data than fits gain nothing from making pages hot, and spend a sixth of their time on it. So while fewer than
// one in trialOdds of those pages gets a hit, only one in trialSample is made hot. That is enough to notice when it changes.
const trialOdds, trialSample, trialMemory = 10, 16, 256

// noteTrial keeps a score that only gives advice, so its callers may race.
func (d *Directory) noteTrial(hit bool) {
	step := int32(1)
	if hit {
		step = 1 - trialOdds
	}
	d.futile.Store(min(max(d.futile.Load()+step, 0), 2*trialMemory))
}

func (d *Directory) worthAdmitting() bool {
	return d.futile.Load() < trialMemory || d.budget.room() > 2*d.budget.margin() || d.passedOver.Add(1)%trialSample == 0
}
