package importer

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
)

const (
	shapeRows    = 240 // that finding the header looks at
	maxTitleRows = 40
)

// row is a row of delimited text or of a sheet.
type row struct {
	line, lastLine int
	cells          []cell.Cell
	hash           bool  // it begins with a # that is not in quotes
	quoted         bool  // its first cell was in quotes
	trimmed        bool  // a sheet's margin has been cut from it
	err            error // it is malformed, and has no cells
}

func (r row) filled() (n int) {
	for _, c := range r.cells {
		if !c.Blank() {
			n++
		}
	}
	return n
}

func isBlank(cells []cell.Cell) bool {
	return !slices.ContainsFunc(cells, func(c cell.Cell) bool { return !c.Blank() })
}

// spacedHash reports a row that begins as comments do, and not as #fff or #1 do.
func (r row) spacedHash() bool {
	if !r.hash {
		return false
	}
	first := r.cells[0].Bytes
	return len(first) == 1 || first[1] == ' ' || first[1] == '\t' || first[1] == '#'
}

// shape is where the table lies among a file's first rows. The header is the row that does not look like those below it.
type shape struct {
	rows    []row
	usual   int         // number of cells
	profile []cell.Look // of each column: what most of its cells look like
	typed   bool        // some column is not of words

	first    int  // the header, or the first row of data if there is none
	headless bool // there is none
	evident  bool // the cells below show it to be the header
	lacks    gap  // a name, if every row has one cell more
}

// findShape takes rows that are neither blank nor malformed.
func findShape(rows []row, o Options, delimiter byte) *shape {
	s := &shape{rows: rows[:min(len(rows), shapeRows)]}
	if len(rows) == 0 {
		return s
	}
	s.measure(s.commonestWidth())
	switch {
	case o.HeaderLine > 0:
	case o.NoHeader:
		s.first = s.pastComments()
	default:
		s.findHeader()
		s = s.pastLongPreamble()
	}
	s.headless = s.headless || o.NoHeader
	if !s.headless {
		s.evident = s.evident || s.isHeading(s.rows[s.first])
		s.lacks = s.findGap(o, delimiter)
	}
	return s
}

func (s *shape) commonestWidth() int {
	counts, most, width := map[int]int{}, 0, 1
	for _, r := range s.rows {
		if n := len(r.cells); n > 1 && !r.spacedHash() {
			counts[n]++
			if counts[n] > most || counts[n] == most && n > width {
				width, most = n, counts[n]
			}
		}
	}
	return width
}

// pastLongPreamble is for a table that has fewer rows than the lines above it, and so does not have the commonest width.
// It takes the wider rows that end the file for the table, if they plainly begin with a header.
func (s *shape) pastLongPreamble() *shape {
	end := len(s.rows)
	for end > 1 && len(s.rows[end-1].cells) == 1 {
		end--
	}
	start, width := end-1, len(s.rows[end-1].cells)
	for start > 0 && len(s.rows[start-1].cells) == width {
		start--
	}
	if width <= s.usual || start == 0 {
		return s
	}
	wide := &shape{rows: s.rows}
	wide.measure(width)
	for _, wide.first = range []int{start, start - 1} { // a delimiter may end each row but the header
		header := s.rows[wide.first]
		if wide.first < end-1 && header.filled() > s.usual && wide.isHeading(header) && wide.isData(s.rows[wide.first+1]) {
			return wide
		}
	}
	return s
}

// measure finds what the cells look like in a table of that width.
func (s *shape) measure(width int) {
	s.usual = width
	looks := make([][cell.Looks]int, s.usual)
	body := slices.DeleteFunc(slices.Clone(s.rows), func(r row) bool { return r.spacedHash() || len(r.cells) < s.usual })
	for _, r := range body[len(body)/2:] {
		for i := range looks {
			looks[i][r.cells[i].Look()]++
		}
	}
	s.profile = make([]cell.Look, s.usual)
	for i, seen := range looks {
		for look := cell.Words; look < cell.Looks; look++ {
			if seen[look] > 0 && (s.profile[i] == cell.Nothing || seen[look] >= seen[s.profile[i]]) {
				s.profile[i] = look
			}
		}
		s.typed = s.typed || s.profile[i] > cell.Words
	}
}

// compare counts a row's cells that look like their column and those that do not, in the columns that are not of words.
func (s *shape) compare(r row) (alike, unlike int) {
	for i, c := range r.cells[:min(len(r.cells), s.usual)] {
		if s.profile[i] <= cell.Words {
			continue
		}
		if look := c.Look(); look == s.profile[i] {
			alike++
		} else if look != cell.Nothing {
			unlike++
		}
	}
	return alike, unlike
}

func (s *shape) isData(r row) bool {
	alike, unlike := s.compare(r)
	return alike > 0 && unlike == 0 && !s.isSeries(r)
}

func (s *shape) isHeading(r row) bool {
	alike, unlike := s.compare(r)
	return unlike > 0 && alike == 0 || s.isSeries(r)
}

// isSeries reports names such as 2019, 2020, 2021 or 0, 1, 2: years in order over cells that are no years, or a count.
func (s *shape) isSeries(r row) bool {
	var series []int64
	var at int
	for i, c := range r.cells {
		if n := cell.ReadNumber(c.Bytes, false); n.Class == cell.Sure && !n.IsReal {
			series, at = append(series, n.Integer), i
		} else if c.Look() > cell.Words {
			return false
		}
	}
	if len(series) == 0 || len(series) == 1 && len(r.cells) == 1 {
		return false
	}
	isYear := func(x float64) bool { return x >= 1800 && x <= 2200 }
	counted := series[0] == 0 && len(series) >= max(3, len(r.cells)-1)
	for i, n := range series {
		if !counted && !isYear(float64(n)) || counted && n != int64(i) || i > 0 && cmp.Compare(n, series[i-1])*cmp.Compare(series[1], series[0]) <= 0 {
			return false
		}
	}
	last := s.rows[len(s.rows)-1]
	return counted || at < len(last.cells) && !isYear(cell.ReadNumber(last.cells[at].Bytes, false).Value())
}

func (s *shape) pastComments() int {
	return max(0, slices.IndexFunc(s.rows, func(r row) bool { return !r.spacedHash() && (!r.hash || len(r.cells) == s.usual && s.isData(r)) }))
}

func (s *shape) apart(i int) bool { return s.rows[i].line > s.rows[i-1].lastLine+1 }

func (s *shape) findHeader() {
	start := s.pastComments()
	s.first = start
	full := -1 // the first row of the table's width below the candidate
	for i := start + 1; i < min(len(s.rows)-1, start+maxTitleRows); i++ {
		r := s.rows[i]
		beforeNames := len(r.cells) == s.usual-1 && len(r.cells) > 1 && len(s.rows[i+1].cells) == s.usual && s.isData(s.rows[i+1])
		switch {
		case r.spacedHash() || len(r.cells) < s.usual && !beforeNames:
		case s.outranks(i, full < 0):
			s.first, full = i, -1
			s.evident = s.apart(i)
		case full < 0 && (s.isData(r) || !s.typed && r.filled() > 1 || 2*r.filled() > s.usual):
			full = i
		}
	}
	header := s.rows[s.first]
	if lone := header.filled() == 1 && s.usual > 2; lone && full > 0 && s.isData(s.rows[full]) && !s.isData(header) {
		s.first, s.headless = full, true // a title, and no header
	} else {
		s.headless = s.isData(header)
	}
	// A header can itself be a comment, or begin with #.
	if s.first == start && start > 0 {
		above := s.rows[start-1]
		fits := len(above.cells) == len(header.cells) || len(above.cells) == len(header.cells)+1 && len(above.cells[0].Bytes) == 1
		mere := above.spacedHash() && (len(above.cells[0].Bytes) > 1 || len(above.cells) != len(header.cells) || s.usual == 1)
		if fits && (s.headless || !mere && start == 1 && !s.isHeading(header)) {
			s.first, s.headless = start-1, false
		}
	}
}

// outranks reports whether a later row is the header, and the candidate only a title. Next says that no row of the table's width is between them.
func (s *shape) outranks(i int, next bool) bool {
	title, r := s.rows[s.first], s.rows[i]
	agreeing := 0
	for _, below := range s.rows[i+1:] {
		if len(below.cells) > 1 || s.usual == 1 {
			agreeing++
		}
	}
	if 2*agreeing <= len(s.rows)-i-1 || s.isData(r) || sameCells(title.cells, r.cells) || continues(title, r) || r.filled() == 1 && s.usual > 1 {
		return false
	}
	heading := s.isHeading(r)
	if heading && s.apart(i) { // unless it begins a second table
		allWords := !slices.ContainsFunc(title.cells, func(c cell.Cell) bool { return c.Look() != cell.Words })
		return !allWords || len(title.cells) != s.usual || !s.isData(s.rows[s.first+1])
	}
	if !next || title.filled() >= r.filled() && len(title.cells) >= s.usual {
		return false
	}
	gaps := false // the candidate does not name some column that is not of words
	for j, look := range s.profile {
		gaps = gaps || look > cell.Words && (j >= len(title.cells) || title.cells[j].Blank())
	}
	lone := title.filled() == 1 && !title.cells[0].Blank() && (s.usual > 2 || len(title.cells) == 1)
	narrow := len(title.cells) < s.usual
	return heading && (gaps || narrow) || !s.typed && (lone || s.apart(i) || narrow && i > s.first+1)
}

func sameCells(a, b []cell.Cell) bool {
	return slices.EqualFunc(a, b, func(x, y cell.Cell) bool { return bytes.EqualFold(bareName(x), bareName(y)) })
}

func bareName(c cell.Cell) []byte {
	return bytes.Trim(bytes.TrimPrefix(c.Bytes, []byte("\ufeff")), ` "`)
}

// width returns the number of the table's columns. A delimiter at the end of every row makes none.
func (s *shape) width(rows []row) int {
	n := len(s.header())
	if s.headless || s.lacks != noName {
		n = max(n, s.usual)
	}
	for ; n > 1; n-- {
		if slices.ContainsFunc(rows[s.first:], func(r row) bool { return len(r.cells) >= n && !r.cells[n-1].Blank() }) {
			break
		}
	}
	return n
}

// header returns the first row's cells. Where spaces set the names apart, a # before them is not one.
func (s *shape) header() []cell.Cell {
	r := s.rows[s.first]
	if r.hash && len(r.cells) == s.usual+1 && len(r.cells[0].Bytes) == 1 {
		return r.cells[1:]
	}
	return r.cells
}
