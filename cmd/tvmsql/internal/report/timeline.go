package report

import (
	"cmp"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/internal/trace/tracefile"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

const (
	heatColumns, heatRows = 240, 80
	maxHeatMaps           = 3
	maxSamples            = 1000
)

// timeline is what a trace says about time, place and tiers.
type timeline struct {
	pages    bool // it follows pages, not blocks
	hints    tracefile.Hints
	isText   bool // it is of another format than ours, and has only ids
	inBlocks bool
	duration time.Duration
	samples  []sample
	tables   int64 // at their largest
	budget   int64 // at the end
	uses     int64
	missed   int64 // in the run itself

	names  map[uint64]string
	places map[string]*place
}

type sample struct {
	time.Duration
	trace.Sample
}

// place is the regions or files of one name.
type place struct {
	name   string
	uses   int64
	extent float64 // the offset past the last use
	heat   *[heatColumns][heatRows]float64
}

// locate returns where a record is a use, if it is one that the timeline follows.
func (t *timeline) locate(r *trace.Record) (p *place, offset, size float64) {
	isPage := r.Op == trace.PageRead || r.Op == trace.PageWrite
	if isPage != t.pages || !isPage && r.Op > trace.Create {
		return nil, 0, 0
	}
	size = float64(r.Size)
	name := t.names[r.Source]
	p = t.places[name]
	if p == nil {
		p = &place{name: name}
		t.places[name] = p
	}
	return p, float64(uint64(r.Index)) * size, size
}

// measure makes the first pass over a trace, which finds the size of each map.
func measure(r io.Reader, o replay.Options, pages bool) (t *timeline, err error) {
	t = &timeline{pages: pages, places: map[string]*place{}, names: map[uint64]string{}}
	t.hints = tracefile.Hints{Name: o.Name, Format: o.Format, IDColumn: o.IDColumn}
	var last sample
	stride, ticks := 1, 0
	found, err := tracefile.ScanAs(r, t.hints, func(r *trace.Record) error {
		if p, offset, size := t.locate(r); p != nil {
			p.uses, p.extent, t.uses = p.uses+1, max(p.extent, offset+size), t.uses+1
			if r.Missed {
				t.missed++
			}
		} else if r.Op == trace.Name {
			t.names[r.Source] = r.Name
		} else if r.Op == trace.Tick {
			last, t.tables = sample{r.Time, r.Sample}, max(t.tables, r.Tables)
			ticks++
			if (ticks-1)%stride == 0 {
				t.samples = append(t.samples, last)
			}
			if len(t.samples) == maxSamples {
				t.samples, stride = everyOther(t.samples), 2*stride
			}
		}
		t.inBlocks = t.inBlocks || r.Op <= trace.Free
		return nil
	})
	t.isText = found.Format != tracefile.Ours
	t.samples, t.duration, t.budget = append(t.samples, last), max(last.Duration, time.Microsecond), last.Budget
	return t, err
}

func everyOther[T any](all []T) []T {
	for i := range len(all) / 2 {
		all[i] = all[2*i]
	}
	return all[:len(all)/2]
}

// warmest makes the second pass, and returns the most used places with their maps filled in.
func (t *timeline) warmest(r io.Reader) ([]*place, error) {
	places := slices.SortedFunc(maps.Values(t.places), func(a, b *place) int { return cmp.Or(cmp.Compare(b.uses, a.uses), cmp.Compare(a.name, b.name)) })
	places = places[:min(len(places), maxHeatMaps)]
	pending := map[*place]*[heatRows]float64{} // since the last tick
	for _, p := range places {
		p.heat, pending[p] = new([heatColumns][heatRows]float64), new([heatRows]float64)
	}
	var seen int64
	_, err := tracefile.ScanAs(r, t.hints, func(r *trace.Record) error {
		if p, offset, size := t.locate(r); p != nil && p.heat != nil {
			rows := pending[p]
			if t.isText { // which has no clock, so its accesses count the time
				rows = &p.heat[min(seen*heatColumns/t.uses, heatColumns-1)]
				seen++
			}
			spread(offset/p.extent, (offset+size)/p.extent, heatRows, func(row int, share float64) { rows[row] += share })
		} else if r.Op == trace.Tick {
			for p, rows := range pending {
				spread((r.Time-r.Span).Seconds()/t.duration.Seconds(), r.Time.Seconds()/t.duration.Seconds(), heatColumns, func(column int, share float64) {
					for row, uses := range rows {
						p.heat[column][row] += uses * share
					}
				})
				clear(rows[:])
			}
		}
		return nil
	})
	return places, err
}

// spread shares one unit among the cells that [from, to) covers, of n across [0, 1).
func spread(from, to float64, n int, add func(cell int, share float64)) {
	from, to = from*float64(n), to*float64(n)
	first := min(int(from), n-1)
	if to <= float64(first+1) {
		add(first, 1)
		return
	}
	for cell := first; cell < n && float64(cell) < to; cell++ {
		add(cell, (min(to, float64(cell+1))-max(from, float64(cell)))/(to-from))
	}
}
