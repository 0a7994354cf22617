package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/spf13/cobra"

	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/report"
	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/shell"
	"github.com/tvmsql/tvmsql/internal/sys/spill"
)

const defaultHitRate = 95

func reportCommand() *cobra.Command {
	c := &cobra.Command{Use: "report TRACE", Short: "Draw a trace as one HTML page, and say how much memory it needs", Args: cobra.ExactArgs(1)}
	var o report.Options
	output := c.Flags().StringP("output", "o", "report.html", "write the page to `FILE`")
	hitRate := c.Flags().Float64("hit-rate", defaultHitRate, "find the smallest budget at which this `PERCENT` of accesses hit")
	addTraceFlags(c, &o.Options, &o.Policies)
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

// rereadable opens a trace, and copies one from a pipe to disk, since a report reads it several times.
func rereadable(path string) (f *os.File, size int64, err error) {
	in := os.Stdin
	if path != "-" {
		if in, err = os.Open(path); err != nil {
			return nil, 0, err
		}
		if info, err := in.Stat(); err == nil && info.Mode().IsRegular() {
			return in, info.Size(), nil
		}
		defer in.Close()
	}
	if f, err = spill.Temp(cmp.Or(os.Getenv("TVM_SPILL_DIR"), spill.DefaultDir())); err != nil {
		return nil, 0, err
	}
	if size, err = io.Copy(f, in); err != nil {
		return nil, 0, errors.Join(fmt.Errorf("%s: %w", path, err), f.Close())
	}
	return f, size, nil
}

func writeReport(ctx context.Context, from, to string, o report.Options) error {
	f, size, err := rereadable(from)
	if err != nil {
		return err
	}
	defer f.Close()
	o.Name, o.Note = from, func(notes ...string) { noteOn(from, notes...) }
	bar := shell.NewProgress(os.Stderr, false)
	o.Progress = func(done, total int64) { bar.Show("replaying", done, total) }
	var page bytes.Buffer
	answer, err := report.Write(ctx, &page, io.NewSectionReader(f, 0, size), o)
	bar.End()
	if err != nil {
		return fmt.Errorf("%s: %w", from, err)
	}
	if err := os.WriteFile(to, page.Bytes(), 0o666); err != nil {
		return err
	}
	_, err = fmt.Println(answer)
	return err
}
