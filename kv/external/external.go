// Package external makes a [kv.Store] the external tier of a [tvm.Directory].
//
//	tier, err := external.Open(ctx, store, external.Config{})
//	dir, err := tvm.New(tvm.Config{Budget: 64 << 20, SpillLimit: 1 << 30, External: tier})
//
// Blocks there are no more durable than the rest of a region: Close removes them.
// Those of a process that died stay until [Reclaim].
package external

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/ristretto/v2"

	"github.com/tvmsql/tvmsql/internal/sys/loans"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/tvm"
)

// Config describes a tier. The zero value is ready to use.
type Config struct {
	// Prefix goes before every key.
	Prefix string
	// Timeout bounds each call to the store. The default is 10 seconds.
	Timeout time.Duration
	// CacheBytes sizes the cache of blocks that have come back, as far as the
	// directory's budget allows. The default is 8 MiB.
	CacheBytes int64
}

type borrowing = loans.Cache

// Tier is the blocks of one directory.
type Tier struct {
	keyspace
	cache *ristretto.Cache[uint64, []byte]
	borrowing
	stop  context.CancelFunc // ends the heartbeat
	beats sync.WaitGroup

	use      sync.RWMutex    // Close waits for calls in flight
	calls    context.Context //nolint:containedctx // theirs, which Close ends if they hang
	cutShort context.CancelFunc
	closed   bool

	largest atomic.Int64 // of the values so far

	mu       sync.Mutex
	reserved uint64            // the registry covers the keys below this
	live     map[uint64]uint64 // a bit for each key that may be in the store
}

var _ tvm.External = (*Tier)(nil)

// keyspace is the keys of one owner, alive or dead.
type keyspace struct {
	Config
	store  kv.Guarded
	owner  string
	trips  *atomic.Int64
	silent *atomic.Bool // the last call ran out of time
}

const (
	// A run of keys shares a partition, so that batches stay whole and a cluster's nodes all fill.
	runLength = 1024
	// Keys are entered in the registry this many at a time.
	reserveStep = 16 * runLength
)

func newKeyspace(store kv.Store, c Config, owner string) (keyspace, error) {
	guarded, ok := store.(kv.Guarded)
	if l := store.Limits(); !ok || l.BatchBytes < 2*tvm.BlockSize {
		return keyspace{}, errors.New("external: the store must be kv.Guarded, with batches of at least 32 KiB")
	}
	c.Timeout, c.CacheBytes = cmp.Or(c.Timeout, 10*time.Second), cmp.Or(c.CacheBytes, 8<<20)
	return keyspace{c, guarded, owner, new(atomic.Int64), new(atomic.Bool)}, nil
}

// Open enters a new tier in the store's registry.
func Open(ctx context.Context, store kv.Store, c Config) (*Tier, error) {
	k, err := newKeyspace(store, c, rand.Text()[:12])
	if err != nil {
		return nil, err
	}
	t := &Tier{keyspace: k, reserved: reserveStep, live: map[uint64]uint64{}}
	if err := t.register(ctx, t.reserved); err != nil {
		return nil, err
	}
	t.cache, err = ristretto.NewCache(&ristretto.Config[uint64, []byte]{MaxCost: k.CacheBytes, NumCounters: max(100, k.CacheBytes/500), BufferItems: 64})
	if err != nil {
		return nil, err
	}
	var spare uint64 // a key that no block has
	loans.Init(&t.borrowing, k.CacheBytes, func(size int64) {
		t.cache.UpdateMaxCost(max(size, 1))
		if t.cache.RemainingCost() < 0 {
			spare--
			t.cache.Set(spare, nil, 1) // it evicts only to make room
		}
	})
	t.calls, t.cutShort = context.WithCancel(context.Background())
	ctx, t.stop = context.WithCancel(context.WithoutCancel(ctx))
	t.beats.Go(func() { t.heartbeat(ctx) })
	return t, nil
}

// RoundTrips counts the calls to the store.
func (t *Tier) RoundTrips() int64 { return t.trips.Load() }

func (k keyspace) call(ctx context.Context, do func(context.Context) error) error {
	start := time.Now() // before the deadline is set, so that reaching it always counts as the whole timeout
	ctx, cancel := context.WithTimeout(ctx, k.Timeout)
	defer cancel()
	k.trips.Add(1)
	err := do(ctx)
	k.silent.Store(err != nil && time.Since(start) >= k.Timeout)
	if k.silent.Load() {
		return fmt.Errorf("it did not answer within %v: %w", k.Timeout, timeout{err})
	}
	return err
}

// batches calls do for each stretch of keys that one call can take.
func (k keyspace) batches(ctx context.Context, keys []uint64, valueSize int, do func(ctx context.Context, part kv.Store, from int, names [][]byte) error) error {
	name := func(key uint64) []byte {
		return binary.BigEndian.AppendUint64([]byte(k.Prefix+"\x0b\x01"+k.owner), key)
	}
	limits := k.store.Limits()
	most := max(1, min(limits.BatchKeys, limits.BatchBytes/(len(name(0))+valueSize)))
	partitioned, isPartitioned := k.store.(kv.Partitioned)
	for from := 0; from < len(keys); {
		part, run := kv.Store(k.store), keys[from]/runLength
		if isPartitioned {
			part = partitioned.Partition(name(run))
		}
		var names [][]byte
		for _, key := range keys[from:min(len(keys), from+most)] {
			if key/runLength != run && part != kv.Store(k.store) {
				break
			}
			names = append(names, name(key))
		}
		if err := k.call(ctx, func(ctx context.Context) error { return do(ctx, part, from, names) }); err != nil {
			return err
		}
		from += len(names)
	}
	return nil
}

func (k keyspace) remove(ctx context.Context, keys []uint64) error {
	return k.batches(ctx, keys, 0, func(ctx context.Context, part kv.Store, _ int, names [][]byte) error {
		return part.DeleteBatch(ctx, names)
	})
}

func (t *Tier) whileOpen(do func(context.Context) error) error {
	t.use.RLock()
	defer t.use.RUnlock()
	if t.closed {
		return errors.New("the external tier is closed")
	}
	err := do(t.calls)
	if errors.Is(err, kv.ErrFull) {
		return fmt.Errorf("%w: %w", tvm.ErrFull, err)
	}
	return err
}

// Put implements [tvm.External].
func (t *Tier) Put(keys []uint64, values [][]byte) error {
	return t.whileOpen(func(ctx context.Context) error {
		if err := t.claim(ctx, keys); err != nil {
			return err
		}
		return t.batches(ctx, keys, t.noteSizes(values), func(ctx context.Context, part kv.Store, from int, names [][]byte) error {
			entries := make([]kv.Entry, len(names))
			for i, name := range names {
				entries[i] = kv.Entry{Key: name, Value: values[from+i]}
			}
			return part.PutBatch(ctx, entries)
		})
	})
}

// claim records keys before they are written, so that none can be left unknown.
func (t *Tier) claim(ctx context.Context, keys []uint64) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, key := range keys {
		if key >= t.reserved {
			if err := t.register(ctx, key+reserveStep); err != nil {
				return err
			}
			t.reserved = key + reserveStep
		}
		t.live[key/64] |= 1 << (key % 64)
	}
	return nil
}

// Get implements [tvm.External].
func (t *Tier) Get(keys []uint64) ([][]byte, error) {
	values := make([][]byte, len(keys))
	return values, t.whileOpen(func(ctx context.Context) error {
		loans.Renew(&t.borrowing)
		var missing []uint64
		var places []int
		for i, key := range keys {
			values[i], _ = t.cache.Get(key)
			if values[i] == nil {
				missing, places = append(missing, key), append(places, i)
			}
		}
		return t.batches(ctx, missing, t.noteSizes(nil), func(ctx context.Context, part kv.Store, from int, names [][]byte) error {
			got, err := part.GetBatch(ctx, names)
			if err == nil && len(got) != len(names) {
				err = fmt.Errorf("the store gave %d values for %d keys", len(got), len(names))
			}
			for i := 0; i < len(got) && err == nil; i++ {
				values[places[from+i]] = got[i]
				t.cache.Set(missing[from+i], got[i], int64(len(got[i]))+1) // a key's value never changes
			}
			return err
		})
	})
}

// Delete implements [tvm.External].
func (t *Tier) Delete(keys []uint64) error {
	return t.whileOpen(func(ctx context.Context) error {
		keys = slices.Sorted(slices.Values(keys))
		if err := t.remove(ctx, keys); err != nil {
			return err
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		for _, key := range keys {
			t.live[key/64] &^= 1 << (key % 64)
			if t.live[key/64] == 0 {
				delete(t.live, key/64)
			}
		}
		return nil
	})
}

// Close removes the tier's blocks from the store. Close its databases first. If the
// store is silent it gives up within seconds, and leaves them for [Reclaim].
func (t *Tier) Close() error {
	const patience = time.Second
	t.stop()
	defer t.cutShort()
	impatient := time.AfterFunc(patience, t.cutShort)
	t.use.Lock()
	defer t.use.Unlock()
	hung := !impatient.Stop()
	if t.closed {
		return nil
	}
	t.closed = true
	loans.End(&t.borrowing)
	t.cache.Close()
	if hung || t.silent.Load() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		if _, _, err := t.read(ctx); err != nil {
			return fmt.Errorf("the external tier's blocks are left in the store, which is silent: %w", err)
		}
	}
	t.beats.Wait()
	var keys []uint64
	for _, word := range slices.Sorted(maps.Keys(t.live)) {
		for rest := t.live[word]; rest != 0; rest &= rest - 1 {
			keys = append(keys, word*64+uint64(bits.TrailingZeros64(rest)))
		}
	}
	if err := t.remove(context.Background(), keys); err != nil {
		return fmt.Errorf("removing the external tier's blocks: %w", err)
	}
	if hung {
		return nil // a write that was cut short may still arrive, and Reclaim must know its keys
	}
	return t.edit(context.Background(), func(r registry) { delete(r, t.owner) })
}

// timeout is the failure of a call that took all its time, whatever the store's client made of that.
type timeout struct{ error }

func (timeout) Timeout() bool   { return true }
func (t timeout) Unwrap() error { return t.error }

// noteSizes returns the size of the largest value, these included.
func (t *Tier) noteSizes(values [][]byte) int {
	for _, value := range values {
		for was := t.largest.Load(); int64(len(value)) > was && !t.largest.CompareAndSwap(was, int64(len(value))); {
			was = t.largest.Load()
		}
	}
	return int(t.largest.Load())
}
