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

// leastLoan may be used whatever the budget has left, as the least cache of a connection may.
const leastLoan = 2 << 20

var errNoRoom = errors.New("its groups do not fit in the budget")

// cover borrows for a fold whose groups and batches take so many bytes. Groups count twice, since they leave garbage as they grow.
func (a *account) cover(groups, batches int) error {
	need := 2*(a.kept+groups) + batches
	if need <= a.borrowed {
		return nil
	}
	a.borrowed = need + need/8
	if a.loan.Ask(int64(a.borrowed)) > 0 && 2*(a.kept+groups) > leastLoan {
		return errNoRoom
	}
	return nil
}

// keep adds bytes that last as long as the query's rows.
func (a *account) keep(bytes int) error {
	a.kept += bytes
	return a.cover(0, 0)
}

func (a *account) close() {
	if a.loan != nil {
		a.loan.Ask(0)
	}
}
