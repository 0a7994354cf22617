// Package kvtest checks that a store behaves as package kv says.
package kvtest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql/kv"
)

// Run tests a store. It uses only keys that begin "kvtest", and removes them.
// It cannot test what happens in a crash.
func Run(t *testing.T, store kv.Store) {
	if l := store.Limits(); l.BatchKeys < 4 || l.BatchBytes < 16<<10 || l.KeyBytes < 64 {
		t.Fatalf("the limits %+v are too small to use", l)
	}
	checks := []struct {
		name string
		run  func(*testing.T, kv.Store)
	}{{"values", values}, {"limits", limits}, {"context", cancelled}, {"atomic", atomic}, {"guards", guards}}
	for _, c := range checks {
		t.Run(c.name, func(t *testing.T) { c.run(t, store) })
		if p, ok := store.(kv.Partitioned); ok {
			t.Run(c.name+" in a partition", func(t *testing.T) { c.run(t, p.Partition([]byte("kvtest"))) })
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// keys returns n keys, with awkward bytes in them, that are removed when the test ends.
func keys(t *testing.T, store kv.Store, n int) [][]byte {
	all := make([][]byte, n)
	for i := range all {
		all[i] = fmt.Appendf(nil, "kvtest\x00\xff{%d}\r\n", i)
	}
	t.Cleanup(func() { must(t, store.DeleteBatch(context.Background(), all)) })
	return all
}

func fill(keys [][]byte, value []byte) (entries []kv.Entry) {
	for _, key := range keys {
		entries = append(entries, kv.Entry{Key: key, Value: value})
	}
	return entries
}

// holds takes "" for no value.
func holds(t *testing.T, store kv.Store, keys [][]byte, want ...string) {
	t.Helper()
	got, err := store.GetBatch(t.Context(), keys)
	must(t, err)
	if len(got) != len(keys) {
		t.Fatalf("got %d values for %d keys", len(got), len(keys))
	}
	for i, value := range want {
		single, err := store.Get(t.Context(), keys[i])
		must(t, err)
		if string(got[i]) != value || string(single) != value || value == "" && (got[i] != nil || single != nil) {
			t.Fatalf("key %d has %.20q, or alone %.20q; want %.20q", i, got[i], single, value)
		}
		clear(got[i]) // they are the caller's
		clear(single)
	}
}

func values(t *testing.T, store kv.Store) {
	ctx, k, value := t.Context(), keys(t, store, 3), []byte("a\x00\xff")
	holds(t, store, k, "", "", "")
	must(t, store.Put(ctx, k[0], value))
	value[0] = 'b'
	must(t, store.PutBatch(ctx, fill(k[2:], value)))
	holds(t, store, k, "a\x00\xff", "", "b\x00\xff")
	must(t, store.DeleteBatch(ctx, k[1:]))
	must(t, errors.Join(store.PutBatch(ctx, nil), store.DeleteBatch(ctx, nil)))
	holds(t, store, k, "a\x00\xff", "", "")
	must(t, store.Put(ctx, k[0], []byte("c")))
	holds(t, store, [][]byte{k[0], k[1], k[0]}, "c", "", "c")
}

func limits(t *testing.T, store kv.Store) {
	l := store.Limits()
	k := keys(t, store, min(l.BatchKeys, l.BatchBytes/64))
	value := bytes.Repeat([]byte{7}, l.BatchBytes/len(k)-len(k[len(k)-1]))
	must(t, store.PutBatch(t.Context(), fill(k, value)))
	holds(t, store, k, string(value), string(value))
	long := [][]byte{append([]byte("kvtest"), make([]byte, min(l.KeyBytes, l.BatchBytes/2)-6)...)}
	must(t, store.Put(t.Context(), long[0], []byte("x")))
	holds(t, store, long, "x")
	must(t, store.DeleteBatch(t.Context(), long))
}

func cancelled(t *testing.T, store kv.Store) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	k := keys(t, store, 1)
	_, got := store.Get(ctx, k[0])
	_, gotBatch := store.GetBatch(ctx, k)
	for i, err := range []error{got, gotBatch, store.Put(ctx, k[0], k[0]), store.PutBatch(ctx, fill(k, k[0])), store.DeleteBatch(ctx, k)} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("method %d returned %v", i+1, err)
		}
	}
}

func atomic(t *testing.T, store kv.Store) {
	if !store.Limits().Atomic {
		t.Skip("the store does not claim atomic batches")
	}
	k := keys(t, store, 4)
	var writers sync.WaitGroup
	defer writers.Wait()
	for w := range 2 {
		writers.Go(func() {
			for i := range 30 {
				if err := store.PutBatch(t.Context(), fill(k, fmt.Append(nil, w, i))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for range 200 {
		got, err := store.GetBatch(t.Context(), k)
		must(t, err)
		if !bytes.Equal(got[0], got[3]) {
			t.Fatalf("saw parts of two batches: %q", got)
		}
	}
}

func guards(t *testing.T, plain kv.Store) {
	store, ok := plain.(kv.Guarded)
	if !ok {
		t.Skip("the store is not Guarded")
	}
	ctx, k := t.Context(), keys(t, store, 3)
	must(t, store.WriteIf(ctx, kv.Entry{Key: k[0]}, fill(k[:2], []byte("0")), nil))
	for _, guard := range []kv.Entry{{Key: k[0]}, {Key: k[0], Value: []byte("00")}, {Key: k[2], Value: []byte("0")}} {
		if err := store.WriteIf(ctx, guard, fill(k[2:], []byte("x")), k[1:2]); !errors.Is(err, kv.ErrConflict) {
			t.Fatalf("a false guard gave %v", err)
		}
	}
	holds(t, store, k, "0", "0", "")
	var counters sync.WaitGroup
	for range 4 {
		counters.Go(func() {
			for done := 0; done < 10; {
				old, err := store.Get(ctx, k[0])
				if n, _ := strconv.Atoi(string(old)); err == nil {
					err = store.WriteIf(ctx, kv.Entry{Key: k[0], Value: old}, fill(k[:1], fmt.Append(nil, n+1)), k[1:2])
				}
				if err == nil {
					done++
				} else if !errors.Is(err, kv.ErrConflict) {
					t.Error(err)
					return
				}
			}
		})
	}
	counters.Wait()
	holds(t, store, k, "40", "", "")
}
