package loans_test

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/tvmsql/tvmsql/internal/sys/loans"
	"github.com/tvmsql/tvmsql/internal/testenv"
)

type lender struct {
	loans.Holder
	fund, lent atomic.Int64
}

func lend(fund int64) (*lender, *loans.Ledger) {
	l := new(lender)
	l.fund.Store(fund)
	loans.Of(l).Start(loans.Lender{Lent: &l.lent, Fund: l.fund.Load, MakeRoom: func() {}})
	return l, loans.Of(l)
}

func TestLoansNeverPassTheFundAndEndUpFair(t *testing.T) {
	l, ledger := lend(1000)
	greedy, late, modest := ledger.Open(func(bool) {}), ledger.Open(func(bool) {}), ledger.Open(func(bool) {})
	for i, step := range []struct {
		loan          *loans.Loan
		want, granted int64
	}{{greedy, 1000, 1000}, {late, 1000, 0}, {greedy, 1000, 500}, {late, 1000, 500}, {modest, 10, 0}, {greedy, 1000, 250}, {modest, 10, 10}, {greedy, 0, 0}, {modest, 0, 0}, {late, 1000, 500}} {
		if got := step.want >> step.loan.Ask(step.want); got != step.granted || l.lent.Load() > 1000 {
			t.Fatalf("step %d got %d, and %d are lent", i, got, l.lent.Load())
		}
	}
	l.fund.Store(1250)
	if late.Stands() || late.Ask(1000) != 0 {
		t.Error("a short loan did not grow")
	}
}

func TestACacheFollowsItsBudget(t *testing.T) {
	l, ledger := lend(1000)
	var owner struct{ loans.Cache }
	var size atomic.Int64
	loans.Init(&owner.Cache, 400, size.Store)
	loans.Offer(&owner, ledger)
	loans.Renew(&owner.Cache)
	if size.Load() != 400 || l.lent.Load() != 800 {
		t.Fatal(size.Load(), l.lent.Load())
	}
	l.fund.Store(250)
	ledger.Review()
	testenv.Eventually(t, func() error {
		if size.Load() != 100 {
			return fmt.Errorf("its size is %d", size.Load())
		}
		return nil
	})
	loans.End(&owner.Cache)
	if size.Load() != 0 || l.lent.Load() != 0 {
		t.Fatal(size.Load(), l.lent.Load())
	}
}
