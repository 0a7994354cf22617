package tvm_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/tvm"
)

var contents = map[string]func(uint64, int) []byte{"noise": noise, "text": text}

// scattered is a region of many times its budget, to be used at random.
type scattered struct {
	*tvm.Region
	t    *testing.T
	want []byte
	rng  *rand.Rand
}

func scatter(t *testing.T, c tvm.Config, want []byte) *scattered {
	c.Budget = tvm.MinBudget
	s := &scattered{create(t, directory(t, c), tvm.Blob), t, want, rand.New(rand.NewPCG(1, 2))}
	write(t, s.Region, want, 0)
	for range 3000 {
		s.read(s.anyPage())
	}
	return s
}

func (s *scattered) anyPage() int { return s.rng.IntN(len(s.want)/page) * page }
func (s *scattered) read(off int) { holds(s.t, s, s.want[off:off+page], int64(off)) }

func (s *scattered) rewrite(off int) error {
	p := bytes.Clone(s.want[off : off+page])
	p[s.rng.IntN(page)]++
	_, err := s.WriteAt(p, int64(off))
	if err == nil {
		copy(s.want[off:], p)
	}
	return err
}

func TestAMissAtRandomMovesAboutOnePage(t *testing.T) {
	for name, gen := range contents {
		t.Run(name, func(t *testing.T) {
			var read atomic.Int64
			faults := testenv.InjectSpillFaults(t)
			faults.Set(func(write bool, p []byte, _ int64) error {
				if !write {
					read.Add(int64(len(p)))
				}
				return nil
			})
			s := scatter(t, tvm.Config{}, gen(1, 32*mib))
			const accesses = 4000
			read.Store(0)
			for range accesses {
				s.read(s.anyPage())
			}
			if read.Load() > accesses*page {
				t.Errorf("reads took %d bytes from the file", read.Load())
			}

			snap := snapshot(t, s)
			then := bytes.Clone(s.want)
			read.Store(0)
			for range accesses {
				must(t, s.rewrite(s.anyPage()))
			}
			if read.Load() > 0 {
				t.Errorf("writes of whole pages read %d bytes", read.Load())
			}
			holds(t, snap, then, 0)
			holds(t, s, s.want, 0)
		})
	}
}

func TestReadsThatGainNothingStopMakingPagesHot(t *testing.T) {
	s := scatter(t, tvm.Config{}, noise(1, 64*mib))
	snap := snapshot(t, s)
	pass := func(pages []int) (faults, promotions int64) {
		before := s.Directory().Stats()
		for _, i := range pages {
			holds(t, snap, s.want[i*page:][:page], int64(i*page))
		}
		after := s.Directory().Stats()
		return after.Faults - before.Faults, after.Promotions - before.Promotions
	}
	all := s.rng.Perm(len(s.want) / page)
	if faults, promotions := pass(all); promotions > faults/8 {
		t.Errorf("%d of %d misses were promoted", promotions, faults)
	}
	const hot = 400
	for range 5 {
		pass(all[:hot])
	}
	if faults, _ := pass(all[:hot]); faults > hot/10 {
		t.Errorf("of a new hot set of %d pages, %d still miss", hot, faults)
	}
}

func TestADamagedPageIsAnError(t *testing.T) {
	faults := testenv.InjectSpillFaults(t)
	for name, gen := range contents {
		s := scatter(t, tvm.Config{}, gen(1, 24*mib))
		for range 3000 {
			must(t, s.rewrite(s.anyPage()))
		}
		faults.Set(func(write bool, p []byte, _ int64) error {
			if !write {
				p[len(p)/2] ^= 1
			}
			return nil
		})
		var damaged int
		for range 2000 {
			off := s.anyPage()
			if err := compare(s, s.want[off:off+page], int64(off)); err != nil {
				wantErr(t, err, tvm.ErrDamaged)
				damaged++
			}
		}
		faults.Set(nil)
		if damaged < 500 {
			t.Errorf("%s: only %d reads failed", name, damaged)
		}
		holds(t, s, s.want, 0)
	}
}

func TestTablesStaySmallAfterWritesAtRandom(t *testing.T) {
	for name, gen := range contents {
		s := scatter(t, tvm.Config{}, gen(1, 48*mib))
		snap := snapshot(t, s)
		for range len(s.want) / page * 3 / 2 {
			must(t, s.rewrite(s.anyPage()))
		}
		snap.Release()
		if stats := s.Directory().Stats(); stats.TableBytes > stats.RegionBytes*7/1000 {
			t.Errorf("%s: %+v", name, stats)
		}
	}
}

func TestABudgetHoldsTwoHundredTimesItsSize(t *testing.T) {
	testenv.Long(t)
	r, more := create(t, directory(t, tvm.Config{Budget: tvm.MinBudget}), tvm.Blob), text(2, 20*mib)
	for size := 0; size < 200*tvm.MinBudget; size += len(more) {
		write(t, r, more, int64(size))
	}
	holds(t, r, more, 0)
}

// The sizes are those that the release with blocks of 16 KiB could hold.
func TestWhatFittedStillFits(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped: it compresses slowly")
	}
	for _, c := range []struct {
		content      string
		limit, bytes int64
	}{{"noise", tvm.NoSpill, 7290880}, {"noise", 8 * mib, 15646720}, {"text", tvm.NoSpill, 29032448}, {"text", 8 * mib, 59015168}} {
		r := create(t, directory(t, tvm.Config{Budget: 8 * mib, SpillLimit: c.limit}), tvm.Blob)
		if n, _ := r.WriteAt(contents[c.content](1, int(c.bytes*9/8)), 0); int64(n) < c.bytes {
			t.Errorf("%+v: only %d bytes fit", c, n)
		} else {
			t.Logf("%+v: %d bytes fit", c, n)
		}
	}
}

func TestWritesAtRandomGoOnNearASpillLimit(t *testing.T) {
	for name, limit := range map[string]int64{"noise": 15 * mib, "text": 2 * mib} {
		if name == "text" && testing.Short() {
			continue // it compresses slowly
		}
		s := scatter(t, tvm.Config{SpillLimit: limit}, contents[name](1, 16*mib))
		for range testenv.Sample(2, 8) * len(s.want) / page {
			must(t, s.rewrite(s.anyPage()))
		}
		holds(t, s, s.want, 0)
	}
}

// Forks share pages, and use them in every way at once.
func TestEveryMoveAgainstAModel(t *testing.T) {
	moves := map[string]int64{}
	for seed, c := range []struct {
		tvm.Config
		text, noise int
	}{
		{tvm.Config{}, 10 * mib, 6 * mib},
		{tvm.Config{Codec: tvm.Zstd, SpillLimit: 4 * mib, External: new(mapStore)}, 10 * mib, 6 * mib},
		{tvm.Config{Codec: tvm.NoCompression, SpillLimit: 16 * mib, External: new(mapStore)}, 4 * mib, 4 * mib},
		{tvm.Config{SpillLimit: 200 * mib}, 6 * mib, 0},
	} {
		origin := scatter(t, c.Config, append(text(1, c.text), noise(1, c.noise)...))
		for range 3000 {
			must(t, origin.rewrite(origin.anyPage()))
		}
		snap := snapshot(t, origin)
		var wg sync.WaitGroup
		for i := range uint64(3) {
			fork, err := snap.Fork("fork")
			s := &scattered{keep(t, fork, err), t, bytes.Clone(origin.want), rand.New(rand.NewPCG(i, uint64(seed)))}
			wg.Go(func() {
				if err := s.wander(testenv.Sample(3000, 30_000)); err != nil {
					t.Errorf("configuration %d, fork %d: %v", seed, i, err)
				}
			})
		}
		wg.Wait()
		holds(t, snap, origin.want, 0)
		check(t, origin.Directory())
		for move, n := range origin.Directory().Moves() {
			moves[move] += n
		}
	}
	t.Log(moves)
	const every = "hot to hot, hot to warm, hot to cold, hot to external, warm to warm, warm to cold, warm to external, warm to hot, cold to hot, external to hot"
	for move := range strings.SplitSeq(every, ", ") {
		if moves[move] < 100 {
			t.Errorf("only %d pages went from %s", moves[move], move)
		}
		delete(moves, move)
	}
	if len(moves) > 0 {
		t.Errorf("these moves are unknown: %v", moves)
	}
}

func (s *scattered) wander(steps int) error {
	snap, err := s.Snapshot()
	defer func() { snap.Release() }()
	then := bytes.Clone(s.want)
	for step := 0; step < steps && err == nil; step++ {
		off := s.anyPage()
		loose := off + s.rng.IntN(page)
		end := min(loose+1+s.rng.IntN(2*page), len(s.want))
		switch n := s.rng.IntN(4000); {
		case n < 1500:
			err = s.rewrite(off)
		case n < 1600:
			clear(s.want[off : off+page])
			_, err = s.WriteAt(s.want[off:off+page], int64(off))
		case n < 1800:
			copy(s.want[loose:], noise(uint64(step), end-loose))
			_, err = s.WriteAt(s.want[loose:end], int64(loose))
		case n < 2800:
			err = compare(s, s.want[off:off+page], int64(off))
		case n < 3300:
			err = compare(s, s.want[loose:end], int64(loose))
		case n < 3975:
			err = compare(snap, then[off:off+page], int64(off))
		case n < 3990:
			err = compare(s, s.want[off:min(off+mib/2, len(s.want))], int64(off))
		case n < 3995:
			snap.Release()
			snap, err = s.Snapshot()
			copy(then, s.want)
		case n < 3997:
			err = s.Restore(snap)
			copy(s.want, then)
		case n < 3999:
			loose = max(loose, len(s.want)-mib)
			err = errors.Join(s.Truncate(int64(loose)), s.Truncate(int64(len(s.want))))
			clear(s.want[loose:])
		default:
			err = []func() error{s.Demote, s.Spill, s.Promote}[step%3]()
		}
		if err != nil {
			return fmt.Errorf("step %d: %w", step, err)
		}
	}
	return errors.Join(err, compare(s, s.want, 0), compare(snap, then, 0))
}

func TestPageCopiesStayWithinTheirLimit(t *testing.T) {
	d := directory(t, tvm.Config{Budget: 64 * mib})
	pages, err := d.Create(tvm.Spec{Kind: tvm.PageStore, Limit: mib})
	keep(t, pages, err)
	for i := range int64(4000) {
		must(t, pages.PutPage(noise(1, page), i*7919%4001*page))
	}
	if s := d.Stats(); s.HotBytes != mib {
		t.Errorf("%+v", s)
	}
}
