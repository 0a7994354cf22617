package readahead

import "slices"

// A guesser says which leaves SQLite will read next.
type guesser interface {
	// more appends guesses until there are about n. It appends fewer if the rest depend on a page that is not here yet, and wants that page.
	more(p *pages, guesses []guess, n int) []guess
	// pursue goes on with a guess whose leaf is not known yet, and wants the page that it comes to.
	pursue(p *pages, g *guess)
}

// guess is a leaf, or a lookup on its way to one.
type guess struct {
	page  uint32
	above int // levels between that page and the leaves
	rowid int64
}

// stream keeps a window of guesses ahead of SQLite. The window grows by two for each that is right, and so triples with each round trip.
// It shrinks by one for each that SQLite passes over.
type stream struct {
	guesser
	guesses        []guess
	window, widest int
}

// mostIdle is how many guesses in a row may have been in RAM, before the data is taken to need no more.
const mostIdle = 4096

func (s *stream) worthwhile() bool { return s.window > 0 }

// reach moves on to a leaf that has been read, and reports whether that was among the guesses.
func (s *stream) reach(p *pages, leaf uint32) bool {
	at := slices.IndexFunc(s.guesses, func(g guess) bool { return g.page == leaf })
	if at < 0 {
		return false
	}
	for i := range at {
		if s.guesses[i].page != s.guesses[i+1].page {
			s.window--
		}
	}
	for s.guesses = s.guesses[at:]; len(s.guesses) > 0 && s.guesses[0].page == leaf; s.guesses = s.guesses[1:] {
		s.window = min(s.window+2, s.widest)
	}
	if p.idle > mostIdle {
		s.window, p.idle = 0, 0
	}
	s.refillIfLow(p)
	return true
}

// refillIfLow waits until there is a batch to ask for.
func (s *stream) refillIfLow(p *pages) {
	if s.worthwhile() && len(s.guesses) <= s.window*3/4 {
		s.resume(p)
		s.guesses = s.more(p, s.guesses, s.window)
	}
}

// resume goes on with the guesses that were waiting for a page.
func (s *stream) resume(p *pages) {
	for i := range s.guesses {
		if g := &s.guesses[i]; g.above > 0 {
			s.pursue(p, g)
		}
	}
}
