package render

import (
	"bufio"
	"database/sql/driver"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"
)

// A table is laid out a page at a time. A later page may widen its columns.
const (
	pageRows  = 1000
	pageBytes = 4 << 20
	// A wider cell is printed whole, and pads no other row to its width.
	maxWidth = 400
)

// rule is the left end, the junction, the right end and the stroke of a line.
type rule [4]string

type frame struct{ top, middle, bottom, row rule }

var frames = map[string]frame{
	"box": {
		top: rule{"┌─", "─┬─", "─┐", "─"}, middle: rule{"├─", "─┼─", "─┤", "─"},
		bottom: rule{"└─", "─┴─", "─┘", "─"}, row: rule{"│ ", " │ ", " │"},
	},
	"table": {
		top: rule{"+-", "-+-", "-+", "-"}, middle: rule{"+-", "-+-", "-+", "-"},
		bottom: rule{"+-", "-+-", "-+", "-"}, row: rule{"| ", " | ", " |"},
	},
	"markdown": {middle: rule{"|-", "-|-", "-|", "-"}, row: rule{"| ", " | ", " |"}},
	"column":   {middle: rule{"", "  ", "", "-"}, row: rule{"", "  ", ""}},
}

var markdownEscaper = strings.NewReplacer(`\`, `\\`, "|", `\|`, "<", "&lt;", "&", "&amp;", "[", `\[`, "\n", "<br>")

// cell is the lines of one value.
type cell []string

type table struct {
	Style
	frame
	w       *bufio.Writer
	header  []cell
	page    [][]cell
	size    int
	widths  []int
	printed []int // the widths of the last page
}

func newTable(w *bufio.Writer, style Style, columns []string) *table {
	t := &table{Style: style, frame: frames[style.Mode], w: w, widths: make([]int, len(columns))}
	if style.Header || style.Mode != "column" {
		for i, name := range columns {
			t.header = append(t.header, t.measure(i, name))
		}
	}
	return t
}

func (t *table) measure(column int, text string) cell {
	t.size += len(text) + 64
	text = Visible(text)
	if t.Mode == "markdown" {
		text = markdownEscaper.Replace(text)
	}
	lines := strings.Split(text, "\n")
	for i := range lines {
		lines[i] = expandTabs(lines[i])
		t.widths[column] = max(t.widths[column], min(runewidth.StringWidth(lines[i]), maxWidth))
	}
	return lines
}

func expandTabs(line string) string {
	var b strings.Builder
	for {
		before, after, found := strings.Cut(line, "\t")
		b.WriteString(before)
		if !found {
			return b.String()
		}
		b.WriteString(strings.Repeat(" ", 8-runewidth.StringWidth(before)%8))
		line = after
	}
}

func (t *table) Row(values []driver.Value) {
	row := make([]cell, len(values))
	for i, value := range values {
		row[i] = t.measure(i, string(appendText(nil, value, t.Null)))
	}
	t.page = append(t.page, row)
	if len(t.page) == pageRows || t.size >= pageBytes {
		t.flush()
	}
}

func height(row []cell) (lines int) {
	for _, c := range row {
		lines = max(lines, len(c))
	}
	return lines
}

func (t *table) flush() {
	if len(t.page) == 0 {
		return
	}
	if t.printed != nil && t.top != (rule{}) && !slices.Equal(t.printed, t.widths) {
		t.line(t.bottom) // and start again, wider
		t.printed = nil
	}
	first := t.printed == nil
	t.printed = slices.Clone(t.widths)
	if first && t.header != nil {
		t.line(t.top)
		t.cells(t.header, t.Mode != "column")
		t.line(t.middle)
	}
	ruled := t.top != rule{} && slices.ContainsFunc(t.page, func(row []cell) bool { return height(row) > 1 })
	for i, row := range t.page {
		if ruled && (i > 0 || !first) {
			t.line(t.middle)
		}
		t.cells(row, false)
	}
	t.page, t.size = t.page[:0], 0
}

func (t *table) End() {
	t.flush()
	if t.printed != nil {
		t.line(t.bottom)
	}
}

func (t *table) join(r rule, part func(column, width int) string) {
	parts := make([]string, len(t.printed))
	for i, width := range t.printed {
		parts[i] = part(i, width)
	}
	_, _ = t.w.WriteString(r[0] + strings.Join(parts, r[1]) + r[2] + "\n")
}

func (t *table) line(r rule) {
	if r != (rule{}) {
		t.join(r, func(_, width int) string { return strings.Repeat(r[3], width) })
	}
}

func (t *table) cells(row []cell, centred bool) {
	for line := range height(row) {
		t.join(t.row, func(column, width int) string {
			var text string
			if line < len(row[column]) {
				text = row[column][line]
			}
			spare, left := max(0, width-runewidth.StringWidth(text)), 0
			if centred {
				left = spare / 2
			}
			return strings.Repeat(" ", left) + text + strings.Repeat(" ", spare-left)
		})
	}
}
