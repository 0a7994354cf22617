package importer

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"regexp"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
)

// survey settles what it can of each column from the file's first rows. Whole says that there are no more.
func (b *builder) survey(rows []row, whole bool) {
	if b.NoInference && b.types == nil {
		return
	}
	b.line = 0
	samples := make([][]cell.Cell, len(b.columns))
	for _, r := range rows {
		for i, v := range r.cells[:min(len(r.cells), len(samples))] {
			if !v.Blank() {
				samples[i] = append(samples[i], v)
			}
		}
	}
	for i, c := range b.columns {
		if c.mark == 0 && !c.textual {
			c.mark = b.evidentMark(samples[i])
		}
		t := b.tally(c, samples[i])
		if c.forced == "" && !c.textual && !b.NoInference {
			b.judge(c, t, whole)
		}
		if c.forced == "" && !b.NoInference && 2*t.dates.n > len(samples[i])-t.missing.n && !t.ratios {
			c.surveyTimes(samples[i])
		}
		if c.nature == ofNumbers {
			b.commas, b.points = b.commas || c.mark == ',', b.points || c.mark == '.'
		}
	}
}

// markOf returns the decimal mark that text must have, or 0; or says that it is a different number with either.
func (b *builder) markOf(text []byte) (mark byte, either bool) {
	if !bytes.ContainsAny(text, ".,") {
		return 0, false
	}
	point := cell.ReadAmount(text, '.', b.Thousands).Class != cell.NotNumber
	comma := cell.ReadAmount(text, ',', b.Thousands).Class != cell.NotNumber
	switch {
	case point == comma:
		return 0, point
	case comma:
		return ',', false
	}
	return '.', false
}

func (b *builder) evidentMark(cells []cell.Cell) byte {
	votes := map[byte]int{}
	for _, v := range cells {
		if mark, _ := b.markOf(v.Bytes); v.Kind != cell.Digits {
			votes[mark]++
		}
	}
	switch {
	case votes[','] > votes['.']:
		return ','
	case votes['.'] > 0:
		return '.'
	}
	return 0
}

// settle chooses a column's decimal mark at a cell such as 1,234 or 1.234, by the habits of the file.
func (b *builder) settle(c *column, text []byte) error {
	const flag = "--decimal chooses the mark"
	hasComma := bytes.IndexByte(text, ',') >= 0
	c.mark = '.'
	switch {
	case !hasComma && b.commas && !b.points:
		return fmt.Errorf("%s in column %q could be a fraction or thousands, since other columns have decimal commas: choose with --decimal", text, c.name)
	case hasComma && b.commas:
		c.mark = ','
	case hasComma && b.semicolons && !b.points:
		c.mark = ','
		b.noteCell(c, decimalComma, text, "is read as a fraction, and not as thousands", flag)
	case !hasComma && (b.commas || b.semicolons && !b.points):
		b.noteCell(c, pointInDoubt, text, "is read as a fraction, and not as thousands", flag)
	}
	return nil
}

// count is how many cells are of a kind, and the first of them.
type count struct {
	n     int
	first []byte
}

func (c *count) add(text []byte) {
	c.n++
	if c.n == 1 {
		c.first = text
	}
}

type tally struct {
	sure, doubtful, codes, phones, words, missing     count
	dates, oddDates, withUnit, quoted, dumped, padded count
	symbols                                           map[string]bool
	unit                                              string
	ratios                                            bool // some cell is as 2:1 is, so 3:16 is no time
	quantity                                          bool // some number is negative or has a fraction
	typed                                             bool // the file says which cells are numbers
	decimals                                          int  // the fewest
	least, most                                       float64
}

func (b *builder) tally(c *column, cells []cell.Cell) tally {
	t := tally{symbols: map[string]bool{}, least: math.Inf(1)}
	for _, v := range cells {
		var a cell.Amount
		t.typed = v.Kind != cell.Written
		switch v.Kind {
		case cell.Integer, cell.Real:
			a.Number = cell.Number{Class: cell.Sure, IsReal: v.Kind == cell.Real, Integer: v.Integer, Real: v.Real}
		case cell.Digits:
			a.Number = cell.ReadNumber(v.Bytes, true)
		default:
			a = cell.ReadAmount(v.Bytes, cmp.Or(c.mark, '.'), b.Thousands)
		}
		switch {
		case b.isNull(v.Bytes):
			t.missing.add(v.Bytes)
			if string(v.Bytes) == `\N` {
				t.dumped.add(v.Bytes)
			}
		case a.Class == cell.NotNumber || v.Kind == cell.Text:
			t.word(v.Bytes, a)
		case a.Class == cell.Code:
			t.codes.add(v.Bytes)
		case a.Class == cell.Doubtful && !a.IsReal && a.Integer >= 1e6 && !a.Dressed:
			t.phones.add(v.Bytes)
		case a.Class == cell.Doubtful:
			t.doubtful.add(v.Bytes)
		default:
			t.sure.add(v.Bytes)
			if n := decimalsOf(v.Bytes); n > 0 {
				t.decimals = min(n, cmp.Or(t.decimals, n))
			}
			t.quantity = t.quantity || a.IsReal || a.Integer < 0 || a.Symbol != ""
			t.least, t.most = min(t.least, a.Value()), max(t.most, a.Value())
		}
		if a.Symbol != "" {
			t.symbols[a.Symbol] = true
		}
	}
	return t
}

func (b *builder) isNull(text []byte) bool {
	for _, marker := range b.nulls {
		if marker == string(cell.Trim(text)) {
			return true
		}
	}
	return b.nulls == nil && len(text) > 0 && cell.IsMissing(text)
}

var ratio = regexp.MustCompile(`^\d+:\d+$`)

func (t *tally) word(text []byte, a cell.Amount) {
	if text[0] == ' ' || text[len(text)-1] == ' ' {
		t.padded.add(text)
	}
	style := cell.DateStyle(text)
	t.ratios = t.ratios || style == cell.NoDate && ratio.Match(text)
	switch {
	case style == cell.ISO || style == cell.NamedZone:
		t.dates.add(text)
	case style != cell.NoDate:
		t.dates.add(text)
		t.oddDates.add(text)
	case a.Class == cell.Sure:
		t.words.add(text)
		t.quoted.add(text)
	case a.Unit != "" && (t.unit == "" || t.unit == a.Unit):
		t.words.add(text)
		t.withUnit.add(text)
		t.unit = a.Unit
	default:
		t.words.add(text)
	}
}

var namedAsDate = regexp.MustCompile(`(?i)(^|[^a-z])(date|day|datum|fecha)($|[^a-z])|(?-i:[a-z]Date$)`)

var namedAsVersion = regexp.MustCompile(`(?i)version|release|section`)

// judge decides a column's nature, and tells of anything that would mislead a query.
func (b *builder) judge(c *column, t tally, whole bool) {
	tell := func(about topic, example count, rest, types string) {
		b.noteColumn(c, about, "--type "+c.name+"="+types+" converts it", "column %q holds %s such as %q, and is kept as text", c.name, rest, excerpt(example.first))
	}
	numbers, doubts := t.sure.n+t.doubtful.n+t.phones.n+t.codes.n, t.doubtful.n+t.phones.n
	c.trusted = t.quantity || t.sure.n > doubts && t.phones.n == 0
	c.decimals = min(cmp.Or(c.decimals, t.decimals), cmp.Or(t.decimals, c.decimals))
	if namedAsVersion.MatchString(c.name) {
		c.decimals = 1
	}
	nature := ofText
	switch {
	case numbers+t.words.n+t.dates.n == 0:
		if t.missing.n == 0 || whole && !c.numeric {
			nature = unknown
		} else { // only marks so far, and most likely numbers to come
			nature = ofNumbers
		}
	case t.dates.n > numbers+t.words.n:
		nature = ofDates
		if t.oddDates.n > 0 {
			types := map[cell.Style]string{cell.Plain: "date", cell.Ambiguous: "dmy or =mdy"}[cell.DateStyle(t.oddDates.first)]
			tell(oddDates, t.oddDates, "dates that SQL can neither read nor sort,", types)
		}
	case t.words.n+t.dates.n > numbers:
		switch {
		case t.quoted.n == t.words.n && t.dates.n == 0:
			tell(quotedNumbers, t.quoted, "numbers written as text,", "real")
		case 2*t.withUnit.n > t.words.n+t.dates.n:
			tell(withUnit, t.withUnit, "numbers with a unit,", "real")
		case t.dumped.n > 0 && b.nulls == nil:
			b.noteColumn(c, keptMarker, `--null '\N' makes it NULL`, `\N in column %q is kept as text`, c.name)
		}
	case t.typed:
		nature = ofNumbers
	case t.codes.n > 0:
		if t.quantity && t.sure.n > t.codes.n && !c.exists {
			tell(keptAsText, t.codes, "numbers, but also cells", "real")
		}
	case len(t.symbols) > 1:
		tell(keptAsText, t.sure, "amounts with differing signs,", "real")
	case doubts > 0 && !c.trusted:
		if t.doubtful.n > 0 && !c.exists {
			tell(keptAsText, t.doubtful, "what could be codes or numbers,", "real")
		}
	default:
		nature = ofNumbers
		for symbol := range t.symbols {
			c.symbol = cmp.Or(c.symbol, symbol)
		}
	}
	if t.padded.n > 0 && nature != ofNumbers {
		b.noteColumn(c, padded, "trim() takes them off", "the spaces around %q in column %q are kept", excerpt(t.padded.first), c.name)
	}
	if nature == ofNumbers && t.least >= 25000 && t.most < 60000 && t.sure.n > 0 && namedAsDate.MatchString(c.name) {
		b.noteColumn(c, serialDates, "--type "+c.name+"=date converts it", "column %q may hold a spreadsheet's dates, as counts of days", c.name)
	}
	// An earlier file has decided, and a column that exists takes numbers as numbers.
	if c.nature == unknown && (!c.exists || nature != ofText) {
		c.nature = nature
	}
}
