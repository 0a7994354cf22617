package vfskv

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/internal/sqlerr"
	"github.com/tvmsql/tvmsql/kv"
)

// database is what the connections to one database share.
type database struct {
	vfs   *VFS
	name  string
	users int // guarded by vfs.mu
	lease lease

	main, journal stored
	// version changes with the main file's contents, and is never repeated in the process.
	version atomic.Uint64

	// These change only while no connection holds a lock.
	chunkSize int64
	perBatch  int // chunks

	unrecorded bool // the store does not have chunkSize yet; only the writer uses it

	mu       sync.Mutex
	readers  int
	reserved *mainFile
	pending  *mainFile // it keeps new readers out
}

var lastVersion atomic.Uint64

func newDatabase(v *VFS, name string) *database {
	d, store := &database{vfs: v, name: name}, v.store
	if p, ok := store.(kv.Partitioned); ok {
		store = p.Partition([]byte(v.config.Prefix + name))
	}
	d.lease.init(client{v, store}, v.config.leaseKey(name))
	d.main.db, d.main.keys, d.main.other = d, v.config.keysOf(name, false), &d.journal
	d.journal.db, d.journal.keys, d.journal.other, d.journal.isJournal = d, v.config.keysOf(name, true), &d.main, true
	return d
}

// load takes the lease, and forgets all that was known from before.
func (d *database) load() error {
	if err := d.lease.take(); err != nil {
		return err
	}
	if err := d.readState(); err != nil {
		return d.lease.shut(err)
	}
	return nil
}

func (d *database) readState() error {
	config := d.vfs.config
	values, err := d.lease.read(false, [][]byte{d.main.keys.meta, d.journal.keys.meta, config.chunkSizeKey(d.name), d.main.keys.chunk(0)})
	if err != nil {
		return err
	}
	var sizes [3]int64
	for i := range sizes {
		if sizes[i], err = decodeSize(values[i]); err != nil {
			return err
		}
	}
	d.chunkSize = cmp.Or(sizes[2], defaultChunkSize)
	isNew := values[0] == nil && values[1] == nil && values[2] == nil
	if isNew {
		d.chunkSize = int64(config.ChunkSize)
	}
	// A batch also has the file's size and the lease.
	limits, keyBytes := d.lease.store.Limits(), len(d.journal.keys.chunk(0))
	d.perBatch = min(limits.BatchKeys-2, (limits.BatchBytes-2*keyBytes-metaSize-leaseSize)/(keyBytes+int(d.chunkSize)))
	if !validChunkSize(int(d.chunkSize)) || d.perBatch < 1 {
		return fmt.Errorf("chunks of %d bytes cannot be used in a store whose batches hold %d", d.chunkSize, limits.BatchBytes)
	}
	d.version.Store(lastVersion.Add(1))
	d.main.reset(values[0] != nil, sizes[0], map[int64][]byte{0: values[3]})
	d.journal.reset(values[1] != nil, sizes[1], map[int64][]byte{})
	d.unrecorded = isNew && d.chunkSize != defaultChunkSize
	return nil
}

// write sends one batch. The first of a new database is preceded by its chunk size.
func (d *database) write(journal bool, puts []kv.Entry, deletes [][]byte) error {
	if d.unrecorded {
		if err := d.lease.write(false, []kv.Entry{{Key: d.vfs.config.chunkSizeKey(d.name), Value: encodeSize(d.chunkSize)}}, nil); err != nil {
			return err
		}
		d.unrecorded = false
	}
	return d.lease.write(journal, puts, deletes)
}

// lock follows https://sqlite.org/lockingv3.html among this process's connections.
func (d *database) lock(f *mainFile, level vfs.LockLevel) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if f.level == vfs.LOCK_NONE {
		failed := d.lease.err() != nil
		if d.pending != nil || failed && d.readers > 0 {
			return sqlerr.Busy
		}
		if failed {
			if err := d.load(); err != nil {
				return err
			}
		}
		d.readers, f.level = d.readers+1, vfs.LOCK_SHARED
	}
	if level == vfs.LOCK_SHARED {
		return nil
	}
	if d.reserved != nil && d.reserved != f || d.pending != nil && d.pending != f {
		return sqlerr.Busy
	}
	if level == vfs.LOCK_RESERVED {
		d.reserved, f.level = f, level
		return nil
	}
	// One that rolls back a hot journal comes here from SHARED, and is not reserved: others must see the journal as hot.
	if d.pending, f.level = f, vfs.LOCK_PENDING; d.readers > 1 {
		return sqlerr.Busy
	}
	f.level = vfs.LOCK_EXCLUSIVE
	return nil
}

func (d *database) unlock(f *mainFile, level vfs.LockLevel) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.reserved == f {
		d.reserved = nil
	}
	if d.pending == f {
		d.pending = nil
	}
	if f.level = level; level == vfs.LOCK_NONE {
		d.readers--
	}
}
