package tvm_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/tvm"
)

const (
	block = tvm.BlockSize
	page  = 4096
	mib   = 1 << 20
)

var must = testenv.Must

func wantErr(t testenv.Failer, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

// snapshots has those of each directory, which it does not list itself.
var snapshots = struct {
	sync.Mutex
	of map[*tvm.Directory][]*tvm.Snapshot
}{of: map[*tvm.Directory][]*tvm.Snapshot{}}

// check runs as each test ends: before each of its regions is destroyed, and after the last.
func check(t testenv.Failer, d *tvm.Directory) {
	t.Helper()
	snapshots.Lock()
	defer snapshots.Unlock()
	testenv.Eventually(t, func() error { return d.Check(snapshots.of[d]...) })
}

func directory(t testenv.Failer, c tvm.Config) *tvm.Directory {
	d := testenv.Directory(t, c)
	t.Cleanup(func() { check(t, d) })
	return d
}

func keep(t testenv.Failer, r *tvm.Region, err error) *tvm.Region {
	t.Helper()
	must(t, err)
	t.Cleanup(func() {
		defer r.Destroy()
		check(t, r.Directory())
	})
	return r
}

func create(t testenv.Failer, d *tvm.Directory, kind tvm.Kind) *tvm.Region {
	t.Helper()
	r, err := d.Create(tvm.Spec{Kind: kind})
	return keep(t, r, err)
}

func snapshot(t testenv.Failer, r interface {
	Snapshot() (*tvm.Snapshot, error)
	Directory() *tvm.Directory
}) *tvm.Snapshot {
	s, err := r.Snapshot()
	must(t, err)
	snapshots.Lock()
	defer snapshots.Unlock()
	snapshots.of[r.Directory()] = append(snapshots.of[r.Directory()], s)
	t.Cleanup(func() {
		defer s.Release()
		check(t, r.Directory())
	})
	return s
}

func describe(t testenv.Failer, r *tvm.Region) tvm.Info {
	t.Helper()
	info, err := r.Describe()
	must(t, err)
	return info
}

// noise does not compress.
func noise(seed uint64, n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(p)
	return p
}

// text compresses about four times.
func text(seed uint64, n int) []byte {
	p, salt := bytes.Repeat([]byte("GET /index.html 200 0.013 Mozilla/5.0 (X11; Linux) "), n/51+1)[:n], noise(seed, n/6+8)
	for i := 0; i+8 <= n; i += 48 {
		copy(p[i:i+8], salt[i/6:])
	}
	return p
}

func write(t testenv.Failer, r *tvm.Region, p []byte, off int64) {
	t.Helper()
	_, err := r.WriteAt(p, off)
	must(t, err)
}

func holds(t testenv.Failer, r io.ReaderAt, want []byte, off int64) {
	t.Helper()
	must(t, compare(r, want, off))
}

func compare(r io.ReaderAt, want []byte, off int64) error {
	got := bytes.Repeat([]byte{0xee}, 4096)
	for at := 0; at < len(want); at += len(got) {
		part := want[at:min(at+len(got), len(want))]
		if _, err := r.ReadAt(got[:len(part)], off+int64(at)); err != nil {
			return err
		}
		if !bytes.Equal(got[:len(part)], part) {
			return fmt.Errorf("wrong bytes near offset %d", off+int64(at))
		}
	}
	return nil
}

type mapStore struct {
	mu     sync.Mutex
	values map[uint64][]byte
	gets   int
	err    error
}

func (m *mapStore) Put(keys []uint64, values [][]byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.values == nil {
		m.values = map[uint64][]byte{}
	}
	for i, key := range keys {
		m.values[key] = bytes.Clone(values[i])
	}
	return m.err
}

func (m *mapStore) Get(keys []uint64) (values [][]byte, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.gets++
	for _, key := range keys {
		values = append(values, m.values[key])
	}
	return values, m.err
}

func (m *mapStore) Delete(keys []uint64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, key := range keys {
		delete(m.values, key)
	}
	return nil
}

func (m *mapStore) with(fn func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	fn()
}
