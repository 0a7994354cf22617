package sqldriver

import (
	"fmt"
	"os"
	"reflect"

	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
	"github.com/tvmsql/tvmsql/tvm"
)

// findRegion finds or creates a named region database. One that is open already
// stays in its directory, so any setting for its tiers must agree with that one's.
func (c *Config) findRegion(dir *tvm.Directory) (*vfsregion.Database, error) {
	d, err := vfsregion.New(dir).Database(c.name, c.flags&vfs.OPEN_CREATE != 0)
	if err != nil {
		return nil, err
	}
	if what := c.disagreement(dir, d.Region().Directory()); what != "" {
		d.Release()
		return nil, fmt.Errorf("the region database %q is open already, with %s: leave that setting out, or give it the same value", c.name, what)
	}
	return d, nil
}

// disagreement describes the first setting of a database's home that the program asked to be otherwise, or returns "".
func (c *Config) disagreement(dir, home *tvm.Directory) string {
	if dir == home || c.attached {
		return ""
	}
	asked, inForce := dir.Config(), home.Config()
	whole := c.Directory != nil // which gives every setting a value
	source := func(setting string) string {
		if whole {
			return " (WithDirectory)"
		}
		return " (" + setting + ")"
	}
	switch {
	case (whole || c.Tiers.Budget != 0) && asked.Budget != inForce.Budget:
		return "a budget of " + bytesize.Format(inForce.Budget) + source("_memory, WithMemory")
	case (whole || c.Tiers.SpillDir != "") && !sameFolder(asked.SpillDir, inForce.SpillDir):
		return "the spill folder " + inForce.SpillDir + source("_spill_dir")
	case (whole || c.Tiers.SpillLimit != 0) && asked.SpillLimit != inForce.SpillLimit:
		return describeSpillLimit(inForce.SpillLimit) + source("_spill_limit")
	case !whole:
		return ""
	case asked.External != nil || inForce.External != nil: // each serves one directory
		return "another external tier (WithDirectory)"
	case asked.Codec != inForce.Codec:
		return "another codec (WithDirectory)"
	case reflect.ValueOf(asked.Policy).Pointer() != reflect.ValueOf(inForce.Policy).Pointer():
		return "another policy (WithDirectory)"
	}
	return ""
}

func sameFolder(a, b string) bool {
	first, _ := os.Stat(a) // a failure gives nil, which is the same as no folder
	second, _ := os.Stat(b)
	return a == b || os.SameFile(first, second)
}

func describeSpillLimit(limit int64) string {
	if limit == 0 {
		return "no spill limit"
	}
	return "a spill limit of " + bytesize.Format(max(limit, 0))
}
