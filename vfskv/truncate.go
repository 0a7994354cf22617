package vfskv

import (
	"maps"

	"github.com/tvmsql/tvmsql/kv"
)

// Chunks are deleted before the size that covers them, so that a crash leaves none
// that nothing refers to. They are then holes past the end of the database.

// truncate sets the size. It calls flush before it changes what the store holds.
func (s *stored) truncate(r *reader, size int64, flush func() error) error {
	if size > s.size {
		return s.writeAt(r, []byte{0}, size-1, flush)
	}
	s.trimPending(size)
	if size >= s.storedSize {
		return s.db.lease.err()
	}
	if err := flush(); err != nil {
		return err
	}
	puts, last := []kv.Entry{{Key: s.keys.meta, Value: encodeSize(size)}}, size/s.db.chunkSize
	if keep := size % s.db.chunkSize; keep > 0 {
		data, err := s.chunk(r, last, 1)
		if err != nil {
			return err
		}
		if int64(len(data)) > keep {
			puts = append(puts, kv.Entry{Key: s.keys.chunk(last), Value: data[:keep]})
		}
	}
	if err := s.cut(size, puts, nil); err != nil {
		return err
	}
	s.shortened(true, size)
	return nil
}

// trimPending drops what is pending past both size and the stored size.
func (s *stored) trimPending(size int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.size = max(size, s.storedSize)
	maps.DeleteFunc(s.pending, func(index int64, _ []byte) bool { return index >= s.chunks(s.size) })
	last, keep := s.size/s.db.chunkSize, s.size%s.db.chunkSize
	if data := s.pending[last]; int64(len(data)) > keep {
		clear(data[keep:])
		s.pending[last] = data[:keep]
	}
}

func (s *stored) remove() error {
	s.discard()
	if !s.exists {
		return s.db.lease.err()
	}
	last := [][]byte{s.keys.meta}
	if !s.isJournal {
		last = append(last, s.db.vfs.config.chunkSizeKey(s.db.name))
	}
	if err := s.cut(0, nil, last); err != nil {
		return err
	}
	s.shortened(false, 0)
	return nil
}

// cut deletes the chunks past size, and then makes the last changes. It may fail
// halfway, so any failure shuts the lease.
func (s *stored) cut(size int64, puts []kv.Entry, last [][]byte) error {
	limits := s.db.limits
	room := max(1, min(limits.BatchKeys, (limits.BatchBytes-int(s.db.chunkSize)-leaseSize-metaSize)/len(s.db.journal.keys.chunk(0)))-1)
	var keys [][]byte
	send := func(puts []kv.Entry) error {
		defer func() { keys = nil }()
		if err := s.db.write(s.isJournal, puts, keys); err != nil {
			return s.db.lease.shut(err)
		}
		return nil
	}
	for index, end := s.chunks(size), s.chunks(s.storedSize); index < end; index++ {
		keys = append(keys, s.keys.chunk(index))
		// The end of a journal's header is what commits. No other part may go before it.
		if len(keys) == room || !limits.Atomic && (index == 0 || index == end-1) || index == end-1 && len(keys)+len(puts)+len(last) > room {
			if err := send(nil); err != nil {
				return err
			}
		}
	}
	keys = append(keys, last...)
	return send(puts)
}

func (s *stored) shortened(exists bool, size int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := s.kept[0]
	clear(s.kept)
	if first != nil && size > 0 {
		s.kept[0] = first[:min(int64(len(first)), size)]
	}
	s.exists, s.size, s.storedSize = exists, size, size
	s.versions.reset()
	s.changed()
}
