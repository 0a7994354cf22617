package tvm

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/tvmsql/tvmsql/internal/sys/spill"
	"github.com/tvmsql/tvmsql/tvm/internal/ahead"
	"github.com/tvmsql/tvmsql/tvm/internal/copies"
	"github.com/tvmsql/tvmsql/tvm/internal/form"
	"github.com/tvmsql/tvmsql/tvm/internal/frames"
	"github.com/tvmsql/tvmsql/tvm/internal/misscurve"
	"github.com/tvmsql/tvmsql/tvm/internal/table"
	"github.com/tvmsql/tvmsql/tvm/internal/warmlog"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

// Directory is a set of regions under one budget.
type Directory struct {
	// Locks are taken in this order: Region.mu or Snapshot.mu, a turn of moving, base.mu, a page's lock, and
	// last the mutex of one of the fields below. Only the first two are held during I/O.
	budget    budget
	records   table.Table[pageID, record]
	locks     pageLocks
	frames    frames.Pool
	residents residents
	copies    copies.Cache
	warm      warmlog.Log
	cold      *spill.File
	external  externalTier
	sealer    form.Sealer
	bases     bases
	flights   ahead.Flights[pageID]
	advice    ahead.Advice
	codec     Codec
	newPolicy func() policy.Policy
	count     counters
	curve     misscurve.Estimator
	tracing
	lending

	clock      atomic.Uint32       // first uses of pages that have become hot
	futile     atomic.Int32        // see noteTrial
	passedOver atomic.Uint32       // reads, while that is high
	moving     *semaphore.Weighted // the turns of those who move pages down
	draining   sync.Mutex          // the old end of the warm log; it is only ever tried
	demoting   atomic.Bool         // the background demoter is running
	flying     *semaphore.Weighted // the turns of prefetches
	full       atomic.Bool         // the last attempt to make room found none
	diskFilled atomic.Bool         // the spill file has met a full disk

	mu      sync.Mutex
	regions map[RegionID]*Region
}

// New returns an empty directory.
func New(c Config) (*Directory, error) {
	var err error
	if c.Budget == 0 {
		c.Budget, err = defaultBudget()
	} else {
		err = checkBudget(c.Budget)
	}
	if err != nil {
		return nil, err
	}
	c.SpillDir = cmp.Or(c.SpillDir, os.Getenv("TVM_SPILL_DIR"))
	if c.SpillDir != "" {
		if err := spill.CheckDir(c.SpillDir); err != nil {
			return nil, fmt.Errorf("the spill folder (--spill-dir, TVM_SPILL_DIR) cannot be used: %w", err)
		}
	}
	if c.Codec > NoCompression {
		return nil, fmt.Errorf("tvm: unknown codec %d", c.Codec)
	}
	if c.Policy == nil {
		c.Policy = policy.S3FIFO
	}
	d := &Directory{
		cold:      spill.New(c.SpillDir, spillBytes(c.SpillLimit)),
		codec:     c.Codec,
		newPolicy: c.Policy,
		moving:    semaphore.NewWeighted(allTurns),
		regions:   map[RegionID]*Region{},
	}
	d.budget.limit.Store(c.Budget)
	b := &d.budget
	d.records.Charge, d.external.ranges.Charge, d.cold.Charge = b.chargeTables, b.chargeTables, b.chargeTables
	d.frames.Used, d.frames.Limit, d.frames.Room = &b.used, &b.limit, b.room
	d.warm.Init(&d.frames, b.chargeTables)
	d.copies.Frames, d.copies.Charge = &d.frames, func() bool { return b.charge(pageSize, b.ceiling()-b.margin()) }
	d.residents.queues[evictable], d.residents.queues[ghosts] = c.Policy(), policy.FIFO()
	d.flying = semaphore.NewWeighted(maxFlights)
	d.external.store = c.External
	d.startLending()
	d.startCurve(c.Budget)
	return d, nil
}

func spillBytes(limit int64) int64 {
	if limit == 0 {
		return math.MaxInt64
	}
	return max(limit, 0)
}

// SetBudget changes the budget, and demotes pages until it holds. If it cannot
// hold, the old budget stays.
func (d *Directory) SetBudget(budget int64) error {
	if err := checkBudget(budget); err != nil {
		return err
	}
	if pinned := d.count.pinned.Load() * pageSize; pinned > pinLimit(budget) {
		return errPinLimit(pinned, budget)
	}
	old := d.budget.limit.Swap(budget)
	d.full.Store(false)
	d.ledger().Review()
	for d.budget.used.Load() > d.budget.dataCeiling() {
		if err := d.reclaim(context.Background(), 0); err != nil && budget < old {
			d.budget.limit.CompareAndSwap(budget, old)
			return err
		} else if err != nil {
			break
		}
	}
	d.frames.Trim()
	return nil
}

// Config returns the settings in force.
func (d *Directory) Config() Config {
	limit := d.cold.Limit()
	if limit == 0 {
		limit = NoSpill
	} else if limit > math.MaxInt64-spill.Unit {
		limit = 0
	}
	return Config{Budget: d.budget.limit.Load(), SpillDir: d.SpillDir(), SpillLimit: limit, External: d.external.store, Policy: d.newPolicy, Codec: d.codec}
}

// SpillDir returns the folder in which the spill file is, or would be made.
func (d *Directory) SpillDir() string { return d.cold.Dir() }

// SetSpillLimit changes [Config.SpillLimit]. Pages already past a lower limit stay.
func (d *Directory) SetSpillLimit(limit int64) {
	d.cold.SetLimit(spillBytes(limit))
	d.full.Store(false)
}

// Regions returns the live regions, oldest first.
func (d *Directory) Regions() []*Region {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.SortedFunc(maps.Values(d.regions), func(a, b *Region) int { return cmp.Compare(a.id, b.id) })
}

func (d *Directory) regionCount() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.regions)
}
