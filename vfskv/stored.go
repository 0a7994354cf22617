package vfskv

import (
	"errors"
	"io"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/kv"
)

// stored is a file in the store: a database's main file, or its journal.
//
// Writes collect in pending, one batch at most, until flush sends them along with
// the size that goes with them. When to flush is for transaction.go to say. Only
// the writer changes a stored, so it needs the lock to write the fields and not to read them.
type stored struct {
	db        *database
	keys      fileKeys
	isJournal bool

	mu         sync.RWMutex
	exists     bool
	size       int64 // with what is pending
	storedSize int64
	pending    map[int64][]byte
	kept       map[int64][]byte // the first chunk, which every transaction reads, and a last one that is short
	writer     *reader          // what the writer has read ahead, which a flush keeps up to date
	versions   chunkVersions
	generation int64 // changes with what the store holds
	holes      holes
}

func (s *stored) reset(exists bool, size int64, first []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.exists, s.size, s.storedSize, s.pending, s.kept = exists, size, size, map[int64][]byte{}, map[int64][]byte{}
	if first != nil && size > 0 {
		s.kept[0] = first
	}
	s.versions.reset()
	s.holes.forget()
	s.changed()
}

func (s *stored) length() (int64, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.size, s.db.lease.err()
}

func (s *stored) present() (bool, error) {
	if s.db.lease.err() != nil {
		values, err := s.db.lease.get(s.isJournal, [][]byte{s.keys.meta})
		return err == nil && values[0] != nil, err
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.exists, nil
}

func (s *stored) chunks(size int64) int64 { return (size + s.db.chunkSize - 1) / s.db.chunkSize }

// chunk returns bytes that must not be changed. They stop short where the rest is zeros.
func (s *stored) chunk(r *reader, index, needed int64) ([]byte, error) {
	if data, ok := s.pending[index]; ok {
		return data, nil
	}
	if index >= s.chunks(s.storedSize) {
		return nil, nil // whatever a crash has left there
	}
	if data, ok := s.kept[index]; ok {
		return s.accept(index, data)
	}
	data, err := r.fetch(s, index, needed)
	if err != nil {
		return nil, err
	}
	return s.accept(index, data)
}

// accept takes what the store gave for a chunk within the file.
func (s *stored) accept(index int64, data []byte) ([]byte, error) {
	if data == nil {
		return nil, s.checkHole(index)
	}
	return data[:min(int64(len(data)), s.db.chunkSize, s.storedSize-index*s.db.chunkSize)], nil
}

func (s *stored) readAt(r *reader, p []byte, off int64) (n int, err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if err := s.db.lease.err(); err != nil {
		return 0, err
	}
	size := s.db.chunkSize
	for end := min(off+int64(len(p)), s.size); off < end; {
		index, at := off/size, off%size
		data, err := s.chunk(r, index, s.chunks(end)-index)
		if err != nil {
			return n, err
		}
		part := p[n:][:min(size-at, end-off)]
		clear(part[copy(part, data[min(at, int64(len(data))):]):])
		n, off = n+len(part), off+int64(len(part))
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// writeAt calls makeRoom, which must flush, whenever a batch is full. It leaves no
// hole: a chunk that it passes over gets one zero byte.
func (s *stored) writeAt(r *reader, p []byte, off int64, makeRoom func() error) error {
	size := s.db.chunkSize
	if off < 0 || s.chunks(off+int64(len(p))) > math.MaxUint32 {
		return sqlerr.New(sqlerr.Full, errors.New("a file in a key-value store has at most 2^32 chunks"))
	}
	err := s.db.lease.err()
	for len(p) > 0 && err == nil {
		if next := s.chunks(s.size); next < off/size {
			err = s.writePart(r, []byte{0}, next*size, makeRoom)
			continue
		}
		part := p[:min(size-off%size, int64(len(p)))]
		err = s.writePart(r, part, off, makeRoom)
		p, off = p[len(part):], off+int64(len(part))
	}
	return err
}

// writePart writes within one chunk.
func (s *stored) writePart(r *reader, p []byte, off int64, makeRoom func() error) (err error) {
	size := s.db.chunkSize
	index, at := off/size, int(off%size)
	data, isPending := s.pending[index]
	if !isPending && len(s.pending) == s.db.perBatch {
		if err := makeRoom(); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !isPending {
		if int64(len(p)) < size {
			if data, err = s.chunk(r, index, 1); err != nil {
				return err
			}
		}
		data = append(make([]byte, 0, size), data...) // zeros lie past its length
	}
	data = data[:max(len(data), at+len(p))]
	copy(data[at:], p)
	s.pending[index], s.size, s.writer = data, max(s.size, off+int64(len(p))), r
	return nil
}

func (s *stored) dirty() bool { return len(s.pending) > 0 || s.size != s.storedSize }

// discard forgets what is pending.
func (s *stored) discard() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.pending)
	s.size = s.storedSize
}

func (s *stored) flush() error {
	if !s.dirty() {
		return s.db.lease.err()
	}
	var puts []kv.Entry
	for _, index := range slices.Sorted(maps.Keys(s.pending)) {
		puts = append(puts, kv.Entry{Key: s.keys.chunk(index), Value: s.pending[index]})
	}
	if s.size != s.storedSize || !s.exists {
		if s.isJournal && !s.db.limits.Atomic { // its size must never cover records that have not arrived
			if err := s.db.write(true, puts, nil); err != nil {
				return err
			}
			puts = nil
		}
		puts = append(puts, kv.Entry{Key: s.keys.meta, Value: encodeSize(s.size)})
	}
	if err := s.db.write(s.isJournal, puts, nil); err != nil {
		return err
	}
	s.flushed()
	return nil
}

func (s *stored) flushed() {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.kept, func(index int64, _ []byte) bool { return index != 0 })
	for index, data := range s.pending {
		s.holes.fill(index)
		s.written(index, data)
		if index == 0 || index == s.size/s.db.chunkSize {
			s.kept[index] = data
		}
	}
	s.writer.follow(s)
	s.pending, s.exists, s.storedSize = map[int64][]byte{}, true, s.size
	s.changed()
}

func (s *stored) changed() {
	s.generation++
	if !s.isJournal {
		s.db.version.Store(lastVersion.Add(1))
	}
}
