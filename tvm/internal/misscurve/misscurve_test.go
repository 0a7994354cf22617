package misscurve

import (
	"math"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"

	"github.com/tvmsql/tvmsql/tvm/policy"
)

// estimator's budgets are counted in blocks.
func estimator(create func() policy.Policy, budget int64) *Estimator {
	e := &Estimator{Config: Config{Policy: create, Room: func(budget int64) int { return int(budget) }, Budget: func() int64 { return budget }}}
	for i := range 20 {
		e.Budgets = append(e.Budgets, 128<<i)
	}
	return e
}

func TestUniformAccessMissesByTheShareThatDoesNotFit(t *testing.T) {
	const blocks = 20_000
	e := estimator(policy.S3FIFO, 4096)
	for block := range uint32(blocks) {
		e.Record(Create, false, block+1)
	}
	e.Record(Access, false, 1)
	if e.Curve() != nil {
		t.Error("it guessed from one access")
	}
	var readers sync.WaitGroup
	for seed := range uint64(2) {
		readers.Go(func() {
			for random, i := rand.New(rand.NewPCG(seed, 0)), 0; i < 200_000; i++ {
				e.Record(Access, false, 1+random.Uint32N(blocks))
			}
		})
	}
	readers.Wait()
	curve := e.Curve()
	for _, p := range curve {
		if want := max(0, 1-float64(p.Budget)/blocks); math.Abs(p.Ratio-want) > 0.03 {
			t.Errorf("%+v, and not %.3f", p, want)
		}
	}
	if len(curve) < 6 || curve[len(curve)-1].Budget != 32768 {
		t.Errorf("the curve is %v", curve)
	}
}

func TestItTakesAtMostOneMiB(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before, most := heap(), int64(0)
	e := estimator(policy.LIRS, 128) // which keeps the most for each block
	for block := range uint32(300_000) {
		e.Record(Create, false, block+1)
		if block%4000 == 0 {
			most = max(most, heap()-before)
		}
	}
	t.Logf("%d KiB", most>>10)
	if most > 1<<20 || e.halvings.Load() < 6 {
		t.Fail()
	}
}
