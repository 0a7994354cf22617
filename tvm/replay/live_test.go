package replay_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/workloads"
	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/internal/trace/tracefile"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/internal/misscurve"
	"github.com/tvmsql/tvmsql/tvm/policy"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

// recordAllHot runs a workload under a budget that holds every block. Under a smaller one the background
// demoter would decide when ids are freed, and so which ids blocks get and which of them are sampled.
func recordAllHot(t *testing.T, w workloads.Workload, create func() policy.Policy) (recorded []byte, curve []tvm.MissPoint, tableBytes int64) {
	recorded, curve, stats := w.Record(t, tvm.Config{Budget: 1 << 30, Policy: create})
	if stats.Demotions > 0 {
		t.Fatalf("%s: %d blocks were demoted, so the trace depends on timing", w.Name, stats.Demotions)
	}
	return recorded, curve, stats.TableBytes
}

func wantNearReplay(t *testing.T, name string, recorded []byte, curve []tvm.MissPoint, tableBytes int64, create func() policy.Policy) {
	exact, err := replay.Read(bytes.NewReader(recorded))
	testenv.Must(t, err)
	// Beyond the first budget that holds everything the curve is flat, and would only thin out the error.
	flat := slices.IndexFunc(curve, func(p tvm.MissPoint) bool { return p.MissRatio == curve[len(curve)-1].MissRatio })
	curve = curve[:flat+1]
	mean, worst := workloads.Distance(t, exact, curve, tableBytes, create)
	t.Logf("%s: a mean error of %.4f over %d points, and at most %.4f", name, mean, len(curve), worst)
	if mean > 0.02 || len(curve) < 3 {
		t.Fail()
	}
}

func TestTheLiveCurveIsNearAnExactReplay(t *testing.T) {
	if testing.Short() {
		t.Skip("it needs a long workload")
	}
	for _, w := range workloads.All(130_000) {
		for _, create := range []func() policy.Policy{policy.S3FIFO, policy.LRU}[:testenv.Sample(1, 2)] {
			recorded, curve, tableBytes := recordAllHot(t, w, create)
			wantNearReplay(t, w.Name, recorded, curve, tableBytes, create)
		}
	}
}

// The size of the sample follows the real budget, so this plays the trace to the estimator of a small one.
func TestTheCurveOfDataFarBeyondTheBudgetIsNearAnExactReplay(t *testing.T) {
	testenv.Long(t)
	kinds := map[trace.Op]misscurve.Kind{trace.Read: misscurve.Access, trace.Write: misscurve.Access, trace.Create: misscurve.Create, trace.Free: misscurve.Free}
	for _, w := range workloads.All(1_000_000) {
		recorded, _, tableBytes := recordAllHot(t, w, nil)
		for _, create := range []func() policy.Policy{policy.S3FIFO, policy.LRU} {
			estimator := misscurve.Estimator{Config: misscurve.Config{
				Policy: create,
				Budget: func() int64 { return 16 << 20 },
				Room:   func(budget int64) int { return int(tvm.HotRoom(budget, tableBytes) / 4096) },
			}}
			// The tables of so much data would take a third of the smallest budget, and leave too few blocks to sample.
			for budget := int64(2 * tvm.MinBudget); budget <= 1<<30; budget *= 2 {
				estimator.Budgets = append(estimator.Budgets, budget)
			}
			_, err := tracefile.ScanAs(bytes.NewReader(recorded), tracefile.Hints{}, func(r *trace.Record) error {
				if kind, ok := kinds[r.Op]; ok {
					estimator.Record(kind, true, r.Block)
				}
				return nil
			})
			testenv.Must(t, err)
			var curve []tvm.MissPoint
			for _, p := range estimator.Curve() {
				curve = append(curve, tvm.MissPoint{BudgetBytes: p.Budget, MissRatio: p.Ratio})
			}
			wantNearReplay(t, w.Name, recorded, curve, tableBytes, create)
		}
	}
}
