package vfskv

import (
	"encoding/binary"
	"slices"

	"github.com/tvmsql/tvmsql/internal/sys/loans"
)

const (
	maxWindows = 8   // scans that one connection can interleave
	maxAhead   = 256 // chunks
	maxSkip    = 4   // a scan passes over interior pages, which it has read already
)

// reader fetches chunks for one open file, and reads ahead where they come in order.
type reader struct {
	windows    []window // the most recently used first
	generation int64
}

type window struct {
	first  int64
	chunks [][]byte
}

func (w window) end() int64 { return w.first + int64(len(w.chunks)) }

// fetch returns one chunk, knowing that so many from it on are needed.
func (r *reader) fetch(s *stored, index, needed int64) ([]byte, error) {
	if r.generation != s.generation {
		r.windows, r.generation = nil, s.generation
	}
	i := slices.IndexFunc(r.windows, func(w window) bool { return w.first <= index && index < w.end() })
	if i >= 0 {
		w := r.windows[i]
		r.use(i, w)
		return w.chunks[index-w.first], nil
	}
	if data, ok := s.cached(index); ok {
		return data, nil
	}
	count := needed
	i = slices.IndexFunc(r.windows, func(w window) bool { return w.end() <= index && index < w.end()+maxSkip*needed })
	if i >= 0 {
		count = max(needed, min(4*int64(len(r.windows[i].chunks)), maxAhead))
	}
	indexes := make([]int64, min(count, int64(s.db.perBatch), s.chunks(s.storedSize)-index))
	for k := range indexes {
		indexes[k] = index + int64(k)
	}
	chunks, err := s.getChunks(indexes)
	if err != nil {
		return nil, err
	}
	for k, data := range chunks {
		s.offer(index+int64(k), data)
	}
	r.use(i, window{index, chunks})
	return chunks[0], nil
}

// getChunks asks the store, and gives nil for a chunk that it lacks.
func (s *stored) getChunks(indexes []int64) ([][]byte, error) {
	keys := make([][]byte, len(indexes))
	for i, index := range indexes {
		keys[i] = s.keys.chunk(index)
	}
	return s.db.lease.read(s.isJournal, keys)
}

// follow carries the windows over a flush, so that a scan that rewrites what it reads keeps its pace.
func (r *reader) follow(s *stored) {
	if r.generation != s.generation {
		return
	}
	for _, w := range r.windows {
		for i := range w.chunks {
			if data, ok := s.pending[w.first+int64(i)]; ok {
				w.chunks[i] = data
			}
		}
	}
	r.generation++
}

// use puts w first, in the place of window i if there is one.
func (r *reader) use(i int, w window) {
	if i < 0 {
		r.windows = append(r.windows[:min(len(r.windows), maxWindows-1)], w)
		i = len(r.windows) - 1
	}
	copy(r.windows[1:], r.windows[:i])
	r.windows[0] = w
}

// chunkVersions names each state of a chunk for the shared cache. That cache delays
// and drops what it is told, so a key must never come to mean other bytes.
type chunkVersions struct {
	base    uint64
	changed map[int64]uint64
}

func (v *chunkVersions) reset() { v.base, v.changed = lastVersion.Add(1), map[int64]uint64{} }

func (v *chunkVersions) key(index int64) string {
	return string(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, uint32(index)), max(v.base, v.changed[index])))
}

func (s *stored) cacheable() bool { return s.db.vfs.cache != nil && !s.isJournal }

func (s *stored) cached(index int64) ([]byte, bool) {
	if !s.cacheable() {
		return nil, false
	}
	return s.db.vfs.cache.Get(s.versions.key(index))
}

func (s *stored) offer(index int64, data []byte) {
	if s.cacheable() {
		loans.Renew(&s.db.vfs.borrowing)
		s.db.vfs.cache.Set(s.versions.key(index), data, int64(cap(data))+1)
	}
}

func (s *stored) written(index int64, data []byte) {
	if !s.cacheable() {
		return
	}
	if len(s.versions.changed) >= 1<<16 {
		s.versions.reset()
	}
	s.versions.changed[index] = lastVersion.Add(1)
	s.offer(index, data)
}
