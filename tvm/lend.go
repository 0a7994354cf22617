package tvm

import "github.com/tvmsql/tvmsql/internal/sys/loans"

// Caches that are not ours, such as SQLite's, borrow their memory from the budget. The reserve is
// always theirs to borrow, so that data has what it would have without them. Beyond that they get most of what data
// leaves free, and must give it back as data grows.

type lending = loans.Holder

func (d *Directory) ledger() *loans.Ledger { return loans.Of(&d.lending) }

func (d *Directory) startLending() {
	d.ledger().Start(loans.Lender{Limit: &d.budget.limit, Lent: &d.budget.lent, Fund: d.fund, MakeRoom: d.wakeDemoter})
	loans.Offer(d.external.store, d.ledger())
}

// fund is the most that may be lent. Data that has spilled does not fit anyway, so it can spare an eighth.
func (d *Directory) fund() int64 {
	b := &d.budget
	_, _, copied := d.copies.Bytes()
	free := b.dataCeiling() - 4*b.margin() - b.used.Load() + copied
	fund := b.reserve() + max(free, 0)*3/4
	if d.count.bytes[cold].Load() > 0 && !d.shortOfRoom() {
		return max(fund, b.limit.Load()/8)
	}
	return fund
}

// recallLoans comes as data grows.
func (d *Directory) recallLoans() {
	if lent := d.budget.lent.Load(); lent > d.budget.reserve() && lent > d.fund() {
		d.ledger().Review()
	}
}
