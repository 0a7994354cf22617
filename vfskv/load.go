package vfskv

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

var errGone = errors.New("the database is gone from the key-value store, which has lost its data: restore the store, or delete the database to start afresh")

// load takes the lease, learns what the store holds, and undoes any unfinished
// transaction. For a database that is to be deleted it asks only what is there.
func (d *database) load(doomed bool) error {
	d.noteExistence()
	if err := d.lease.take(); err != nil {
		return err
	}
	d.tx = transaction{}
	err := d.readState(doomed)
	if err == nil && !doomed {
		err = d.recover()
	}
	if err != nil {
		d.visited = nil
		d.lease.release(err)
	}
	return err
}

func (d *database) noteExistence() { d.existed = d.existed || d.main.exists }

func (d *database) readState(doomed bool) error {
	main, config := &d.main, d.vfs.config
	values, err := d.lease.read(false, [][]byte{main.keys.meta, d.journal.keys.meta, config.chunkSizeKey(d.name), main.keys.chunk(0), main.keys.chunk(1)})
	if err != nil || d.visited != nil && bytes.Equal(d.visited, d.lease.mark) {
		return err
	}
	var sizes [3]int64
	for i := range sizes {
		if sizes[i], err = decodeSize(values[i]); err != nil {
			return err
		}
	}
	exists, hasJournal, hasChunks := values[0] != nil, values[1] != nil, values[3] != nil || values[4] != nil
	isNew := !exists && !hasJournal && values[2] == nil
	if err := d.setChunkSize(sizes[2], isNew); err != nil {
		return err
	}
	switch {
	case exists:
	case doomed:
		exists, sizes[0] = hasChunks, 2*d.chunkSize
	case hasChunks && d.limits.Atomic: // elsewhere they may be from a first batch that was torn
		return main.errLost("the size")
	case d.existed:
		return errGone
	}
	if len(values[3]) > int(d.chunkSize) {
		return main.errLost("the chunk size")
	}
	first := [][]byte{nil}
	if sizes[1] > 0 {
		if first, err = d.journal.getChunks([]int64{0}); err != nil {
			return err
		}
	}
	main.reset(exists, sizes[0], values[3])
	d.journal.reset(hasJournal, sizes[1], first[0])
	d.visited = d.lease.mark
	return nil
}

func (d *database) setChunkSize(recorded int64, isNew bool) error {
	d.chunkSize = cmp.Or(recorded, defaultChunkSize)
	if isNew {
		d.chunkSize = int64(d.vfs.config.ChunkSize)
	}
	d.unrecorded = isNew && d.chunkSize != defaultChunkSize
	// A batch also has the file's size and the lease.
	keyBytes := len(d.journal.keys.chunk(0))
	d.perBatch = min(d.limits.BatchKeys-2, (d.limits.BatchBytes-2*keyBytes-metaSize-leaseSize)/(keyBytes+int(d.chunkSize)))
	if !validChunkSize(int(d.chunkSize)) || d.perBatch < 1 {
		return fmt.Errorf("chunks of %d bytes cannot be used in a store whose batches hold %d", d.chunkSize, d.limits.BatchBytes)
	}
	return nil
}

// recover leaves no journal for SQLite to find.
func (d *database) recover() error {
	if d.lease.refusal == nil {
		if err := d.rollBack(); err != nil {
			return err
		}
		return d.journal.remove()
	}
	if d.hot() {
		return sqlerr.New(sqlerr.Busy, fmt.Errorf("a commit is unfinished, and cannot be undone from here: %w", errors.Unwrap(d.lease.refusal)))
	}
	d.journal.reset(false, 0, nil)
	return nil
}

// erase deletes the database. Whoever uses the name next starts afresh.
func (d *database) erase() error {
	err := d.journal.remove()
	if err == nil {
		err = d.main.remove()
	}
	if err == nil {
		d.existed = false
	}
	d.lease.release(errors.New("the database has been deleted"))
	return err
}
