package shell

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

const (
	maxInput     = 1 << 30 // SQLite takes no longer statement
	maxReadDepth = 25
)

// gatherer joins lines into dot-commands and complete SQL.
type gatherer struct {
	text  strings.Builder
	start int // the line on which text begins
	lines int
}

func (g *gatherer) pending() bool { return g.text.Len() > 0 }

func (g *gatherer) take() string {
	defer g.text.Reset()
	return g.text.String()
}

// add takes a line without its end, and reports whether there is input to take.
func (g *gatherer) add(line string) bool {
	g.lines++
	if !g.pending() {
		g.start = g.lines
		if strings.HasPrefix(line, ".") {
			g.text.WriteString(line)
			return true
		}
		if strings.HasPrefix(line, "#") || isBlank(line) {
			return false
		}
	}
	g.text.WriteString(line)
	g.text.WriteByte('\n')
	// Looking only where a statement could end keeps a long one from being read again for each line.
	line = strings.TrimSpace(line)
	couldEnd := strings.HasSuffix(line, ";") || strings.HasSuffix(line, "*/") || strings.Contains(line, ";") && strings.Contains(line, "--")
	return couldEnd && sqltext.Complete(g.text.String())
}

func isBlank(sql string) bool {
	for range sqltext.Split(sql) {
		return false
	}
	return sqltext.Complete(sql)
}

// Script runs standard input to its end.
func (s *Shell) Script(ctx context.Context) error { return s.script(ctx, s.stdin, "") }

// Read runs a file.
func (s *Shell) Read(ctx context.Context, path string) error {
	if s.depth == maxReadDepth {
		return fmt.Errorf(".read is nested more than %d deep", maxReadDepth)
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	s.depth++
	defer func() { s.depth-- }()
	return s.script(ctx, f, path)
}

// script reports errors and goes on, as sqlite3 does, unless told to bail.
func (s *Shell) script(ctx context.Context, r io.Reader, file string) error {
	var g gatherer
	run := func() error {
		err := s.execute(ctx, g.take(), place{file, g.start})
		if err == nil || errors.As(err, new(Stop)) || errors.Is(err, context.Canceled) {
			return err
		}
		s.Report(err)
		if s.Bail {
			return Stop{1}
		}
		return nil
	}
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, 64<<10), maxInput)
	for lines.Scan() {
		line := lines.Text()
		if g.lines == 0 {
			line = strings.TrimPrefix(line, "\ufeff")
		}
		if g.add(line) {
			if err := run(); err != nil {
				return err
			}
		} else if g.text.Len() > maxInput {
			return place{file, g.start}.wrap(errors.New("the statement is longer than 1 GiB"), 0)
		}
	}
	if err := lines.Err(); err != nil {
		return place{file, g.lines + 1}.wrap(err, 0)
	}
	if g.pending() {
		return run()
	}
	return nil
}
