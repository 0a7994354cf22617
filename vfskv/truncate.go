package vfskv

import (
	"maps"

	"github.com/tvmsql/tvmsql/kv"
)

// Chunks are deleted before the size that covers them, so that a crash leaves
// none that nothing refers to. Meanwhile they read as zeros, which SQLite ignores
// past the end of a database.

func (s *stored) truncate(r *reader, size int64) error {
	return s.change(func() error {
		if err := s.flush(); err != nil || size == s.size {
			return err
		}
		puts, last := []kv.Entry{{Key: s.keys.meta, Value: encodeSize(size)}}, size/s.db.chunkSize
		if keep := size % s.db.chunkSize; keep > 0 && size < s.size {
			data, err := s.chunk(r, last, 1)
			if err != nil {
				return err
			}
			if int64(len(data)) > keep {
				puts = append(puts, kv.Entry{Key: s.keys.chunk(last), Value: data[:keep]})
			}
		}
		return s.cut(size, puts, nil)
	})
}

func (s *stored) remove() error {
	return s.change(func() error {
		if clear(s.pending); !s.exists {
			s.size = 0
			return nil
		}
		last := [][]byte{s.keys.meta}
		if !s.isJournal {
			last = append(last, s.db.vfs.config.chunkSizeKey(s.db.name))
		}
		err := s.cut(0, nil, last)
		s.exists = false
		return err
	})
}

// cut deletes the chunks past size, and then makes the last changes.
func (s *stored) cut(size int64, puts []kv.Entry, last [][]byte) error {
	limits := s.db.lease.store.Limits()
	room := max(1, min(limits.BatchKeys, (limits.BatchBytes-int(s.db.chunkSize)-leaseSize-metaSize)/len(s.db.journal.keys.chunk(0)))-1)
	var keys [][]byte
	send := func(puts []kv.Entry) error {
		defer func() { keys = nil }()
		return s.db.write(s.isJournal, puts, keys)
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
	if err := send(puts); err != nil {
		return err
	}
	maps.DeleteFunc(s.kept, func(index int64, _ []byte) bool { return (index+1)*s.db.chunkSize > size })
	s.exists, s.size, s.storedSize = true, size, size
	s.versions.reset()
	s.changed()
	return nil
}
