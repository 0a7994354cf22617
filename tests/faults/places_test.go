package faults

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/history"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/vfskv"
)

// kind is a way for storage to fail.
type kind string

const (
	once    kind = "once"
	lasting kind = "lasting" // every call fails from then on
	full    kind = "full"    // the same, for want of room
	unheard kind = "unheard" // the call is carried out, and its reply is lost
	deaf    kind = "deaf"    // the same, and every later call fails
	late    kind = "late"    // every call fails from then on, but the first is carried out after the fault has ended
	twice   kind = "twice"   // the call is carried out twice, and the second reply is heard
	astray  kind = "astray"  // the call is carried out and its reply is lost, and the next one is absent
	absent  kind = "absent"  // the call is answered with a 404
	panics  kind = "panics"  // the call is carried out, and then panics
)

// injector decides the fate of each storage call.
type injector struct {
	mu      sync.Mutex
	kind    kind
	left    int // calls until the fault
	fired   bool
	delayed []func() error
}

// arm fails the call after that many. With no kind it ends the fault, and a late call arrives now if after is not 0. It reports whether the last one was reached.
func (f *injector) arm(k kind, after int) (fired bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	fired = f.fired
	f.kind, f.left, f.fired = k, after, false
	if len(f.delayed) > 0 && (k != "" || after > 0) {
		_ = f.delayed[0]() // no one is left to hear
		f.delayed = nil
	}
	return fired
}

// call runs do, or fails. noRoom is its error when storage is full, or nil if it needs no room.
func (f *injector) call(noRoom error, do func() error) error {
	f.mu.Lock()
	k := f.kind
	if k != full || noRoom != nil {
		f.left--
	}
	switch {
	case k == astray && f.left == -2:
		k = absent
	case k == full && noRoom == nil, f.left >= 0, f.fired && slices.Contains([]kind{once, unheard, twice, astray, panics}, k):
		k = ""
	case f.fired && k == deaf:
		k = lasting
	case !f.fired && k == late && noRoom != nil:
		f.delayed = append(f.delayed, do)
	}
	f.fired = f.fired || k != ""
	f.mu.Unlock()
	switch k {
	case "":
		return do()
	case full:
		return noRoom
	case twice:
		_ = do()
		return do()
	case absent:
		return fs.ErrNotExist
	case panics:
		panic(fmt.Sprint("a fault, after ", do()))
	case unheard, deaf, astray:
		return errors.Join(do(), syscall.ECONNRESET)
	}
	return syscall.EIO
}

// place is where a database can live. Its opener opens the same database each time.
type place struct {
	name        string
	rows, width int
	kinds       []kind
	prepare     func(t *testing.T, f *injector) opener
}

type opener func(parameters string, options ...tvmsql.Option) *sql.DB

var places = []place{
	{"region", 100, 900, []kind{once, lasting}, inRegions(0)},
	{"cramped-region", 200, 900, []kind{once, lasting, full}, inRegions(tvm.MinBudget * 3 / 4)},
	{"disk", 40, 400, []kind{once, lasting}, onDisk},
	{"store", 40, 400, []kind{once, lasting, full, unheard}, inStore(kv.Limits{BatchKeys: 8, BatchBytes: 1 << 20, KeyBytes: 100, Atomic: true})},
	{"plain-store", 40, 400, []kind{once, lasting, unheard}, inStore(kv.Limits{BatchKeys: 8, BatchBytes: 1 << 20, KeyBytes: 100})},
	{"archive", 40, 900, []kind{once, lasting, full, unheard, deaf, late, twice, astray, panics}, inArchive},
}

func inArchive(t *testing.T, f *injector) opener {
	a, err := archive.Open(t.Context(), testenv.Intercepted{Store: store.Folder(testenv.QuickDir(t)), Around: func(op, _ string, do func() error) error {
		if op == "create" {
			return f.call(syscall.ENOSPC, do)
		}
		return f.call(nil, do)
	}}, archive.Config{})
	testenv.Must(t, err)
	(*history.Archive)(a).SetPace(history.Pace{})
	return func(parameters string, options ...tvmsql.Option) *sql.DB {
		return Open(t, "a?"+parameters, append(options, tvmsql.WithArchive(a))...)
	}
}

func onDisk(t *testing.T, f *injector) opener {
	dir := testenv.QuickDir(t)
	faulty := func(c *sqldriver.Config) {
		c.Disk.Fault = func() error { return f.call(nil, func() error { return nil }) }
	}
	return func(parameters string, options ...tvmsql.Option) *sql.DB {
		return Open(t, filepath.Join(dir, "a.db")+"?"+parameters, append(options, faulty)...)
	}
}

type faultyStore struct {
	*kv.Memory
	*injector
}

func (s faultyStore) GetBatch(ctx context.Context, keys [][]byte) (values [][]byte, err error) {
	err = s.call(nil, func() (err error) {
		values, err = s.Memory.GetBatch(ctx, keys)
		return err
	})
	return values, err
}

func (s faultyStore) WriteIf(ctx context.Context, guard kv.Entry, puts []kv.Entry, deletes [][]byte) error {
	var noRoom error
	for _, e := range puts {
		if old, _ := s.Get(ctx, e.Key); len(e.Value) > len(old)+256 {
			noRoom = kv.ErrFull
		}
	}
	return s.call(noRoom, func() error { return s.Memory.WriteIf(ctx, guard, puts, deletes) })
}

func inStore(limits kv.Limits) func(*testing.T, *injector) opener {
	return func(t *testing.T, f *injector) opener {
		files, err := vfskv.New(faultyStore{kv.NewMemory(limits), f}, vfskv.Config{})
		testenv.Must(t, err)
		return func(parameters string, options ...tvmsql.Option) *sql.DB {
			return Open(t, "a?"+parameters, append(options, tvmsql.WithStore(files))...)
		}
	}
}

// faultyTier is the only place below RAM for a region's blocks.
type faultyTier struct {
	*injector
	blocks sync.Map
}

func (e *faultyTier) Put(keys []uint64, values [][]byte) error {
	return e.call(tvm.ErrFull, func() error {
		for i, key := range keys {
			e.blocks.Store(key, bytes.Clone(values[i]))
		}
		return nil
	})
}

func (e *faultyTier) Get(keys []uint64) (values [][]byte, err error) {
	err = e.call(nil, func() error {
		for _, key := range keys {
			value, _ := e.blocks.Load(key)
			data, _ := value.([]byte)
			values = append(values, data)
		}
		return nil
	})
	return values, err
}

func (e *faultyTier) Delete(keys []uint64) error {
	for _, key := range keys {
		e.blocks.Delete(key)
	}
	return nil
}

// inRegions pins that many bytes of the budget. A cramped writer makes no atomic batches, and has to demote.
func inRegions(pinned int) func(*testing.T, *injector) opener {
	return func(t *testing.T, f *injector) opener {
		dir := testenv.Directory(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: tvm.NoSpill, Codec: tvm.NoCompression, External: &faultyTier{injector: f}})
		ballast, err := dir.Create(tvm.Spec{})
		testenv.Must(t, err)
		t.Cleanup(ballast.Destroy)
		_, err = ballast.WriteAt(bytes.Repeat([]byte{1}, pinned), 0)
		testenv.Must(t, errors.Join(err, ballast.Pin()))
		open := func(parameters string, options ...tvmsql.Option) *sql.DB {
			return Open(t, fmt.Sprintf("file:%p?vfs=tvm-mem&%s", f, parameters), append(options, tvmsql.WithDirectory(dir))...)
		}
		open("") // keeps the database while the others come and go
		return open
	}
}
