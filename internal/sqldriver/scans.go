package sqldriver

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/scan"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
)

func setParallel(c *Config, value string) error {
	n, err := strconv.ParseUint(value, 10, 15)
	c.Scans.Off, c.Scans.Workers = strings.EqualFold(value, "off"), int(n)
	if (err != nil || n == 0) && !c.Scans.Off && !strings.EqualFold(value, "auto") {
		return fmt.Errorf("%q is not a number of workers, auto or off", value)
	}
	return nil
}

func (c *Connector) newScanner(e *engine.Conn) *scan.Scanner {
	var open scan.Opener
	if c.config.Engine == nil { // a shared one runs one connection at a time
		open = c.openWorker
	}
	return scan.New(e, c.config.Scans, open, &c.scans)
}

// openWorker is a [scan.Opener].
func (c *Connector) openWorker(ctx context.Context, at files.Location) (*engine.Conn, func(), error) {
	config := c.engineConfig()
	config.Database, config.Flags, config.Routines, config.Copies = at, vfs.OPEN_READONLY, nil, files.CopiesOff
	e, err := c.open(ctx, config)
	if err != nil {
		return nil, nil, err
	}
	if c.config.Safe {
		if err := e.Hook(ctx, engine.Hooks{Safe: true}); err != nil {
			c.close(e)
			return nil, nil, err
		}
	}
	return e, func() { c.close(e) }, nil
}

// Scans counts the queries that went one way.
func (c *Connector) Scans(way scan.Way) int64 { return c.scans[way].Load() }

// Route returns that of the connection's last query.
func (c *Conn) Route() scan.Route { return c.scanner.Last() }
