package vfskv

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/dgraph-io/ristretto/v2"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/sys/loans"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/tvm"
)

// files is a [VFS], with the types that the driver uses.
type files struct {
	config Config
	store  kv.Store
	cache  *ristretto.Cache[string, []byte] // or nil
	borrowing
	meter  meter
	holder []byte // who it is in a lease

	mu        sync.Mutex
	databases map[string]*database
	owed      map[string]bool // databases that were closed with their lease lost, and that the store should still have
}

type borrowing = loans.Cache

func newFiles(store kv.Store, c Config) (*files, error) {
	c.Layout, c.ChunkSize = cmp.Or(c.Layout, Named), cmp.Or(c.ChunkSize, defaultChunkSize)
	c.Timeout, c.Lease = cmp.Or(c.Timeout, 10*time.Second), cmp.Or(c.Lease, 10*time.Second)
	_, guarded := store.(kv.Guarded)
	switch {
	case c.Layout != Named && c.Layout != Rivet2:
		return nil, fmt.Errorf("vfskv: the layout %q is not named or rivet2", c.Layout)
	case c.Layout == Rivet2 && c.ChunkSize != defaultChunkSize:
		return nil, errors.New("vfskv: the rivet2 layout has chunks of 4096 bytes")
	case !validChunkSize(c.ChunkSize):
		return nil, fmt.Errorf("vfskv: a chunk size of %d is not a power of two from 512 to 65536", c.ChunkSize)
	case c.Timeout < 0 || c.Lease < time.Millisecond || c.CacheBytes < 0:
		return nil, errors.New("vfskv: Timeout, Lease and CacheBytes must be positive")
	case !guarded && !c.SoleUser:
		return nil, errors.New("vfskv: the store has no conditional write to keep out a second writer: implement kv.Guarded, or set SoleUser")
	}
	v := &files{config: c, store: store, holder: newHolder(), databases: map[string]*database{}, owed: map[string]bool{}}
	if c.CacheBytes == 0 {
		return v, nil
	}
	var err error
	v.cache, err = ristretto.NewCache(&ristretto.Config[string, []byte]{MaxCost: c.CacheBytes, NumCounters: max(100, c.CacheBytes/400), BufferItems: 64})
	if err == nil {
		runtime.AddCleanup(v, (*ristretto.Cache[string, []byte]).Close, v.cache)
		loans.Init(&v.borrowing, c.CacheBytes, func(size int64) {
			v.cache.UpdateMaxCost(max(size, 1))
			if v.cache.RemainingCost() < 0 {
				v.cache.Set(strconv.FormatUint(lastVersion.Add(1), 10), nil, 1) // it evicts only to make room
			}
		})
	}
	return v, err
}

// use returns the database of that name, which the caller must release. It is nil
// if it is not open and open is not set.
func (v *files) use(name string, open bool) *database {
	if v.config.Layout == Rivet2 {
		name = ""
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	d := v.databases[name]
	if d == nil && open {
		d = newDatabase(v, name)
		v.databases[name] = d
	}
	if d != nil {
		d.users++
	}
	return d
}

func (v *files) release(d *database) {
	v.mu.Lock()
	d.users--
	last := d.users == 0
	if last {
		delete(v.databases, d.name)
	}
	v.mu.Unlock()
	if !last {
		return
	}
	d.noteExistence()
	clean := d.lease.release(errors.New("the database is closed"))
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.owed, d.name)
	if d.existed && !clean {
		v.owed[d.name] = true
	}
	if len(v.databases) == 0 {
		loans.End(&v.borrowing)
	}
}

func (v *files) Open(name string, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	switch {
	case name == "":
		dir, err := tvm.Default()
		if err != nil {
			return nil, flags, err
		}
		return vfsregion.New(dir).Open(name, flags)
	case flags&vfs.OPEN_MAIN_JOURNAL != 0:
		if d := v.use(strings.TrimSuffix(name, journalSuffix), false); d != nil {
			return &file{db: d, data: &d.journal}, flags, nil
		}
		return nil, flags, fmt.Errorf("the database of %s is not open", name)
	case flags&vfs.OPEN_MAIN_DB == 0:
		return nil, flags, errors.New("a database in a key-value store has no write-ahead log, and commits together with no other")
	}
	if err := v.checkName(name); err != nil {
		return nil, flags, err
	}
	d := v.use(name, true)
	return &mainFile{file: file{db: d, data: &d.main}, flags: flags}, flags, nil
}

func (v *files) Access(name string, _ vfs.AccessFlag) (bool, error) {
	base, isJournal := strings.CutSuffix(name, journalSuffix)
	if strings.HasSuffix(name, "-wal") {
		return false, nil
	}
	d := v.use(base, true)
	defer v.release(d)
	if isJournal {
		return d.journal.present()
	}
	return d.main.present()
}

func (v *files) Delete(name string, _ bool) error {
	if base, isJournal := strings.CutSuffix(name, journalSuffix); isJournal {
		d := v.use(base, true)
		defer v.release(d)
		defer v.meter.method(true, "Delete", 0, time.Now())
		return d.endJournal()
	}
	f, _, err := v.Open(name, vfs.OPEN_MAIN_DB|vfs.OPEN_CREATE|vfs.OPEN_DELETEONCLOSE)
	if err != nil {
		return err
	}
	return f.Close()
}

func (*files) FullPathname(name string) (string, error) { return name, nil }
