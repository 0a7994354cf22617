package tvm

import (
	"reflect"

	"github.com/tvmsql/tvmsql/tvm/internal/misscurve"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

// MissPoint is the share of accesses that would miss the hot tier under a budget.
type MissPoint struct {
	BudgetBytes int64   `json:"budget_bytes"`
	MissRatio   float64 `json:"miss_ratio"`
}

// MissCurve estimates what other budgets would have done for the accesses so far: the first budget, and that
// halved and doubled as far as is known and of use. It returns nil while there are too few samples.
//
// Like a replay, it is for pages that are not compressed. It follows the directory's policy,
// or LRU for one of your own. Keeping it takes at most 1 MiB, outside the budget.
func (d *Directory) MissCurve() (points []MissPoint) {
	for _, p := range d.curve.Curve() {
		points = append(points, MissPoint{p.Budget, p.Ratio})
	}
	return points
}

func (d *Directory) startCurve(budget int64) {
	for budget/2 >= MinBudget {
		budget /= 2
	}
	budgets := make([]int64, 26)
	for i := range budgets {
		budgets[i] = budget << i
	}
	d.curve.Config = misscurve.Config{
		Policy: likeOf(d.residents.queues[evictable]), Budgets: budgets, Budget: d.budget.limit.Load,
		Room: func(budget int64) int {
			return int(min(max(0, HotRoom(budget, d.budget.tables.Load()))/pageSize, 1<<30))
		},
	}
}

// likeOf returns what makes more of a policy. A program's own function may not expect a second call, and
// ristretto's goroutines would cost too much.
func likeOf(p policy.Policy) func() policy.Policy {
	for _, name := range policy.Names() {
		create, _ := policy.Named(name)
		if reflect.TypeOf(create()) != reflect.TypeOf(p) {
			continue
		}
		if name == "tinylfu" {
			return policy.WTinyLFU
		}
		return create
	}
	return policy.LRU
}
