package importer

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
)

// This file is about headers that are not one name for each column: those with a name too few, and those of several rows.

// gap is the name that a header lacks.
type gap uint8

const (
	noName    gap = iota
	firstName     // as R writes a table, whose rows each begin with a name of their own
	lastName
)

// findGap is for a header that has one cell fewer than every row.
func (s *shape) findGap(o Options, delimiter byte) gap {
	header := s.rows[s.first]
	body := slices.DeleteFunc(slices.Clone(s.rows[s.first+1:]), row.spacedHash)
	fills := func(r row) bool { return !r.cells[s.usual-1].Blank() }
	if len(header.cells) != s.usual-1 || len(body) == 0 || slices.ContainsFunc(body, func(r row) bool { return len(r.cells) != s.usual }) || !slices.ContainsFunc(body, fills) {
		return noName
	}
	if o.RowNames != "" {
		return map[string]gap{"yes": firstName, "no": lastName}[o.RowNames]
	}
	quoted := header.quoted && body[0].quoted
	if header.filled() != len(header.cells) || s.usual == 2 && !quoted {
		return noName
	}
	lean := s.agreement(header, body, 1) - s.agreement(header, body, 0)
	labelled := isUnique(body, 0) && lean >= 0
	if delimiter == ',' && !quoted && o.HeaderLine == 0 {
		// A comma that was not put in quotes makes a cell too many as well, as in "pen,1,5" and "Ann,Oslo, Norway".
		counted := cell.ReadNumber(body[len(body)-1].cells[0].Bytes, false).Integer == int64(len(body))
		digits, padded := s.endsInHalves(body)
		if digits && (padded || !labelled) || !s.typed && !counted {
			return noName
		}
	}
	if labelled {
		return firstName
	}
	return lastName
}

func isUnique(rows []row, column int) bool {
	seen := map[string]bool{}
	for _, r := range rows {
		seen[string(r.cells[column].Bytes)] = true
	}
	return len(seen) == len(rows)
}

// endsInHalves reports whether each row's last two cells could be one number, and whether one ends as 1,05 does.
func (s *shape) endsInHalves(body []row) (digits, padded bool) {
	for _, r := range body {
		whole, fraction := r.cells[s.usual-2].Bytes, r.cells[s.usual-1].Bytes
		if len(bytes.TrimLeft(whole, "-0123456789")) > 0 || len(bytes.TrimLeft(fraction, "0123456789")) > 0 {
			return false, false
		}
		padded = padded || len(fraction) > 1 && fraction[0] == '0'
	}
	return true, padded
}

// usualLooks has words that end the names of columns, by what such a column's cells look like.
var usualLooks = map[cell.Look]string{
	cell.Words:   "name item product city town country state region place title label kind type category status colour color description comment note",
	cell.Numeral: "age amount cost count height length n number price qty quantity rate salary score size sum temp total value weight width year",
	cell.Moment:  "at created date day time timestamp updated",
	cell.Address: "email host ip url",
}

var lastWord = regexp.MustCompile(`([A-Z]+|[A-Z]?[a-z]+)[^A-Za-z]*$`)

// agreement counts the names that suit their columns, less those that do not, if the first name is for the column shift.
func (s *shape) agreement(header row, body []row, shift int) (n int) {
	for i, name := range header.cells {
		m := lastWord.FindSubmatch(name.Bytes)
		if m == nil {
			continue
		}
		word := strings.ToLower(string(m[1]))
		if word == "id" && s.profile[i+shift] == cell.Numeral && isUnique(body, i+shift) {
			n++
		}
		for look, words := range usualLooks {
			switch {
			case !slices.Contains(strings.Fields(words), word):
			case s.profile[i+shift] == look:
				n++
			default:
				n--
			}
		}
	}
	return n
}

var (
	rule    = regexp.MustCompile(`^[-=+:_ |]*[-=_]{2}[-=+:_ |]*$`)
	bracket = regexp.MustCompile(`^(\(.*\)|\[.*\])$`)
)

// underHeader leaves out the rows that go on with the header, and returns the rest. It completes the names from them.
func (g *grid) underHeader(names []cell.Cell, body []row) []row {
	const most, flag = 3, "--no-infer keeps it"
	for i := 0; i < most && len(body) > 1 && !g.NoInference; i++ {
		r := body[0]
		_, unlike := g.compare(r)
		switch odd := g.isUnlikeData(r, body[1:]); {
		case g.isComment(r) || g.isHeaderAgain(r):
			return body
		case odd && joinNames(names, r):
			g.noteLine(r.line, "it is taken for a second row of the header, and its names are joined to those above", flag)
		case g.isUnitsOrRule(r):
			g.noteLine(r.line, "it looks like units or a rule under the header, and is left out", flag)
		case odd && unlike > 1 && !slices.ContainsFunc(r.cells, isYear):
			g.noteLine(r.line, "it looks like another row of the header, and is left out", flag)
		case odd && r.filled() > 1 && len(body) > 2:
			g.noteLine(r.line, "it is kept as a row, though it may be a second row of the header", "--header-line takes it for the header")
			return body
		default:
			return body
		}
		body = body[1:]
	}
	return body
}

// isUnlikeData reports a row of names, which may be years, whose first cell is not as all those below it are.
func (g *grid) isUnlikeData(r row, below []row) bool {
	if r.filled() == 0 || slices.ContainsFunc(r.cells, func(c cell.Cell) bool { return c.Look() > cell.Words && !isYear(c) }) {
		return false
	}
	if r.cells[0].Blank() {
		return !slices.ContainsFunc(below, func(b row) bool { return len(b.cells) == 0 || b.cells[0].Blank() })
	}
	return r.cells[0].Look() == cell.Words && (g.profile[0] > cell.Words || continues(g.rows[g.first], r) && g.isHeading(r) && g.heading[0].Blank())
}

func isYear(c cell.Cell) bool {
	n := c.Integer + cell.ReadNumber(c.Bytes, false).Integer
	return n >= 1800 && n <= 2200
}

// continues reports whether the lower of two rows of names needs the upper: it has no name where that has one, or has one name twice.
func continues(upper, lower row) bool {
	if upper.filled() < 2 || lower.line != upper.lastLine+1 || len(upper.cells) != len(lower.cells) ||
		slices.ContainsFunc(upper.cells, func(c cell.Cell) bool { return c.Look() > cell.Words && !isYear(c) }) {
		return false
	}
	for i, c := range lower.cells {
		if c.Blank() && !upper.cells[i].Blank() || !c.Blank() && slices.ContainsFunc(lower.cells[:i], func(d cell.Cell) bool { return bytes.Equal(c.Bytes, d.Bytes) }) {
			return true
		}
	}
	return false
}

// joinNames is for a name that spans several columns, by being repeated or followed by empty ones. It puts the row's
// cells after that name, and reports whether there was one.
func joinNames(names []cell.Cell, r row) (joined bool) {
	upper := slices.Clone(names[:min(len(names), len(r.cells))])
	goesOn := func(i int) bool {
		return i > 0 && i < len(upper) && !r.cells[i].Blank() && (upper[i].Blank() || bytes.Equal(upper[i].Bytes, upper[i-1].Bytes))
	}
	var spanning []byte
	for i, name := range upper {
		if !name.Blank() {
			spanning = cell.Trim(name.Bytes)
		}
		if (name.Blank() || goesOn(i) || goesOn(i+1)) && !r.cells[i].Blank() {
			names[i], joined = cell.Cell{Bytes: slices.Concat(spanning, []byte(" "), cell.Trim(r.cells[i].Bytes))}, true
		}
	}
	return joined
}

// isUnitsOrRule reports a rule of dashes, or a row that has only units: in brackets, or over numbers alone.
func (g *grid) isUnitsOrRule(r row) bool {
	ruled, bracketed, overNumbers, words := true, true, len(g.profile) > 1, 0
	for i, c := range r.cells {
		text := cell.Trim(c.Bytes)
		ruled = ruled && (len(text) == 0 || rule.Match(text))
		if look := c.Look(); look != cell.Nothing {
			words++
			bracketed = bracketed && look == cell.Words && bracket.Match(text)
			overNumbers = overNumbers && look == cell.Words && len(text) <= 12 && i < len(g.profile) && g.profile[i] == cell.Numeral
		}
	}
	return ruled && !g.isSheet && !isBlank(r.cells) || words > 0 && (bracketed && g.typed || overNumbers && (r.cells[0].Blank() || words > 1))
}
