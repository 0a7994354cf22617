package xlsx

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
	"github.com/tvmsql/tvmsql/internal/text/jsontext"
)

// display is what a cell's style shows its number as. A workbook has no other record that it is a date.
type display struct {
	date, clock, elapsed bool
	zeros                int // the width that it is padded to, as a postal code is
}

// style is the sections of a number format. The first whose condition a number meets shows it.
type style []section

type section struct {
	display
	comparison string // such as "<=", or "" for any number
	bound      float64
}

func (s style) of(x float64) display {
	for _, part := range s {
		if part.comparison == "" || strings.Contains(part.comparison, []string{"<", "=", ">"}[1+cmp.Compare(x, part.bound)]) {
			return part.display
		}
	}
	return display{}
}

func (w *workbook) loadStyles(name string) error {
	custom := map[string]style{}
	return w.walk(name, func(p *part) error {
		switch {
		case p.is("numFmts"):
			return p.each(func() error {
				custom[p.attribute("numFmtId")] = styleOf(p.attribute("formatCode"))
				return nil
			})
		case p.is("cellXfs"):
			return p.each(func() error {
				if id := p.attribute("numFmtId"); p.is("xf") {
					d, ok := custom[id]
					if !ok {
						d = style{{display: builtIn(id)}}
					}
					w.styles = append(w.styles, d)
				}
				return nil
			})
		}
		return nil
	})
}

// builtIn follows ECMA-376, part 1, 18.8.30. Those from 27 to 58 are of East Asian editions, and those from 71 of the Thai one.
func builtIn(id string) display {
	n, _ := strconv.Atoi(id) // anything else is General
	in := func(from, to int) bool { return from <= n && n <= to }
	return display{
		date:    in(14, 17) || n == 22 || in(27, 31) || in(34, 36) || in(50, 58) || in(71, 74) || n == 77 || n == 81,
		clock:   in(18, 22) || in(32, 33) || n == 45 || n == 47 || in(75, 78) || n == 80,
		elapsed: n == 46 || n == 79,
	}
}

var (
	// formatToken is text in quotes, something in brackets, a character that is escaped or that pads, a word, or one character.
	formatToken = regexp.MustCompile(`(?s)"[^"]*"?|\[[^\]]*\]|[\\_*].|general|am/pm|.`)
	elapsed     = regexp.MustCompile(`^\[(h+|m+|s+)\]$`)
	condition   = regexp.MustCompile(`^\[([<>=]{1,2}) *([^\]]+)\]$`)
)

// styleOf reads a format's code. With no conditions its later sections are for numbers that are not above 0, so the first decides.
func styleOf(code string) (s style) {
	var part section
	var bare string // the characters that stand for digits and the parts of a date
	var hasText bool
	for _, token := range append(formatToken.FindAllString(strings.ToLower(code), -1), ";") {
		switch m := condition.FindStringSubmatch(token); {
		case token == ";":
			part.display = displayOf(bare, part.elapsed, hasText)
			s, part, bare, hasText = append(s, part), section{}, "", false
		case m != nil:
			part.comparison = m[1]
			part.bound, _ = strconv.ParseFloat(m[2], 64) // Excel saves no other kind
		case elapsed.MatchString(token):
			part.elapsed = true
		case len(token) == 1:
			bare += token
		case token[0] != '[':
			hasText = true
		}
	}
	return s
}

func displayOf(bare string, elapsed, hasText bool) display {
	d := display{clock: strings.ContainsAny(bare, "hs"), elapsed: elapsed}
	d.date = strings.ContainsAny(bare, "yd") || strings.Contains(bare, "m") && !d.clock
	if strings.ContainsAny(bare, "#?") || strings.HasPrefix(bare, "0") { // as in 0.0 days, with no quotes
		d = display{}
	}
	if len(bare) > 1 && len(bare) < 20 && strings.Trim(bare, "0") == "" && !hasText {
		d.zeros = len(bare)
	}
	return d
}

// show appends a number as its style has it, and returns what kind of cell that is.
func (d display) show(out []byte, x float64, from1904 bool) ([]byte, cell.Kind) {
	at, isDate := cell.FromSerial(x, from1904)
	whole := x == math.Trunc(x) && math.Abs(x) < 1e15
	switch {
	case isDate && (d.elapsed || d.clock && !d.date && x < 1):
		ms := int64(math.Round(x * 86400e3))
		return time.UnixMilli(ms).UTC().AppendFormat(fmt.Appendf(out, "%02d", ms/3600e3), ":04:05.999"), cell.Text
	case isDate && d.date && !d.clock && whole:
		return at.AppendFormat(out, time.DateOnly), cell.Text
	case isDate && (d.date || d.clock):
		return at.AppendFormat(out, cell.DateTime), cell.Text
	case whole && d.zeros > 0 && x >= 0:
		return fmt.Appendf(out, "%0*d", d.zeros, int64(x)), cell.Text
	case whole:
		return strconv.AppendInt(out, int64(x), 10), cell.Digits
	}
	return jsontext.AppendReal(out, x), cell.Digits
}
