package tvmsql

import (
	"slices"

	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
	"github.com/tvmsql/tvmsql/tvm"
)

// tables are those that every connection has. docs/research.md describes their columns.
var tables = []sqldriver.Table{
	sqldriver.NewTable("tvm_stats", func(c *sqldriver.Connector, _ *files.Router) []Stats { return []Stats{statsOf(c)} }),
	sqldriver.NewTable("tvm_miss_curve", func(c *sqldriver.Connector, _ *files.Router) []tvm.MissPoint { return c.Directory().MissCurve() }),
	sqldriver.NewTable("tvm_archive", archiveRows),
	sqldriver.NewTable("tvm_regions", regionRows),
	sqldriver.NewTable("tvm_files", func(_ *sqldriver.Connector, router *files.Router) []files.Info { return router.Describe() }),
}

type regionRow struct {
	ID        tvm.RegionID `json:"id"`
	Kind      string       `json:"kind"`
	Name      string       `json:"name"`
	Pinned    bool         `json:"pinned"`
	Bytes     int64        `json:"bytes"`
	Allocated int64        `json:"allocated_bytes"`
	tvm.Tiers
	Reads        int64 `json:"reads"`
	Writes       int64 `json:"writes"`
	BytesRead    int64 `json:"bytes_read"`
	BytesWritten int64 `json:"bytes_written"`
}

// regionRows shows a confined connection only the regions of its own files.
func regionRows(c *sqldriver.Connector, router *files.Router) (rows []regionRow) {
	var own []files.Info
	if router.Confined {
		own = router.Describe()
	}
	for _, region := range c.Directory().Regions() {
		if router.Confined && !slices.ContainsFunc(own, func(f files.Info) bool { return f.Region != nil && *f.Region == region.ID() }) {
			continue
		}
		if r, err := region.Describe(); err == nil { // it may have just been destroyed
			rows = append(rows, regionRow{r.ID, r.Kind.String(), r.Name, r.Pinned, r.Size, r.Allocated, r.Tiers, r.Reads, r.Writes, r.BytesRead, r.BytesWritten})
		}
	}
	return rows
}
