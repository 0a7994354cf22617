package shell

import (
	"fmt"

	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/render"
	"github.com/tvmsql/tvmsql/internal/scan"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
)

// printRoute says which way the last query went, and why not a quicker one.
func (s *Shell) printRoute() error {
	return sqldriver.With(s.conn, func(c *sqldriver.Conn) error {
		r := c.Route()
		workers := fmt.Sprint(r.Workers, " workers")
		if r.Workers == 1 {
			workers = "1 worker"
		}
		line := map[scan.Way]string{
			scan.Plain: "SQLite", scan.Declined: "SQLite", scan.Abandoned: "SQLite, after the host had begun",
			scan.General: "general, with " + workers, scan.Direct: "direct, with " + workers,
		}[r.Way]
		if r.Why != nil {
			line += ": " + r.Why.Error()
		}
		s.printf("Route: %s\n", render.Visible(line))
		return nil
	})
}
