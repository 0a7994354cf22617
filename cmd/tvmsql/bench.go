package main

import (
	"cmp"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/report"
	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/shell"
	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/sweep"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

// axis is one flag of a sweep. Its set checks a value, and puts it in a setting.
type axis struct {
	flag, usage string
	values      []string
	set         func(s *sweep.Setting, value string) error
}

func axes() []*axis {
	return []*axis{
		{"engine", "`ENGINES`: wasm, native, wazero", []string{cmp.Or(os.Getenv("TVM_ENGINE"), "wasm")}, func(s *sweep.Setting, v string) error {
			db, err := tvmsql.Open(":memory:", tvmsql.WithEngine(v))
			s.Engine = v
			if err != nil {
				return err
			}
			return db.Close()
		}},
		{"memory", "budgets, as `SIZES` (default $TVM_MEMORY, or half of RAM)", nil, func(s *sweep.Setting, v string) (err error) {
			if s.Budget, err = sqldriver.ParseBudget(v); err == nil {
				_, err = tvm.New(tvm.Config{Budget: s.Budget})
			}
			return err
		}},
		{"cache", "`SIZES` of SQLite's page cache", []string{"2000KiB"}, func(s *sweep.Setting, v string) (err error) {
			if s.Cache, err = bytesize.Parse(v); err == nil && (s.Cache < 4<<10 || s.Cache > 1<<40) {
				err = fmt.Errorf("%q is not a size from 4KiB to 1TiB", v)
			}
			return err
		}},
		{"policy", "`POLICIES`: " + strings.Join(policy.Names(), ", "), []string{report.DefaultPolicy}, func(s *sweep.Setting, v string) (err error) {
			s.Policy = v
			_, err = policy.Named(v)
			return err
		}},
		{"codec", "`CODECS`: minlz, zstd, none", []string{tvm.MinLZ.String()}, func(s *sweep.Setting, v string) (err error) {
			s.Codec = v
			_, err = tvm.ParseCodec(v)
			return err
		}},
	}
}

// cross returns every combination of the axes' values.
func cross(axes []*axis) ([]sweep.Setting, error) {
	settings := []sweep.Setting{{}}
	for _, a := range axes {
		var longer []sweep.Setting
		for _, s := range settings {
			for _, value := range a.values {
				if err := a.set(&s, value); err != nil {
					return nil, fmt.Errorf("--%s: %w", a.flag, err)
				}
				longer = append(longer, s)
			}
		}
		if longer != nil {
			settings = longer
		} else if a.flag != "memory" {
			return nil, fmt.Errorf("--%s names nothing", a.flag)
		}
	}
	return settings, nil
}

func benchCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "bench SCRIPT", Short: "Time a script under every combination of some settings", Args: cobra.ExactArgs(1),
		Long: "Time a script under every combination of some settings, each time on a new database in memory.\n\n" +
			"SCRIPT is a file of SQL and dot-commands, or - for standard input. Each setting takes a list with commas.",
		Example: "  tvmsql bench --load shop.db --memory 64MiB,256MiB,1GiB --codec minlz,none queries.sql",
	}
	var job sweep.Job
	flags, axes := c.Flags(), axes()
	flags.SortFlags = false
	for _, a := range axes {
		flags.StringSliceVar(&a.values, a.flag, a.values, "try these "+a.usage)
	}
	flags.StringVar(&job.Load, "load", "", "copy the database in `FILE` into memory first, untimed")
	setup := flags.String("setup", "", "run the script in `FILE` first, untimed")
	flags.IntVar(&job.Runs, "runs", 3, "run each combination `N` times, and report the median")
	flags.StringVar(&job.SpillDir, "spill-dir", "", "put the spill files in `FOLDER`")
	asCSV, asJSON := flags.Bool("csv", false, "print CSV, not a table"), flags.Bool("json", false, "print JSON, not a table")
	c.MarkFlagsMutuallyExclusive("csv", "json")
	c.RunE = func(c *cobra.Command, args []string) error {
		settings, err := cross(axes)
		if err == nil && (job.Runs < 1 || job.Runs > 1e6) {
			err = errors.New("--runs takes a number from 1 to 1000000")
		}
		if err == nil {
			job.Script, err = readScript(args[0])
		}
		if err == nil && *setup != "" {
			job.Setup, err = readScript(*setup)
		}
		if err != nil {
			return err
		}
		ctx, stop := signal.NotifyContext(c.Context(), os.Interrupt)
		defer stop()
		bar := shell.NewProgress(os.Stderr, false)
		job.Progress = func(done, total int64) { bar.Show("running", done, total) }
		results, err := job.Run(ctx, settings)
		bar.End()
		if err != nil {
			return err
		}
		return errors.Join(printSweep(results, *asCSV, *asJSON), sweepFailure(results))
	}
	return c
}

func readScript(path string) ([]byte, error) {
	if path == "-" {
		return io.ReadAll(os.Stdin)
	}
	return os.ReadFile(path)
}

func sweepFailure(results []sweep.Result) error {
	for i, r := range results {
		if r.Error != "" {
			return fmt.Errorf("combination %d of %d failed: %s", i+1, len(results), r.Error)
		}
	}
	return nil
}

func printSweep(results []sweep.Result, asCSV, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(os.Stdout).Encode(results)
	}
	var rows [][]driver.Value
	if asCSV {
		for _, r := range results {
			rows = append(rows, sqldriver.Values(r))
		}
		return printRows("csv", sqldriver.Columns(sweep.Result{}), rows)
	}
	for _, r := range results {
		row := []driver.Value{r.Engine, bytesize.Format(r.Budget), bytesize.Format(r.Cache), r.Policy, r.Codec, "failed", nil, nil, nil, nil}
		if r.Error == "" {
			row = append(row[:5], fmt.Sprintf("%.3f", r.Seconds), fmt.Sprintf("%.3f-%.3f", r.MinSeconds, r.MaxSeconds), r.Promotions, r.FarReads, r.Output)
		}
		rows = append(rows, row)
	}
	return printRows("column", []string{"engine", "memory", "cache", "policy", "codec", "seconds", "range", "promotions", "far reads", "output"}, rows)
}
