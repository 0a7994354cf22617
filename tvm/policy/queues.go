package policy

// links threads any number of queues through one slice. An id is in at most one
// queue. Links hold id+1, so that zero means none.
type links []link

type link struct{ older, newer uint32 }

type queue struct {
	oldest, newest uint32
	len            int
}

// reach returns s, extended with zeros to include index id. It leaves less room
// than append would, because these slices count against the budget.
func reach[S ~[]E, E any](s S, id uint32) S {
	if int(id) < len(s) {
		return s
	}
	grown := make(S, int(id)+int(id)/8+64)
	copy(grown, s)
	return grown
}

func (l links) push(q *queue, id uint32) {
	l[id] = link{older: q.newest}
	if q.newest != 0 {
		l[q.newest-1].newer = id + 1
	} else {
		q.oldest = id + 1
	}
	q.newest = id + 1
	q.len++
}

func (l links) unlink(q *queue, id uint32) {
	e := l[id]
	if e.older != 0 {
		l[e.older-1].newer = e.newer
	} else {
		q.oldest = e.newer
	}
	if e.newer != 0 {
		l[e.newer-1].older = e.older
	} else {
		q.newest = e.older
	}
	l[id] = link{}
	q.len--
}

// pop removes the oldest id of a queue that is not empty.
func (l links) pop(q *queue) uint32 {
	id := q.oldest - 1
	l.unlink(q, id)
	return id
}

// renew moves id from one queue to the new end of another, or of the same.
func (l links) renew(from, to *queue, id uint32) {
	if from != to || to.newest != id+1 {
		l.unlink(from, id)
		l.push(to, id)
	}
}

// holds reports whether id is in q, where q is the only queue in l.
func (l links) holds(q *queue, id uint32) bool {
	return int(id) < len(l) && (l[id].older != 0 || q.oldest == id+1)
}
