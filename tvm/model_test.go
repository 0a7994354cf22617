package tvm_test

import (
	"bytes"
	"fmt"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
	"pgregory.net/rapid"
)

type modelRegion struct {
	*tvm.Region
	want   []byte
	pinned bool
	snap   *tvm.Snapshot
	then   []byte
}

func TestRegionsForksAndTiersAgainstAModel(t *testing.T) {
	testenv.SeedRapid(t, testenv.Sample(24, 200))
	rapid.Check(t, func(t *rapid.T) {
		config := tvm.Config{
			Budget: tvm.MinBudget,
			Codec:  tvm.Codec(rapid.IntRange(0, 2).Draw(t, "codec")),
			Policy: []func() policy.Policy{policy.LRU, policy.S3FIFO}[rapid.IntRange(0, 1).Draw(t, "policy")],
		}
		if rapid.Bool().Draw(t, "external") {
			config.External, config.SpillLimit = new(mapStore), mib
		}
		d := directory(t, config)
		regions := []*modelRegion{{Region: create(t, d, tvm.Blob), want: append(noise(1, 3*mib), text(1, 2*mib)...)}}
		write(t, regions[0].Region, regions[0].want, 0)
		action := func(fn func(*rapid.T, *modelRegion)) func(*rapid.T) {
			return func(t *rapid.T) { fn(t, regions[rapid.IntRange(0, len(regions)-1).Draw(t, "region")]) }
		}
		offset := func(t *rapid.T) int { return int(rapid.Uint64().Draw(t, "offset") * 2654435761 % (5 * mib)) }
		grow := func(r *modelRegion, size int) { r.want = append(r.want, make([]byte, max(0, size-len(r.want)))...) }
		unpin := func(t *rapid.T, r *modelRegion) {
			if r.pinned {
				must(t, r.Unpin())
				r.pinned = false
			}
		}
		put := action(func(t *rapid.T, r *modelRegion) {
			gen := []func(uint64, int) []byte{noise, text, func(_ uint64, n int) []byte { return make([]byte, n) }}
			off := offset(t)
			p := gen[rapid.IntRange(0, 2).Draw(t, "content")](uint64(off), 1+offset(t)/8)
			n, err := r.WriteAt(p, int64(off))
			if err != nil && r.pinned {
				wantErr(t, err, tvm.ErrFull)
			} else {
				must(t, err)
			}
			if n > 0 {
				grow(r, off+n)
				copy(r.want[off:], p[:n])
			}
		})
		t.Repeat(map[string]func(*rapid.T){
			"write": put, "write again": put,
			"read": action(func(t *rapid.T, r *modelRegion) {
				off := min(offset(t), len(r.want))
				holds(t, r, r.want[off:min(off+mib, len(r.want))], int64(off))
			}),
			"truncate": action(func(t *rapid.T, r *modelRegion) {
				size := offset(t)
				must(t, r.Truncate(int64(size)))
				grow(r, size)
				r.want = r.want[:size]
			}),
			"snapshot": action(func(t *rapid.T, r *modelRegion) {
				snap := snapshot(t, r)
				if r.snap != nil {
					holds(t, r.snap, r.then, 0)
					r.snap.Release()
				}
				r.snap, r.then = snap, bytes.Clone(r.want)
			}),
			"restore or fork": action(func(t *rapid.T, r *modelRegion) {
				if r.snap == nil {
					t.Skip()
				}
				if len(regions) == 4 || rapid.Bool().Draw(t, "restore") {
					unpin(t, r)
					must(t, r.Restore(r.snap))
					r.want = bytes.Clone(r.then)
					return
				}
				fork, err := r.snap.Fork("fork")
				keep(t, fork, err)
				regions = append(regions, &modelRegion{Region: fork, want: bytes.Clone(r.then)})
			}),
			"move": action(func(t *rapid.T, r *modelRegion) {
				unpin(t, r)
				must(t, []func() error{r.Demote, r.Spill, r.Promote}[rapid.IntRange(0, 2).Draw(t, "move")]())
			}),
			"pin": action(func(t *rapid.T, r *modelRegion) {
				unpin(t, r)
				if err := r.Pin(); err != nil {
					wantErr(t, err, tvm.ErrFull)
				} else {
					r.pinned = true
				}
			}),
			"": func(t *rapid.T) {
				var size int64
				for _, r := range regions {
					size += int64(len(r.want))
				}
				if s := d.Stats(); s.RegionBytes != size || s.ResidentBytes > s.BudgetBytes {
					t.Fatalf("for %d bytes: %+v", size, s)
				}
				check(t, d)
			},
		})
		for _, r := range regions {
			holds(t, r, r.want, 0)
			if r.snap != nil {
				holds(t, r.snap, r.then, 0)
			}
		}
	})
}

// Forks of one region write, read and move at once, while the budget changes under them.
func TestForksInParallel(t *testing.T) {
	d := directory(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: 8 * mib, External: new(mapStore)})
	origin, base := create(t, d, tvm.Blob), append(text(1, 2*mib), noise(1, 2*mib)...)
	write(t, origin, base, 0)
	snap := snapshot(t, origin)
	defer snap.Release()

	work := func(seed uint64) error {
		r, err := snap.Fork("fork")
		if err != nil {
			return err
		}
		defer r.Destroy()
		rng, want := testenv.Random(seed, 0), bytes.Clone(base)
		for step := 0; step < 400 && err == nil; step++ {
			off := rng.IntN(len(want) - 6*block)
			switch n := rng.IntN(100); {
			case n < 40:
				p := []func(uint64, int) []byte{noise, text}[n%2](rng.Uint64(), 1+rng.IntN(3*block))
				copy(want[off:], p)
				_, err = r.WriteAt(p, int64(off))
			case n < 75:
				err = compare(r, want[off:off+6*block], int64(off))
			case n < 95:
				err = compare(snap, base[off:off+6*block], int64(off))
			case n < 97:
				err = []func() error{r.Demote, r.Spill}[n%2]()
			default:
				err = d.SetBudget(tvm.MinBudget + rng.Int64N(4*mib))
			}
		}
		if err != nil {
			return fmt.Errorf("seed %d: %w", seed, err)
		}
		return compare(r, want, 0)
	}
	var wg sync.WaitGroup
	for seed := range uint64(6) {
		wg.Go(func() {
			if err := work(seed); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
}
