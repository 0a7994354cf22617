package tvm

import (
	"sync/atomic"
	"time"
)

// Tiers is the bytes in each tier, as stored. A page that was promoted and not
// written since counts in both its tiers.
type Tiers struct {
	HotBytes      int64 `json:"hot_bytes"`
	WarmBytes     int64 `json:"warm_bytes"`
	ColdBytes     int64 `json:"cold_bytes"`
	ExternalBytes int64 `json:"external_bytes"`
}

// Stats describes a directory. Every figure is counted.
type Stats struct {
	Regions int `json:"regions"`
	// RegionBytes is the sum of the regions' sizes. Shared pages count once for each region.
	RegionBytes int64 `json:"region_bytes"`
	Tiers

	BudgetBytes int64 `json:"budget_bytes"`
	// ResidentBytes is what counts against the budget: hot pages with their entries, the
	// frames that hold the warm tier, and tables.
	ResidentBytes int64 `json:"resident_bytes"`
	TableBytes    int64 `json:"table_bytes"`
	PinnedBytes   int64 `json:"pinned_bytes"`
	// CacheBytes is the further part of the budget that is granted to SQLite's page caches and sorts,
	// and to the caches of key-value stores.
	CacheBytes int64 `json:"cache_bytes"`
	// CompressionRatio is the size of the copies below the hot tier, divided by
	// their stored size. It is 0 while there are none.
	CompressionRatio float64 `json:"compression_ratio"`

	// Faults counts accesses that found their page below the hot tier.
	Faults int64 `json:"faults"`
	// FarReads counts the pages read from the cold and external tiers.
	FarReads int64 `json:"far_reads"`
	// Promotions counts moves into the hot tier, ReadAheads among them.
	Promotions int64 `json:"promotions"`
	ReadAheads int64 `json:"read_aheads"`
	// DiskReadAheads counts the pages of the spill file that the system was asked to read ahead, into its own cache.
	DiskReadAheads int64 `json:"disk_read_aheads"`
	// UnusedReadAheads counts those of both kinds that have not been read since, or had left RAM again by then.
	UnusedReadAheads int64 `json:"unused_read_aheads"`
	// Demotions counts moves out of the hot tier and out of the warm tier.
	Demotions int64 `json:"demotions"`
	// ExternalCalls is the count of an [External] that has a method RoundTrips() int64.
	ExternalCalls int64 `json:"external_calls"`
	// Stalled is the time that callers spent on faults and on making room.
	Stalled time.Duration `json:"stalled_ns"`
}

type counters struct {
	logical           atomic.Int64 // bytes of regions
	pinned, snapshots atomic.Int64
	bytes             [tierCount]atomic.Int64
	stored            atomic.Int64 // copies below the hot tier

	// moves counts pages by the tier that they came from and went to. From hot to hot is a clean page that lost its frame.
	moves                      [tierCount][tierCount]atomic.Int64
	faults, farReads, stalled  atomic.Int64
	prefetches, prefetchesUsed atomic.Int64
}

// countCopy adds a stored copy of that size, or with a sign of -1 takes one away.
func (d *Directory) countCopy(t tier, size int, sign int64) {
	d.count.bytes[t].Add(sign * int64(size))
	d.count.stored.Add(sign)
}

// Stats returns the directory's counters. It is cheap, and does not stop others,
// so the figures of a busy directory may not add up exactly.
func (d *Directory) Stats() Stats {
	c := &d.count
	copied, _, _ := d.copies.Bytes()
	usedAhead := c.prefetchesUsed.Load() + d.advice.Used.Load()
	s := Stats{
		Regions:     d.regionCount(),
		RegionBytes: c.logical.Load() + copied,
		Tiers:       d.tiers(),

		BudgetBytes:   d.budget.limit.Load(),
		ResidentBytes: d.budget.used.Load(),
		TableBytes:    d.budget.tables.Load(),
		PinnedBytes:   c.pinned.Load() * pageSize,
		CacheBytes:    d.budget.lent.Load(),

		Faults:         c.faults.Load(),
		FarReads:       c.farReads.Load(),
		ReadAheads:     c.prefetches.Load(),
		DiskReadAheads: d.advice.Given.Load(),
		Demotions:      c.moves[warm][cold].Load() + c.moves[warm][external].Load(),
		Stalled:        time.Duration(c.stalled.Load()),
	}
	s.UnusedReadAheads = s.ReadAheads + s.DiskReadAheads - usedAhead
	for t := range tierCount {
		s.Demotions += c.moves[hot][t].Load()
		if t != hot {
			s.Promotions += c.moves[t][hot].Load()
		}
	}
	if counter, ok := d.external.store.(interface{ RoundTrips() int64 }); ok {
		s.ExternalCalls = counter.RoundTrips()
	}
	if stored := s.WarmBytes + s.ColdBytes + s.ExternalBytes; stored > 0 {
		s.CompressionRatio = float64(c.stored.Load()*pageSize) / float64(stored)
	}
	return s
}

func (d *Directory) tiers() Tiers {
	bytes := &d.count.bytes
	_, copied, _ := d.copies.Bytes()
	return Tiers{bytes[hot].Load() + copied, bytes[warm].Load(), bytes[cold].Load(), bytes[external].Load()}
}

// Info describes a region.
type Info struct {
	ID     RegionID
	Kind   Kind
	Name   string
	Pinned bool
	// Size is the region's length, plus that of its page copies.
	Size int64
	// Allocated is the bytes in live allocations.
	Allocated int64
	// Tiers includes the pages shared with snapshots and forks.
	Tiers

	// Reads includes those of the region's snapshots.
	Reads, Writes           int64
	BytesRead, BytesWritten int64
	Allocs, Frees           int64
}

type regionCounters struct {
	reads, writes, bytesRead, bytesWritten, allocs, frees atomic.Int64
}

func (c *regionCounters) read(n int) {
	c.reads.Add(1)
	c.bytesRead.Add(int64(n))
}

func (c *regionCounters) wrote(n int) {
	c.writes.Add(1)
	c.bytesWritten.Add(int64(n))
}

// Describe looks at every page of the region, and moves none.
func (r *Region) Describe() (info Info, err error) {
	err = r.view(func() error {
		c := &r.count
		info = Info{
			ID: r.id, Kind: r.spec.Kind, Name: r.spec.Name, Pinned: r.pins > 0, Size: r.data.size,
			Reads: c.reads.Load(), Writes: c.writes.Load(),
			BytesRead: c.bytesRead.Load(), BytesWritten: c.bytesWritten.Load(),
			Allocs: c.allocs.Load(), Frees: c.frees.Load(),
		}
		for _, e := range r.heap.extents {
			info.Allocated += e.size
		}
		valid, framed := r.copies.Bytes()
		info.Size, info.HotBytes = info.Size+valid, framed
		var cached tree
		if b := r.data.base; b != nil {
			b.mu.Lock()
			cached = b.cache.share()
			b.mu.Unlock()
			defer r.dir.releaseNode(cached.root)
		}
		for _, t := range []tree{r.data.tree, cached} {
			for _, id := range t.all() {
				info.add(r.dir, id)
			}
		}
		return nil
	})
	return info, err
}

func (t *Tiers) add(d *Directory, id pageID) {
	p := d.lock(id)
	defer p.unlock()
	if p.isHot() {
		t.HotBytes += pageSize
	}
	switch at := p.stored(); at.tier() {
	case warm:
		t.WarmBytes += int64(d.warm.Length(at.address()))
	case cold:
		t.ColdBytes += int64(at.farSize())
	case external:
		t.ExternalBytes += int64(at.farSize())
	}
}
