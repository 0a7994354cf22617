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

	"github.com/tvmsql/tvmsql/internal/sys/spill"
	"github.com/tvmsql/tvmsql/tvm/internal/misscurve"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

// Directory is a set of regions under one budget.
type Directory struct {
	// Locks are taken in this order: Region.mu or Snapshot.mu, base.mu, block.mu, that of a block in its
	// detail, reclaiming, and last the mutex of one of the fields below. The holder of
	// reclaiming or of a field's mutex may only try a block's lock.
	budget     budget
	blocks     table[blockID, block]
	details    table[detailID, detail]
	frames     framePool
	partFrames framePool
	hot        residents // hot, unpinned blocks of data
	cached     residents // blocks of page copies, which can be dropped
	warm       warmLog
	cold       *spill.File
	external   externalTier
	codec      Codec
	newPolicy  func() policy.Policy
	count      counters
	misses     misses
	bases      bases
	curve      misscurve.Estimator
	tracing
	lending

	clock      atomic.Uint32 // first uses of blocks that have become hot
	reclaiming sync.Mutex
	demoting   atomic.Bool   // the background demoter is running
	jammed     atomic.Bool   // the last attempt to make room found the lower tiers full
	diskFilled atomic.Bool   // the spill file has met a full disk
	fetching   atomic.Int32  // read-aheads in flight
	mended     atomic.Uint32 // the block that shrinkTables looked at last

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
	if c.SpillDir = cmp.Or(c.SpillDir, os.Getenv("TVM_SPILL_DIR")); c.SpillDir != "" {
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
		cold:    spill.New(c.SpillDir, spillBytes(c.SpillLimit)),
		codec:   c.Codec,
		regions: map[RegionID]*Region{},
	}
	d.budget.limit.Store(c.Budget)
	d.blocks.budget, d.blocks.elsewhere, d.details.budget = &d.budget, policyBytes, &d.budget
	d.frames.init(&d.budget, BlockSize, &d.partFrames)
	d.partFrames.init(&d.budget, partSize, &d.frames)
	d.newPolicy, d.hot.policy, d.cached.policy = c.Policy, c.Policy(), policy.LRU()
	d.warm.frames = &d.frames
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

// SetBudget changes the budget, and demotes blocks until it holds. If it cannot
// hold, the old budget stays.
func (d *Directory) SetBudget(budget int64) error {
	if err := checkBudget(budget); err != nil {
		return err
	}
	if pinned := d.count.pinned.Load() * BlockSize; pinned > pinLimit(budget) {
		return errPinLimit(pinned, budget)
	}
	old := d.budget.limit.Swap(budget)
	d.jammed.Store(false)
	d.ledger().Review()
	for d.budget.used.Load() > d.budget.dataCeiling() {
		if err := d.reclaim(context.Background(), 0); err != nil && budget < old {
			d.budget.limit.CompareAndSwap(budget, old)
			return err
		} else if err != nil {
			break
		}
	}
	d.trim()
	return nil
}

func (d *Directory) trim() {
	d.frames.trim()
	d.partFrames.trim()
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

// SetSpillLimit changes [Config.SpillLimit]. Blocks already past a lower limit stay.
func (d *Directory) SetSpillLimit(limit int64) {
	d.cold.SetLimit(spillBytes(limit))
	d.jammed.Store(false)
}

// Regions returns the live regions, oldest first.
func (d *Directory) Regions() []*Region {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.SortedFunc(maps.Values(d.regions), func(a, b *Region) int { return cmp.Compare(a.id, b.id) })
}
