package main

import (
	"github.com/spf13/cobra"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/tvm"
)

// storage is the flags that say where data is kept and how SQLite runs.
type storage struct {
	tiers    tvm.Config
	ownTiers bool
	options  []tvmsql.Option
}

func choices(c *cobra.Command, flag string, words ...string) {
	_ = c.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}

func addStorageFlags(c *cobra.Command) *storage {
	s, flags := new(storage), c.Flags()
	tier := func(name, usage string, set func(string) error) {
		flags.Func(name, usage, func(value string) error {
			s.ownTiers = true
			return set(value)
		})
	}
	tier("memory", "keep at most `SIZE` of data in RAM, as in 512MiB (default $TVM_MEMORY, or half of RAM)",
		func(v string) (err error) { s.tiers.Budget, err = sqldriver.ParseBudget(v); return err })
	tier("spill-dir", "put the spill file in `FOLDER` (default $TVM_SPILL_DIR, or a temporary folder on disk)",
		func(v string) error { s.tiers.SpillDir = v; return nil })
	tier("spill-limit", "let the spill file hold at most `SIZE`",
		func(v string) (err error) { s.tiers.SpillLimit, err = sqldriver.ParseSpillLimit(v); return err })

	parameter := func(name, usage string, words ...string) {
		flags.Func(name, usage, func(value string) error {
			option, err := sqldriver.Parameter(name, value)
			s.options = append(s.options, option)
			return err
		})
		choices(c, name, words...)
	}
	parameter("engine", "run SQLite on `ENGINE`: wasm, native or auto (default $TVM_ENGINE, or wasm)", "wasm", "native", "auto")
	parameter("cold-cache", "keep evicted pages in a region: `WHEN` is on, off, or auto for all but region files", "on", "off", "auto")
	parameter("guest-memory", "cap the guest's linear memory at `SIZE` (default 4GiB)")
	parameter("pcache", "use the page cache `NAME`: tvm, or stock as a baseline", "tvm", "stock")
	parameter("malloc", "use the allocator `NAME`: tvm, or stock as a baseline", "tvm", "stock")
	return s
}

// open returns the options for a database, and what to call once it is closed.
func (s *storage) open() (options []tvmsql.Option, done func() error, err error) {
	done = func() error { return nil }
	if !s.ownTiers {
		return s.options, done, nil
	}
	dir, err := tvm.New(s.tiers)
	return append(s.options, tvmsql.WithDirectory(dir)), done, err
}
