package importer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
)

const (
	maxColumns = 2000 // SQLite's default limit
	inFlight   = 3    // batches
)

// batch is rows that all have the same columns.
type batch struct {
	sqldriver.Batch
	names []string
	lines []int
}

// builder turns fields into batches. It belongs to the parsing goroutine.
type builder struct {
	Options
	ctx      context.Context //nolint:containedctx // it lasts for one import
	existing []column        // of the table, if it exists

	columns []column
	names   []string
	taken   map[string]bool
	report  Report

	commas      bool // some column has decimal commas
	spaced      bool // a space follows each delimiter
	line        int  // of the row being added
	scratch     []byte
	batch       *batch
	full, empty chan *batch
}

func newBuilder(ctx context.Context, o Options, existing []column) *builder {
	b := &builder{
		Options: o, ctx: ctx, existing: existing, taken: map[string]bool{},
		batch: new(batch), full: make(chan *batch, inFlight), empty: make(chan *batch, inFlight),
	}
	for range inFlight - 1 {
		b.empty <- new(batch)
	}
	return b
}

// addColumn trims the name, and makes one up or numbers it where it must.
func (b *builder) addColumn(name string) (*column, error) {
	if len(b.columns) == maxColumns {
		return nil, fmt.Errorf("there are more than %d columns, which is SQLite's limit", maxColumns)
	}
	name = strings.TrimSpace(strings.NewReplacer("\x00", "", "\r\n", "\n", "\r", "\n").Replace(name))
	if name == "" {
		name = fmt.Sprintf("column_%d", len(b.columns)+1)
		if b.NoHeader && len(b.columns) < len(b.existing) {
			name = b.existing[len(b.columns)].name
		}
	}
	for n, base := 2, name; b.taken[fold(name)]; n++ {
		name = fmt.Sprintf("%s_%d", base, n)
	}
	b.taken[fold(name)] = true
	if b.batch.Rows() > 0 {
		if err := b.send(); err != nil {
			return nil, err
		}
	}
	c := column{name: name}
	if b.existing != nil {
		i := slices.IndexFunc(b.existing, func(e column) bool { return fold(e.name) == fold(name) })
		if i < 0 {
			return nil, fmt.Errorf("the table exists, and has no column %q", name)
		}
		c.adopt(b.existing[i].declared)
	}
	b.columns, b.names = append(b.columns, c), append(b.names, name)
	return &b.columns[len(b.columns)-1], nil
}

// field adds a field of delimited text.
func (b *builder) field(c *column, text []byte) error {
	n := number{kind: isText}
	switch {
	case b.NoInference:
	case len(text) == 0:
		b.null()
		return nil
	case !c.asText:
		var err error
		if n, err = c.read(text, &b.scratch, b.commas); err != nil {
			return err
		}
		b.commas = b.commas || c.mark == ','
	}
	return b.value(c, n, text)
}

func (b *builder) null() { b.batch.Values = engine.AppendNull(b.batch.Values) }

// value adds n, or text if n is no number.
func (b *builder) value(c *column, n number, text []byte) error {
	switch c.seen |= n.kind; {
	case n.kind&isInteger != 0:
		b.batch.Values = engine.AppendInteger(b.batch.Values, n.integer)
	case n.kind == isReal:
		b.batch.Values = engine.AppendFloat(b.batch.Values, n.real)
	case n.kind == isLookalike && c.numeric:
		return fmt.Errorf("the table's %s column %q would change %.40q: import into a new table, or allow it with --no-infer", c.declared, c.name, text)
	default:
		if c.stray.Line == 0 && !c.asText && !isPlaceholder(text) {
			c.stray = Stray{c.name, b.line, strings.ToValidUTF8(string(text[:min(len(text), 40)]), "")}
		}
		b.batch.Values = engine.AppendText(b.batch.Values, text)
	}
	return nil
}

func (b *builder) summary() Report {
	for _, c := range b.columns {
		if c.stray.Line != 0 && c.seen&(isInteger|isReal) != 0 {
			b.report.Strays = append(b.report.Strays, c.stray)
		}
	}
	return b.report
}

func (b *builder) endRow() error {
	b.report.Rows++
	b.batch.lines = append(b.batch.lines, b.line)
	if b.batch.EndRow(); b.batch.Full() {
		return b.send()
	}
	return nil
}

// badRow returns the error, or counts the row if that was asked for.
func (b *builder) badRow(line int, err error) error {
	if !b.SkipBadRows {
		return atLine(line, fmt.Errorf("%w (--skip-bad-rows leaves such rows out)", err))
	}
	if b.report.BadRows++; b.report.BadRows == 1 {
		b.report.FirstBadLine = line
	}
	return nil
}

func (b *builder) send() error {
	if len(b.names) == 0 {
		return nil
	}
	b.batch.DropPartialRow()
	b.batch.names = b.names
	b.full <- b.batch // there is room for every batch
	select {
	case b.batch = <-b.empty:
		b.batch.Reset()
		b.batch.lines = b.batch.lines[:0]
		return nil
	case <-b.ctx.Done():
		b.batch, b.names = new(batch), nil
		return b.ctx.Err()
	}
}
