package vfskv

import (
	"errors"
	"io"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/tvmsql/tvmsql/internal/sqlerr"
	"github.com/tvmsql/tvmsql/kv"
)

// stored is a file in the store: a database's main file, or its journal.
//
// Writes collect until a batch is full, SQLite syncs, or it turns to the other
// file. So the store sees them in SQLite's order, with or without syncs, and each
// batch carries the size that goes with its data.
type stored struct {
	db        *database
	other     *stored
	keys      fileKeys
	isJournal bool

	mu         sync.RWMutex
	exists     bool
	size       int64 // with what is pending
	storedSize int64
	pending    map[int64][]byte
	kept       map[int64][]byte // the first chunk, which every transaction reads, and a last one that is short
	atomic     bool             // what is pending must go in one batch
	versions   chunkVersions
	generation int64 // changes with what the store holds
}

func (s *stored) reset(exists bool, size int64, kept map[int64][]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.exists, s.size, s.storedSize, s.kept, s.pending, s.atomic = exists, size, size, kept, map[int64][]byte{}, false
	s.versions.reset()
	s.generation++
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
	have := min(s.db.chunkSize, s.storedSize-index*s.db.chunkSize)
	if have <= 0 {
		return nil, nil // whatever a crash has left there
	}
	data, ok := s.kept[index]
	var err error
	if !ok {
		data, err = r.fetch(s, index, needed)
	}
	return data[:min(int64(len(data)), have)], err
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

// change runs fn under the lock, after the other file's writes.
func (s *stored) change(fn func() error) error {
	if err := s.other.sync(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return fn()
}

func (s *stored) writeAt(r *reader, p []byte, off int64) error {
	size := s.db.chunkSize
	if off < 0 || s.chunks(off+int64(len(p))) > math.MaxUint32 {
		return sqlerr.New(sqlerr.Full, errors.New("a file in a key-value store has at most 2^32 chunks"))
	}
	return s.change(func() error {
		for len(p) > 0 {
			index, at := off/size, off%size
			part := p[:min(size-at, int64(len(p)))]
			data, err := s.writable(r, index, int64(len(part)) == size)
			if err != nil {
				return err
			}
			data = data[:max(len(data), int(at)+len(part))]
			copy(data[at:], part)
			s.pending[index], p, off = data, p[len(part):], off+int64(len(part))
			s.size = max(s.size, off)
		}
		return nil
	})
}

// writable returns a chunk with room for a whole one, and zeros past its length.
func (s *stored) writable(r *reader, index int64, overwritten bool) (old []byte, err error) {
	if data, ok := s.pending[index]; ok {
		return data, nil
	}
	if len(s.pending) == s.db.perBatch {
		if s.atomic {
			return nil, sqlerr.IOWrite // on which SQLite starts again with the journal
		}
		err = s.flush()
	}
	if !overwritten && err == nil {
		old, err = s.chunk(r, index, 1)
	}
	return append(make([]byte, 0, s.db.chunkSize), old...), err
}

func (s *stored) sync() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.flush()
}

func (s *stored) flush() error {
	if len(s.pending) == 0 {
		return s.db.lease.err()
	}
	var puts []kv.Entry
	for _, index := range slices.Sorted(maps.Keys(s.pending)) {
		puts = append(puts, kv.Entry{Key: s.keys.chunk(index), Value: s.pending[index]})
	}
	if s.size != s.storedSize || !s.exists {
		puts = append(puts, kv.Entry{Key: s.keys.meta, Value: encodeSize(s.size)})
	}
	if err := s.db.write(s.isJournal, puts, nil); err != nil {
		return err
	}
	maps.DeleteFunc(s.kept, func(index int64, _ []byte) bool { return index != 0 })
	for index, data := range s.pending {
		if s.written(index, data); index == 0 || index == s.size/s.db.chunkSize {
			s.kept[index] = data
		}
	}
	s.pending, s.exists, s.storedSize = map[int64][]byte{}, true, s.size
	s.changed()
	return nil
}

func (s *stored) changed() {
	if s.generation++; !s.isJournal {
		s.db.version.Store(lastVersion.Add(1))
	}
}

// beginAtomic and endAtomic surround a batch that SQLite wants whole or not at all.
func (s *stored) beginAtomic() error {
	return s.change(func() error {
		s.atomic = true
		return s.flush()
	})
}

func (s *stored) endAtomic(commit bool) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if commit {
		err = s.flush()
	}
	clear(s.pending)
	s.atomic, s.size = false, s.storedSize
	return err
}
