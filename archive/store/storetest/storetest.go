// Package storetest checks that a store behaves as package store says.
package storetest

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql/archive/store"
)

// Run tests a store that has no key which begins "a/" or "m/". It makes about a thousand small objects there, and leaves them.
// It cannot test what happens in a crash.
func Run(t *testing.T, s store.Store) {
	t.Run("objects", func(t *testing.T) { objects(t, s) })
	t.Run("racing writers", func(t *testing.T) { race(t, s) })
	t.Run("lists", func(t *testing.T) { lists(t, s) })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func list(t *testing.T, s store.Store, q store.Query) (keys []string) {
	for {
		page, next, err := s.List(t.Context(), q)
		must(t, err)
		for _, o := range page {
			keys = append(keys, fmt.Sprint(o.Key, o.Size))
		}
		if len(page) > q.Limit {
			t.Fatalf("a page of %d, with a limit of %d", len(page), q.Limit)
		} else if next == "" {
			return keys
		}
		q.Cursor = next
	}
}

func objects(t *testing.T, s store.Store) {
	ctx := t.Context()
	if got := list(t, s, store.Query{Prefix: "a/", Limit: 10}); got != nil {
		t.Errorf("an empty store lists %q", got)
	}
	if _, err := s.Read(ctx, "a/b", 0, make([]byte, 1)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("reading nothing: %v", err)
	}
	must(t, s.Create(ctx, "a/b", []byte("0123456789")))
	if err := s.Create(ctx, "a/b", []byte("other")); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating it again: %v", err)
	}
	for span, want := range map[[2]int64]string{{0, 10}: "0123456789", {2, 3}: "234", {8, 5}: "89", {10, 1}: "", {99, 1}: "", {store.Tail, 3}: "789", {store.Tail, 99}: "0123456789"} {
		p := make([]byte, span[1])
		if n, err := s.Read(ctx, "a/b", span[0], p); err != nil || string(p[:n]) != want {
			t.Errorf("reading %v: %q, %v", span, p[:n], err)
		}
	}
	must(t, errors.Join(s.Delete(ctx, "a/b"), s.Delete(ctx, "a/b")))
}

// race checks that exactly one of several who create the same key succeeds. An archive has no other lock.
func race(t *testing.T, s store.Store) {
	ctx := t.Context()
	var racers sync.WaitGroup
	results := make([]error, 6)
	for i := range results {
		racers.Go(func() { results[i] = s.Create(ctx, "a/b", []byte{byte(i)}) })
	}
	racers.Wait()
	p := make([]byte, 1)
	_, err := s.Read(ctx, "a/b", 0, p)
	if winner := slices.Index(results, nil); err != nil || winner != int(p[0]) || slices.Contains(results[winner+1:], nil) {
		t.Errorf("the object is %d, after %v (%v)", p[0], results, err)
	}
}

func lists(t *testing.T, s store.Store) {
	ctx, p, want := t.Context(), []byte{0}, []string{"m/x/e1"}
	must(t, errors.Join(s.Create(ctx, "m/x/e", p), s.Create(ctx, "m/x2/e", p), s.Create(ctx, "m/y/e", p)))
	for i := range 1010 {
		key := fmt.Sprintf("m/x/f%d/%03d", i/400, i%400)
		must(t, s.Create(ctx, key, p))
		want = append(want, key+"1")
	}
	for _, limit := range []int{1000, 67} {
		if got := list(t, s, store.Query{Prefix: "m/x/", Limit: limit}); !slices.Equal(got, want) {
			t.Errorf("pages of %d give %d keys: %.200q", limit, len(got), fmt.Sprint(got))
		}
	}
	if got := slices.Sorted(slices.Values(list(t, s, store.Query{Prefix: "m/", Limit: 2, Folders: true}))); !slices.Equal(got, []string{"m/x/0", "m/x2/0", "m/y/0"}) {
		t.Errorf("the folders are %q", got)
	}
}
