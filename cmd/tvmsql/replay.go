package main

import (
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/render"
	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/report"
	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/shell"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
	"github.com/tvmsql/tvmsql/internal/trace/tracefile"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

type replayed struct {
	Policy   string `json:"policy"`
	Size     int    `json:"size"`
	Accesses int64  `json:"accesses"`
	Misses   int64  `json:"misses"`
}

// addTraceFlags defines those that replay and report share.
func addTraceFlags(c *cobra.Command, o *replay.Options, policies *[]string) {
	flags := c.Flags()
	flags.StringSliceVar(policies, "policy", report.Usual, "replay these `POLICIES`; tinylfu is another")
	flags.BoolVar(&o.Pages, "pages", false, "follow the databases' pages, not the tiers' blocks")
	flags.StringVar(&o.Format, "format", "", "take the trace's `FORMAT` to be "+strings.Join(tracefile.Formats, ", "))
	flags.StringVar(&o.IDColumn, "id-column", "", "take a CSV trace's ids from `COLUMN`, by its name or its number from 1")
	flags.Func("sample", "estimate from this `RATE` of the entries, as in 0.01, in bounded memory", func(value string) (err error) {
		digits, isPercent := strings.CutSuffix(value, "%")
		o.Sample, err = strconv.ParseFloat(digits, 64)
		if isPercent {
			o.Sample /= 100
		}
		if err != nil || !(o.Sample > 0 && o.Sample <= 1) {
			return errors.New("it must be above 0 and at most 1, as in 0.01 or 1%")
		}
		return nil
	})
	choices(c, "policy", report.Policies...)
	choices(c, "format", tracefile.Formats...)
}

func noteOn(path string, notes ...string) {
	for _, note := range notes {
		fmt.Fprintln(os.Stderr, render.Visible(path+": "+note))
	}
}

func replayCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "replay TRACE", Short: "Count a trace's misses under each policy and size", Args: cobra.ExactArgs(1),
		Long: "Count a trace's misses under each policy and size.\n\nTRACE is from --trace, libCacheSim's oracleGeneral, an ARC or LIRS trace, CSV, or an id on each line;\nplain, gzip or zstd; or - for standard input.",
	}
	var options replay.Options
	var policies []string
	addTraceFlags(c, &options, &policies)
	written := c.Flags().StringSlice("sizes", nil, "replay caches of these `SIZES`: 1000 entries, 10% of them all, or 64MiB (default powers of ten, until everything fits)")
	asJSON := c.Flags().Bool("json", false, "print JSON, not a table")
	asCSV := c.Flags().Bool("csv", false, "print CSV, not a table")
	c.MarkFlagsMutuallyExclusive("json", "csv")
	c.RunE = func(_ *cobra.Command, args []string) error {
		if _, err := cacheSizes(*written, 1, 1); err != nil { // before a long read
			return err
		}
		if err := checkPolicies(policies); err != nil {
			return err
		}
		t, err := readTrace(args[0], options)
		if err != nil {
			return err
		}
		sizes, err := cacheSizes(*written, t.Entries(), t.EntryBytes())
		if err != nil {
			return err
		}
		const trusted = 50 // entries
		if *written == nil && t.Rate() < 1 {
			sizes = append(slices.DeleteFunc(sizes[:len(sizes)-1:len(sizes)-1], func(size int) bool { return float64(size)*t.Rate() < trusted }), sizes[len(sizes)-1])
		}
		noteOn(args[0], t.Notes()...)
		if t.Rate() < 1 && float64(slices.Min(sizes))*t.Rate() < trusted {
			noteOn(args[0], fmt.Sprintf("at this rate, sizes below %.0f are rough estimates (raise --sample)", trusted/t.Rate()))
		}
		results, err := replayAll(t, policies, sizes)
		if err != nil {
			return err
		}
		return printReplayed(results, *asJSON, *asCSV)
	}
	return c
}

func printReplayed(results []replayed, asJSON, asCSV bool) error {
	if asJSON {
		return json.NewEncoder(os.Stdout).Encode(results)
	}
	var rows [][]driver.Value
	for _, r := range results {
		ratio := float64(r.Misses) / float64(max(r.Accesses, 1))
		shown := fmt.Sprintf("%.2f%%", 100*ratio)
		if asCSV {
			shown = fmt.Sprintf("%.6f", ratio)
		}
		rows = append(rows, []driver.Value{r.Policy, int64(r.Size), r.Accesses, r.Misses, shown})
	}
	if asCSV {
		return printRows("csv", []string{"policy", "size", "accesses", "misses", "miss_ratio"}, rows)
	}
	return printRows("column", []string{"policy", "size", "accesses", "misses", "miss ratio"}, rows)
}

// cacheSizes reads --sizes for a trace of so many entries, of so many bytes each.
func cacheSizes(written []string, entries int, entryBytes int64) (sizes []int, err error) {
	if written == nil {
		for sizes = []int{10}; sizes[len(sizes)-1] < entries; {
			sizes = append(sizes, 10*sizes[len(sizes)-1])
		}
	}
	for _, text := range written {
		size, notCount := strconv.Atoi(text)
		digits, isShare := strings.CutSuffix(text, "%")
		share, notShare := strconv.ParseFloat(digits, 64)
		bytes, notBytes := bytesize.Parse(text)
		switch {
		case notCount == nil:
		case isShare && notShare == nil && share > 0 && share <= 1e4:
			size = max(1, int(math.Floor(share*float64(entries)/100+1e-9)))
		case notBytes != nil || notShare == nil:
			return nil, fmt.Errorf("--sizes: %q is not a number of entries, a share of them such as 10%%, or bytes such as 64MiB", text)
		case entryBytes == 0:
			return nil, fmt.Errorf("--sizes: %s is in bytes, and this trace's entries have no one size: give a number of entries, or a share such as 10%%", text)
		default:
			size = int(bytes / entryBytes)
		}
		if size < 1 {
			return nil, fmt.Errorf("--sizes: a cache has at least 1 entry, and %s is less", text)
		}
		sizes = append(sizes, size)
	}
	if len(sizes) == 0 {
		return nil, errors.New("--sizes names no size")
	}
	return sizes, nil
}

func readTrace(path string, o replay.Options) (t *replay.Trace, err error) {
	f := os.Stdin
	o.Name = path
	if path != "-" {
		if f, err = os.Open(path); err != nil {
			return nil, err
		}
		defer f.Close()
	}
	if t, err = replay.ReadWith(f, o); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

// replayAll runs as many side by side as there are cores. A sample has a bound on memory to keep, so it gets at most four.
func replayAll(t *replay.Trace, policies []string, sizes []int) ([]replayed, error) {
	bar := shell.NewProgress(os.Stderr, false)
	defer bar.End()
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	if t.Rate() < 1 {
		workers.SetLimit(min(runtime.GOMAXPROCS(0), 4))
	}
	var mu sync.Mutex
	results, done := make([]replayed, len(policies)*len(sizes)), int64(0)
	for i, name := range policies {
		misses := report.Replayer(t, name, len(sizes))
		for j, size := range sizes {
			workers.Go(func() error {
				n, err := misses(size)
				results[i*len(sizes)+j] = replayed{name, size, t.Accesses(), n}
				mu.Lock()
				defer mu.Unlock()
				done++
				bar.Show("replaying", done, int64(len(results)))
				return err
			})
		}
	}
	return results, workers.Wait()
}

func checkPolicies(names []string) error {
	for _, name := range names {
		if err := report.CheckPolicy(name); err != nil {
			return fmt.Errorf("--policy: %w", err)
		}
	}
	if len(names) == 0 {
		return errors.New("--policy names no policy")
	}
	return nil
}
