package render

import (
	"bufio"
	"database/sql/driver"
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"
)

const (
	ellipsis  = "…"
	narrowest = 12       // that a column of text is cut to, before columns are left out
	maxLines  = 40       // that the rows share, if they are few enough to wrap
	maxCell   = 16 << 10 // bytes of a value that could be shown
)

// value is a cell that is yet to be laid out.
type value struct {
	text         string
	null, number bool
}

// fitted is a table for a person at a terminal. It keeps a result's first and last rows, and draws them at its end.
type fitted struct {
	Style
	frame
	w           *bufio.Writer
	header      []value
	first, last [][]value // last is a ring
	count       int64
	cut         bool // some text is not shown
}

func newFitted(w *bufio.Writer, style Style, columns []string) *fitted {
	f := &fitted{Style: style, frame: frames[style.Mode], w: w}
	for _, name := range columns {
		f.header = append(f.header, value{text: name})
	}
	return f
}

func (f *fitted) Row(values []driver.Value) {
	var row []value
	tail := f.MaxRows / 2
	switch {
	case len(f.first) < f.MaxRows-tail || f.MaxRows == 0:
		row = make([]value, len(values))
		f.first = append(f.first, row)
	case len(f.last) < tail:
		row = make([]value, len(values))
		f.last = append(f.last, row)
	case tail > 0:
		row = f.last[(f.count-int64(len(f.first)))%int64(tail)]
	}
	for i := range row {
		switch v := values[i].(type) {
		case string:
			row[i] = value{text: v}
		case nil:
			row[i] = value{text: f.Null, null: true}
		default:
			_, isBlob := v.([]byte)
			row[i] = value{text: string(appendText(nil, v, "")), number: !isBlob}
		}
		if len(row[i].text) > maxCell {
			row[i].text, f.cut = strings.ToValidUTF8(row[i].text[:maxCell], "")+ellipsis, true
		}
	}
	f.count++
	if f.MaxRows == 0 && len(f.first) == pageRows {
		f.draw(f.first, -1)
		f.first = f.first[:0]
	}
}

func (f *fitted) End() {
	rows, gap := f.first, -1
	if n := int64(len(f.last)); f.MaxRows > 0 && f.count > int64(f.MaxRows) {
		gap = len(rows)
		if n > 0 {
			oldest := (f.count - int64(len(f.first))) % n
			f.last = slices.Concat(f.last[oldest:], f.last[:oldest])
		}
	}
	shown := len(f.header)
	rows = slices.Concat(rows, f.last)
	if len(rows) > 0 {
		shown = f.draw(rows, gap)
	}
	var notes []string
	if gap >= 0 {
		notes = append(notes, fmt.Sprintf("%d rows, %d shown (.maxrows 0 shows all)", f.count, len(rows)))
	} else if f.count >= 10 || f.count == 0 {
		notes = append(notes, fmt.Sprintf("%d rows", f.count))
	}
	if shown < len(f.header) {
		notes = append(notes, fmt.Sprintf("%d columns, %d shown (.mode line shows all)", len(f.header), shown))
	} else if f.cut {
		notes = append(notes, "text is cut (.mode line shows all)")
	}
	if joined := strings.Join(notes, "; "); len(joined) <= f.Width && joined != "" {
		notes = []string{joined}
	}
	for _, note := range notes {
		_, _ = f.w.WriteString(f.dim(runewidth.Truncate(note, f.Width, ellipsis)) + "\n")
	}
}

func (f *fitted) dim(text string) string {
	if !f.Colour {
		return text
	}
	return "\x1b[2m" + text + "\x1b[0m"
}

func (v value) lines() []string {
	if v.null && v.text == "" {
		return []string{"NULL"}
	}
	lines := strings.Split(Visible(v.text), "\n")
	for i := range lines {
		lines[i] = expandTabs(lines[i])
	}
	return lines
}

// slot is a column as it is drawn. That of the columns which are left out has no index.
type slot struct{ index, width, least int }

// layOut narrows the widest text until the table fits, and leaves out columns in the middle if it must. A number is never cut.
func (f *fitted) layOut(rows [][]value) []slot {
	slots := make([]slot, len(f.header))
	for i := range slots {
		s := slot{index: i, width: 1}
		for _, row := range append(rows[:len(rows):len(rows)], f.header) {
			for _, line := range row[i].lines() {
				s.width = max(s.width, runewidth.StringWidth(line))
				if row[i].number {
					s.least = max(s.least, len(line))
				}
			}
		}
		s.least = max(s.least, min(s.width, narrowest, max(6, f.Width/8)))
		slots[i] = s
	}
	edges, between := runewidth.StringWidth(f.row[0]+f.row[2]), runewidth.StringWidth(f.row[1])
	excess := func(size func(slot) int) int {
		total := edges - between
		for _, s := range slots {
			total += size(s) + between
		}
		return total - f.Width
	}
	for len(slots) > 1 && excess(func(s slot) int { return s.least }) > 0 {
		switch at := slices.IndexFunc(slots, func(s slot) bool { return s.index < 0 }); {
		case at < 0:
			slots[len(slots)/2] = slot{-1, 1, 1}
		case at > 1 && at-1 > len(slots)-at-1:
			slots = slices.Delete(slots, at-1, at)
		case at+1 < len(slots):
			slots = slices.Delete(slots, at+1, at+2)
		default:
			slots = slots[:at]
		}
	}
	if len(slots) == 1 {
		slots[0].least = min(slots[0].least, max(2, f.Width-edges))
	}
	limit := f.Width
	for limit > 0 && excess(func(s slot) int { return max(s.least, min(s.width, limit)) }) > 0 {
		limit--
	}
	for i, s := range slots {
		slots[i].width = max(s.least, min(s.width, limit))
	}
	return slots
}

// wrap breaks a value into at most so many lines, at spaces where it can.
func (f *fitted) wrap(v value, width, most int) (out []string) {
	lines := v.lines()
	for i, line := range lines {
		for {
			fits := runewidth.StringWidth(line) <= width
			if len(out) == most-1 && (!fits || i < len(lines)-1) {
				f.cut = true
				return append(out, runewidth.Truncate(line, width-1, "")+ellipsis)
			}
			if fits {
				out = append(out, line)
				break
			}
			head := runewidth.Truncate(line, width, "")
			if space := strings.LastIndexByte(head, ' '); space > len(head)/2 {
				head = head[:space+1]
			}
			out, line = append(out, head), line[len(head):]
		}
	}
	return out
}

// draw returns how many columns it showed. Rows are missing before the one at gap.
func (f *fitted) draw(rows [][]value, gap int) (shown int) {
	slots := f.layOut(rows)
	t := &table{frame: f.frame, w: f.w}
	for _, s := range slots {
		t.printed = append(t.printed, s.width)
		if s.index >= 0 {
			shown++
		}
	}
	wrapped := func(row []value, most int) []cell {
		cells := make([]cell, len(slots))
		for i, s := range slots {
			cells[i] = (cell{ellipsis})
			if s.index >= 0 && row != nil {
				cells[i] = f.wrap(row[s.index], s.width, most)
			}
		}
		return cells
	}
	if f.Header || f.Mode != "column" {
		t.line(t.top)
		t.cells(wrapped(f.header, 3), f.Mode != "column")
		t.line(t.middle)
	}
	var page [][]cell
	for _, row := range rows {
		page = append(page, wrapped(row, max(1, maxLines/len(rows)-1)))
	}
	ruled := t.top != rule{} && slices.ContainsFunc(page, func(row []cell) bool { return height(row) > 1 })
	for n, cells := range page {
		if n == gap {
			t.cells(wrapped(nil, 1), true)
		}
		if ruled && n > 0 {
			t.line(t.middle)
		}
		for line := range height(cells) {
			t.join(t.row, func(column, width int) string {
				var text string
				if line < len(cells[column]) {
					text = cells[column][line]
				}
				padding := strings.Repeat(" ", max(0, width-runewidth.StringWidth(text)))
				switch i := slots[column].index; {
				case i >= 0 && rows[n][i].number:
					return padding + text
				case i >= 0 && rows[n][i].null && text != "":
					return f.dim(text) + padding
				}
				return text + padding
			})
		}
	}
	t.line(t.bottom)
	return shown
}
