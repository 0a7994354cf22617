package report

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

const curvePoints = 16

// sizing turns a number of entries into what a user would set.
type sizing struct {
	*replay.Trace
	inBlocks bool
	tables   int64
}

// cost is the budget that keeps so many blocks hot, the bytes of so many pages, or the number of ids.
func (s sizing) cost(entries int) int64 {
	bytes := int64(entries) * max(s.EntryBytes(), 1)
	if !s.inBlocks {
		return bytes
	}
	const step = 256 << 10
	steps := sort.Search(int((2*(bytes+s.tables)+tvm.MinBudget)/step), func(n int) bool { return tvm.HotRoom(int64(n)*step, s.tables) >= bytes })
	return max(int64(steps)*step, tvm.MinBudget)
}

// sizes are spaced evenly on a logarithmic scale, up to where everything fits.
func (s sizing) sizes() (sizes []int) {
	low := max(int(1/s.Rate()), s.Entries()/256)
	if s.inBlocks {
		low = max(low, int(tvm.HotRoom(tvm.MinBudget, s.tables)/s.EntryBytes()))
	}
	high := max(s.Entries(), 2*low)
	for i := range curvePoints {
		sizes = append(sizes, int(math.Round(float64(low)*math.Pow(float64(high)/float64(low), float64(i)/(curvePoints-1)))))
	}
	return slices.Compact(sizes)
}

// curve is one policy's miss ratios.
type curve struct {
	Policy string
	sizes  []int
	ratios []float64
	// Enough is the smallest size found to reach the hit rate, or 0 if none does.
	Enough int
}

func (s sizing) curve(ctx context.Context, policy string, hitRate float64, step func()) (c curve, err error) {
	misses := Replayer(s.Trace, policy, curvePoints)
	ratio := func(size int) float64 {
		var n int64
		if err == nil {
			err = ctx.Err()
		}
		if err == nil {
			n, err = misses(size)
		}
		return float64(n) / float64(s.Accesses())
	}
	reaches := func(ratio float64) bool { return 1-ratio >= hitRate-1e-12 }
	c = curve{Policy: policy, sizes: s.sizes()}
	for _, size := range c.sizes {
		c.ratios = append(c.ratios, ratio(size))
		step()
	}
	first := slices.IndexFunc(c.ratios, reaches)
	if first < 0 {
		return c, err
	}
	low, high := 0, c.sizes[first]
	if first > 0 {
		low = c.sizes[first-1]
	}
	for high-low > max(1, high/100) && s.cost(low+1) < s.cost(high) {
		if middle := (low + high) / 2; reaches(ratio(middle)) {
			high = middle
		} else {
			low = middle
		}
	}
	c.Enough = high
	return c, err
}
