package main

import (
	"bufio"
	"bytes"
	"context"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tvmsql/tvmsql/internal/choice"
	"github.com/tvmsql/tvmsql/internal/render"
	"github.com/tvmsql/tvmsql/internal/report"
	"github.com/tvmsql/tvmsql/internal/shell"
	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

const pagesUsage = "follow the databases' pages, not the tiers' blocks"

// checkReplaceable keeps a slip on the command line from replacing a database, or any file of another kind.
func checkReplaceable(path, kind, beginning string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil // writing it will tell
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	head, err := io.ReadAll(io.LimitReader(f, int64(len(beginning))))
	if err == nil && !strings.HasPrefix(beginning, string(head)) {
		return fmt.Errorf("%s exists and is not a %s, so it is left alone: remove it, or choose another name", path, kind)
	}
	return err
}

func startTrace(dir *tvm.Directory, path string) (stop func() error, err error) {
	if err := checkReplaceable(path, "trace", trace.Magic); err != nil {
		return nil, err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return nil, err
	}
	end, err := dir.Trace(f)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return func() error { return errors.Join(end(), f.Close()) }, nil
}

func checkPolicies(names []string) error {
	for _, name := range names {
		if _, err := choice.Index(choice.Replayed, name); err != nil {
			return fmt.Errorf("--policy: %w", err)
		}
	}
	if len(names) == 0 {
		return errors.New("--policy names no policy")
	}
	return nil
}

// printRows prints a result as the shell would.
func printRows(mode string, columns []string, rows [][]driver.Value) error {
	out := bufio.NewWriter(os.Stdout)
	result := render.New(out, render.Style{Mode: mode, Header: true, Separator: ",", RowSeparator: "\n", Terminal: shell.IsTerminal(os.Stdout)}, columns)
	for _, row := range rows {
		result.Row(row)
	}
	result.End()
	return out.Flush()
}

type replayed struct {
	Policy   string `json:"policy"`
	Size     int    `json:"size"`
	Accesses int64  `json:"accesses"`
	Misses   int64  `json:"misses"`
}

func replayCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "replay TRACE", Short: "Count a trace's misses under each policy and size", Args: cobra.ExactArgs(1),
		Long: "Count a trace's misses under each policy and size.\n\nTRACE is from --trace, or is text with one integer id a line, or is - for standard input.",
	}
	sizes := c.Flags().IntSlice("sizes", nil, "replay caches of these many `ENTRIES` (default powers of ten, until everything fits)")
	policies := c.Flags().StringSlice("policy", choice.Replayed, "replay these `POLICIES`")
	pages := c.Flags().Bool("pages", false, pagesUsage)
	asJSON := c.Flags().Bool("json", false, "print JSON, not a table")
	choices(c, "policy", choice.Replayed...)
	c.RunE = func(_ *cobra.Command, args []string) error {
		for _, size := range *sizes {
			if size < 1 {
				return fmt.Errorf("--sizes: a cache has at least 1 entry, not %d", size)
			}
		}
		if err := checkPolicies(*policies); err != nil {
			return err
		}
		t, err := readTrace(args[0], *pages)
		if err != nil {
			return err
		}
		results, err := replayAll(t, *policies, *sizes)
		if err != nil {
			return err
		}
		if *asJSON {
			return json.NewEncoder(os.Stdout).Encode(results)
		}
		var rows [][]driver.Value
		for _, r := range results {
			rows = append(rows, []driver.Value{r.Policy, int64(r.Size), r.Accesses, r.Misses, fmt.Sprintf("%.2f%%", 100*float64(r.Misses)/float64(max(r.Accesses, 1)))})
		}
		return printRows("column", []string{"policy", "size", "accesses", "misses", "miss ratio"}, rows)
	}
	return c
}

func readTrace(path string, pages bool) (t *replay.Trace, err error) {
	f, read := os.Stdin, replay.Read
	if path != "-" {
		if f, err = os.Open(path); err != nil {
			return nil, err
		}
		defer f.Close()
	}
	if pages {
		read = replay.ReadPages
	}
	if t, err = read(f); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

func replayAll(t *replay.Trace, policies []string, sizes []int) (results []replayed, err error) {
	if sizes == nil {
		for sizes = []int{10}; sizes[len(sizes)-1] < t.Entries(); {
			sizes = append(sizes, 10*sizes[len(sizes)-1])
		}
	}
	bar := shell.NewProgress(os.Stderr, false)
	defer bar.End()
	for _, name := range policies {
		misses, err := choice.Replayer(t, name)
		for i := 0; i < len(sizes) && err == nil; i++ {
			bar.Show("replaying", int64(len(results)), int64(len(policies)*len(sizes)))
			r := replayed{Policy: name, Size: sizes[i], Accesses: t.Accesses()}
			r.Misses, err = misses(r.Size)
			results = append(results, r)
		}
		if err != nil {
			return nil, err
		}
	}
	return results, nil
}

const defaultHitRate = 95

func reportCommand() *cobra.Command {
	c := &cobra.Command{Use: "report TRACE", Short: "Draw a trace as one HTML page, and say how much memory it needs", Args: cobra.ExactArgs(1)}
	var o report.Options
	output := c.Flags().StringP("output", "o", "report.html", "write the page to `FILE`")
	hitRate := c.Flags().Float64("hit-rate", defaultHitRate, "find the smallest budget at which this `PERCENT` of accesses hit")
	c.Flags().StringSliceVar(&o.Policies, "policy", choice.Replayed, "draw these `POLICIES`")
	c.Flags().BoolVar(&o.Pages, "pages", false, pagesUsage)
	choices(c, "policy", choice.Replayed...)
	c.RunE = func(c *cobra.Command, args []string) error {
		if *hitRate < 1 || *hitRate > 100 || math.IsNaN(*hitRate) {
			return errors.New("--hit-rate takes a percentage from 1 to 100, such as 99.5")
		}
		o.Title, o.HitRate = args[0], *hitRate/100
		if err := errors.Join(checkPolicies(o.Policies), checkReportPath(*output)); err != nil {
			return err
		}
		return writeReport(c.Context(), args[0], *output, o)
	}
	return c
}

func checkReportPath(path string) error { return checkReplaceable(path, "report", "<!doctype html>") }

func writeReport(ctx context.Context, from, to string, o report.Options) error {
	f, err := os.Open(from)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file, and a report reads its trace more than once", from)
	}
	bar := shell.NewProgress(os.Stderr, false)
	o.Progress = func(done, total int64) { bar.Show("replaying", done, total) }
	var page bytes.Buffer
	answer, err := report.Write(ctx, &page, io.NewSectionReader(f, 0, info.Size()), o)
	if bar.End(); err != nil {
		return fmt.Errorf("%s: %w", from, err)
	}
	if err := os.WriteFile(to, page.Bytes(), 0o666); err != nil {
		return err
	}
	_, err = fmt.Println(answer)
	return err
}
