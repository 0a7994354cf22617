package scan

import (
	"errors"

	"github.com/tvmsql/tvmsql/internal/sys/loans"
)

// account is what a job has borrowed from the budget.
type account struct {
	loan     *loans.Loan // nil until the job folds
	kept     int         // the bytes of the folds that have ended
	borrowed int
}

const (
	// These may be used whatever the budget has left, as the least cache of a connection may.
	leastForGroups, leastForWorker = 2 << 20, 4 << 20
	// budgetPerWorker keeps that small beside the budget. There may always be two.
	budgetPerWorker = 32 << 20
)

var errNoRoom = errors.New("its groups do not fit in the budget")

// cover borrows for a fold whose groups, and the batches of whose workers, take so many bytes. Groups count twice, since they leave garbage as they grow.
func (a *account) cover(groups, batches, workers int) error {
	need := 2*(a.kept+groups) + batches
	if need <= a.borrowed {
		return nil
	}
	a.borrowed = need + need/8
	if a.loan.Ask(int64(a.borrowed)) > 0 && (need-batches > leastForGroups || batches > workers*leastForWorker) {
		return errNoRoom
	}
	return nil
}

// keep adds bytes that last as long as the query's rows.
func (a *account) keep(bytes int) error {
	a.kept += bytes
	return a.cover(0, 0, 0)
}

func (a *account) close() {
	if a.loan != nil {
		a.loan.Ask(0)
	}
}
