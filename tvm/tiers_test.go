package tvm_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

func TestDataPassesTheBudget(t *testing.T) {
	for _, codec := range []tvm.Codec{tvm.MinLZ, tvm.Zstd, tvm.NoCompression} {
		t.Run(codec.String(), func(t *testing.T) {
			dir := t.TempDir()
			d := directory(t, tvm.Config{Budget: tvm.MinBudget, SpillDir: dir, Codec: codec})
			r, want := create(t, d, tvm.Blob), append(noise(1, 8*mib), text(2, 8*mib)...)
			for at := 0; at < len(want); at += 4096 {
				write(t, r, want[at:at+4096], int64(at))
				if s := d.Stats(); s.ResidentBytes > s.BudgetBytes {
					t.Fatalf("over budget: %+v", s)
				}
			}
			if s := d.Stats(); s.ColdBytes < 7*mib || (s.WarmBytes == 0) != (codec == tvm.NoCompression) {
				t.Errorf("%+v", s)
			}
			holds(t, r, want, 0)
			if s := d.Stats(); s.Faults == 0 || s.Promotions == 0 || s.Demotions == 0 || s.Stalled == 0 {
				t.Errorf("%+v", s)
			}
			if names, err := os.ReadDir(dir); err != nil || len(names) > 0 {
				t.Errorf("the spill file has a name: %v, %v", names, err)
			}
		})
	}
}

func TestWhatFitsCompressedStaysOffTheDisk(t *testing.T) {
	d := directory(t, tvm.Config{Budget: 8 * mib})
	r, want := create(t, d, tvm.Blob), text(1, 16*mib)
	write(t, r, want, 0)
	holds(t, r, want, 0)
	if s := d.Stats(); s.ColdBytes != 0 || s.CompressionRatio < 3 {
		t.Errorf("%+v", s)
	}
}

func TestExplicitMoves(t *testing.T) {
	d := directory(t, tvm.Config{Budget: 8 * mib})
	r, want := create(t, d, tvm.Blob), append(noise(1, mib), text(2, 2*mib)...)
	write(t, r, want, 0)
	write(t, r, make([]byte, mib), 2*mib)
	clear(want[2*mib:])

	must(t, r.Demote())
	if i := describe(t, r); i.HotBytes != 0 || i.ColdBytes != mib || i.WarmBytes == 0 || i.WarmBytes > mib/3 {
		t.Errorf("noise should be cold, text warm and zeros nowhere: %+v", i.Tiers)
	}
	must(t, r.Spill())
	if i := describe(t, r); i.HotBytes != 0 || i.WarmBytes != 0 || i.Tiers != d.Stats().Tiers {
		t.Errorf("after Spill: %+v", i.Tiers)
	}
	must(t, r.Promote())
	if i := describe(t, r); i.HotBytes != 2*mib {
		t.Errorf("after Promote: %+v", i.Tiers)
	}
	holds(t, r, want, 0)
}

func TestPins(t *testing.T) {
	d := directory(t, tvm.Config{Budget: 8 * mib})
	r, big := create(t, d, tvm.Heap), create(t, d, tvm.Blob)
	write(t, r, noise(1, 4*mib), 0)
	must(t, r.Spill())
	must(t, r.Pin())
	write(t, r, noise(2, mib), 4*mib)
	write(t, big, noise(3, 16*mib), 0)
	if i := describe(t, r); !i.Pinned || i.HotBytes != 5*mib {
		t.Errorf("%+v", i)
	}
	wantErr(t, big.Pin(), tvm.ErrFull)
	wantErr(t, d.SetBudget(tvm.MinBudget), tvm.ErrFull)
	wantErr(t, r.Demote(), tvm.ErrPinned)
	wantErr(t, r.Spill(), tvm.ErrPinned)
	_, err := r.Compact()
	wantErr(t, err, tvm.ErrPinned)
	_, err = r.WriteAt(noise(4, 2*mib), 5*mib)
	wantErr(t, err, tvm.ErrFull)

	must(t, r.Unpin())
	if r.Unpin() == nil {
		t.Error("unpinned twice")
	}
	must(t, d.SetBudget(tvm.MinBudget))
	if s := d.Stats(); s.ResidentBytes > tvm.MinBudget {
		t.Errorf("%+v", s)
	}
}

func TestOneScanDoesNotFlushTheHotSet(t *testing.T) {
	survivors := func(p func() policy.Policy) int64 {
		d := directory(t, tvm.Config{Budget: 16 * mib, Policy: p})
		hot, big := create(t, d, tvm.Blob), create(t, d, tvm.Blob)
		hotBytes, bigBytes := noise(1, 6*mib), noise(2, 40*mib)
		write(t, big, bigBytes, 0)
		write(t, hot, hotBytes, 0)
		for range 3 {
			holds(t, hot, hotBytes, 0)
		}
		holds(t, big, bigBytes, 0)
		return describe(t, hot).HotBytes
	}
	if byDefault, lru := survivors(nil), survivors(policy.LRU); byDefault < 5*mib || lru > mib {
		t.Errorf("of 6 MiB, %d bytes stay hot by default and %d under LRU", byDefault, lru)
	}
}

func TestScansReadAhead(t *testing.T) {
	d := directory(t, tvm.Config{Budget: 64 * mib})
	r, want := create(t, d, tvm.Blob), noise(1, 4*mib)
	write(t, r, want, 0)
	must(t, r.Spill())
	for _, i := range []int{200, 20, 140, 80} {
		holds(t, r, want[i*block:][:block], int64(i*block))
	}
	if s := d.Stats(); s.Promotions != 4*block/page {
		t.Errorf("scattered reads promoted more than they asked for: %+v", s)
	}
	holds(t, r, want[:3*block], 0)
	testenv.Eventually(t, func() error {
		if s := d.Stats(); s.ReadAheads < 3*block/page {
			return fmt.Errorf("nothing was read ahead: %+v", s)
		}
		return nil
	})
	before := d.Stats().Faults
	holds(t, r, want[3*block:4*block], 3*block)
	if d.Stats().Faults != before {
		t.Error("the next block faulted")
	}
}

func TestPageCopiesGoBeforeData(t *testing.T) {
	d := directory(t, tvm.Config{Budget: 8 * mib})
	pages, data, page := create(t, d, tvm.PageStore), create(t, d, tvm.Blob), noise(1, 4096)
	fill := func() {
		for i := range int64(20_000) {
			must(t, pages.PutPage(page, i*block))
		}
	}
	fill()
	write(t, data, noise(2, 5*mib), 0)
	fill()
	if s := d.Stats(); s.Demotions != 0 || s.ResidentBytes > s.BudgetBytes || s.TableBytes > 200<<10 {
		t.Errorf("%+v", s)
	}
	got := make([]byte, 4096)
	for off, want := range map[int64]bool{0: false, 19_999 * block: true, 19_999*block + 4096: false} {
		if found, err := pages.TakePage(got, off); found != want || err != nil || found && !bytes.Equal(got, page) {
			t.Errorf("at %d: %v, %v", off, found, err)
		}
	}
	wantErr(t, data.PutPage(page, 0), tvm.ErrKind)
	wantErr(t, pages.PutPage(page, 1), tvm.ErrOutOfBounds)
}

func TestFullTiers(t *testing.T) {
	for name, gen := range map[string]func(uint64, int) []byte{"noise": noise, "text": text} {
		t.Run(name, func(t *testing.T) {
			d := directory(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: mib})
			r, want := create(t, d, tvm.Blob), gen(1, 24*mib)
			n, err := r.WriteAt(want, 0)
			wantErr(t, err, tvm.ErrFull)
			if !strings.Contains(err.Error(), "--spill-limit") || n < 4*mib {
				t.Errorf("after %d bytes: %v", n, err)
			}
			holds(t, r, want[:n], 0)

			snap := snapshot(t, r)
			write(t, r, noise(2, 8*block), 0) // from the reserve
			must(t, r.Restore(snap))
			snap.Release()

			d.SetSpillLimit(0)
			write(t, r, want[n:], int64(n))
			holds(t, r, want, 0)
		})
	}
}

func TestSpillSpaceIsReused(t *testing.T) {
	d := directory(t, tvm.Config{Budget: tvm.MinBudget, SpillLimit: 14 * mib})
	r := create(t, d, tvm.Blob)
	for round := range uint64(8) {
		want := []func(uint64, int) []byte{noise, text}[round%2](round, 10*mib)
		write(t, r, want, 0)
		must(t, r.Spill())
		holds(t, r, want, 0)
	}
}

func TestDiskFaults(t *testing.T) {
	faults := testenv.InjectSpillFaults(t)
	d := directory(t, tvm.Config{Budget: tvm.MinBudget})
	r, want := create(t, d, tvm.Blob), noise(1, 8*mib)

	var writes atomic.Int64
	faults.Set(func(write bool, _ []byte, _ int64) error {
		if write && writes.Add(1) > 10 {
			return syscall.ENOSPC
		}
		return nil
	})
	n, err := r.WriteAt(want, 0)
	wantErr(t, err, tvm.ErrFull)
	if !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), "--spill-dir") {
		t.Error(err)
	}
	holds(t, r, want[:n], 0)
	faults.Set(nil)
	write(t, r, want[n:], int64(n))

	must(t, r.Spill())
	faults.Set(func(_ bool, p []byte, _ int64) error { p[len(p)/2] ^= 1; return nil })
	wantErr(t, compare(r, want, 0), tvm.ErrDamaged)
	_, err = r.WriteAt([]byte{1}, 0)
	wantErr(t, err, tvm.ErrDamaged)
	faults.Set(nil)
	holds(t, r, want, 0)
}

func TestExternalTier(t *testing.T) {
	store := new(mapStore)
	d := directory(t, tvm.Config{Budget: 16 * mib, SpillLimit: mib, External: store})
	r, want := create(t, d, tvm.Blob), noise(1, 8*mib)
	write(t, r, want, 0)
	must(t, r.Spill())
	if s := d.Stats(); s.ColdBytes != mib || s.ExternalBytes != 7*mib {
		t.Errorf("%+v", s)
	}

	down := errors.New("down")
	store.with(func() { store.err = down })
	wantErr(t, compare(r, want[7*mib:], 7*mib), down)
	store.with(func() { store.err = nil })
	holds(t, r, want, 0)

	must(t, r.Spill())
	store.with(func() { store.values[100][5] ^= 1 })
	wantErr(t, compare(r, want, 0), tvm.ErrDamaged)

	check(t, d)
	r.Destroy()
	testenv.Eventually(t, func() (err error) {
		store.with(func() {
			if len(store.values) > 0 {
				err = fmt.Errorf("%d keys are left", len(store.values))
			}
		})
		return err
	})
}

func TestBadConfig(t *testing.T) {
	refused := func(c tvm.Config, want string) {
		t.Helper()
		if _, err := tvm.New(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	refused(tvm.Config{Budget: 1000}, "the minimum is 4MiB")
	refused(tvm.Config{SpillDir: t.TempDir() + "/missing"}, "--spill-dir")
	t.Setenv("TVM_MEMORY", "lots")
	refused(tvm.Config{}, "TVM_MEMORY")
	t.Setenv("TVM_MEMORY", "9MiB")
	for given, want := range map[int64]int64{0: 9 * mib, 5 * mib: 5 * mib} {
		if got := directory(t, tvm.Config{Budget: given}).Stats().BudgetBytes; got != want {
			t.Errorf("budget %d, want %d", got, want)
		}
	}
}
