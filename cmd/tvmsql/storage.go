package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/report"
	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/kv/external"
	_ "github.com/tvmsql/tvmsql/native" // empty without cgo
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
	_ "github.com/tvmsql/tvmsql/wazero"
)

// storage is the flags that say where data is kept and how SQLite runs.
type storage struct {
	tiers    tvm.Config
	ownTiers bool
	options  []tvmsql.Option
	external string
	trace    string
	kv       kvFlags
	ending   ending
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
	tier("policy", "choose the pages to demote by `POLICY`: "+strings.Join(policy.Names(), ", ")+" (default "+report.DefaultPolicy+")",
		func(v string) (err error) { s.tiers.Policy, err = policy.Named(v); return err })
	tier("codec", "compress demoted pages with `CODEC`: minlz, zstd or none (default minlz)",
		func(v string) (err error) { s.tiers.Codec, err = tvm.ParseCodec(v); return err })
	choices(c, "policy", policy.Names()...)
	choices(c, "codec", "minlz", "zstd", "none")
	flags.StringVar(&s.trace, "trace", "", "record page and block accesses in `FILE`, for replay and report")
	flags.StringVar(&s.external, "external", "", "send pages that pass --spill-limit to the store at `URL`")

	parameter := func(name, usage string, words ...string) {
		flags.Func(name, usage, func(value string) error {
			option, err := sqldriver.Parameter(name, value)
			s.options = append(s.options, option)
			return err
		})
		choices(c, name, words...)
	}
	engines, guestMemory := []string{"wasm", "native", "wazero"}, "4GiB"
	if engine.New("wasm64", engine.Settings{}) != nil {
		engines, guestMemory = append(engines, "wasm64", "wasm64-plain"), "16GiB on wasm64, and otherwise 4GiB"
	}
	parameter("engine", "run SQLite on `ENGINE`: "+strings.Join(engines, ", ")+" or auto (default $TVM_ENGINE, or "+sqldriver.DefaultEngine+")", append(engines, "auto")...)
	parameter("parallel", "give a large scan at most `N` workers; off leaves it to SQLite (default auto: one for each core)", "auto", "off")
	parameter("cold-cache", "keep evicted pages in a region: `WHEN` is on, off, or auto, which keeps what cache_size asks of a disk file", "on", "off", "auto")
	parameter("guest-memory", "cap the guest's linear memory at `SIZE` (default "+guestMemory+")")
	parameter("pcache", "use the page cache `NAME`: tvm, or stock as a baseline", "tvm", "stock")
	parameter("malloc", "use the allocator `NAME`: tvm, or stock as a baseline", "tvm", "stock")
	return s
}

// open returns the tiers and the options for a database. Call done once it is closed, whatever open returned.
func (s *storage) open(ctx context.Context) (tiers tvm.Config, options []tvmsql.Option, done func() error, err error) {
	done = func() error { return nil }
	if s.external != "" {
		if s.tiers.SpillLimit == 0 {
			return tiers, nil, done, errors.New("--external takes what passes --spill-limit, so set that too; 0 keeps the disk out of it")
		}
		store, err := openStore(ctx, s.external, true)
		if err != nil {
			return tiers, nil, done, fmt.Errorf("--external: %w", err)
		}
		tier, err := external.Open(ctx, store, external.Config{Prefix: s.kv.config.Prefix})
		if err != nil {
			return tiers, nil, store.Close, fmt.Errorf("--external: %w", err)
		}
		s.tiers.External, done = tier, s.ending.ensure(func() error { return errors.Join(tier.Close(), store.Close()) })
	}
	return s.tiers, s.options, done, nil
}
