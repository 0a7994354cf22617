package importer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
	"github.com/tvmsql/tvmsql/internal/text/delimited"
)

// trial is the sample as one dialect reads it. The dialect with the best fit × sense is the file's.
type trial struct {
	delimited.Format
	*shape
	columns int
	fit     float64 // the share of the rows that make a table with the header
	sense   float64 // how much the cells look like values, and not like pieces of rows
	cutting float64 // the share of the rows that have more than one cell
	quoting float64 // and that have a cell in quotes
}

func (t *trial) score() float64 {
	if t.Quote == '\'' && t.quoting < 0.9 { // apostrophes are common in text
		return 0.85 * t.fit * t.sense
	}
	return t.fit * t.sense
}

var errSampleEnds = errors.New("the sample ends")

// try reads the sample. It returns nil if that gives no row.
func try(sample []byte, whole bool, f delimited.Format, o Options) *trial {
	source := io.Reader(bytes.NewReader(sample))
	if !whole {
		source = io.MultiReader(source, failing{errSampleEnds})
	}
	type outline struct {
		cells, used int
		weight      float64
	}
	var rows []row
	var quoted [][]int
	var all []outline
	t, r, failed := &trial{Format: f}, newTextRows(source, f, o), 0.0
	for next, err := r.next(); err == nil; next, err = r.next() {
		if next.err != nil {
			failed++
			continue
		}
		line := outline{len(next.cells), len(next.cells), 1}
		for line.used > 0 && next.cells[line.used-1].Blank() {
			line.used--
		}
		switch {
		case next.spacedHash():
			line.weight = -1
		case r.Loose:
			line.weight = 0.5
		case r.swallowed() && f.Delimiter != ',' && f.Delimiter != ';':
			line.weight = 0
		}
		all = append(all, line)
		if len(rows) < shapeRows {
			next, _ = next.clone()
			rows, quoted = append(rows, next), append(quoted, slices.Clone(r.Quoted))
		}
		t.quoting += float64(min(len(r.Quoted), 1))
	}
	if len(rows) == 0 {
		return nil
	}
	t.shape = findShape(rows, o, f.Delimiter)
	t.columns = t.width(rows)
	total := failed
	for i, line := range all {
		switch {
		case line.weight < 0 || i < t.first && rows[i].hash:
			continue
		case i < t.first && t.evident:
			t.fit += 0.9
		case i < t.first:
			t.fit += 0.5
		case line.cells < t.columns && i != t.first:
			t.fit += 0.6 * line.weight
		case line.used <= t.columns:
			t.fit += line.weight
		}
		total++
		if line.cells > 1 {
			t.cutting++
		}
	}
	total = max(total, 1)
	t.fit, t.cutting, t.quoting, t.sense = t.fit/total, t.cutting/total, t.quoting/total, senseOf(rows[t.first:], quoted[t.first:])
	return t
}

func senseOf(rows []row, quoted [][]int) float64 {
	spaced, sum, n := isSpaced(rows), 0.0, 0.0
	for i, r := range rows {
		for j, c := range r.cells {
			if !r.spacedHash() && n < 20000 {
				sum, n = sum+cellSense(c, slices.Contains(quoted[i], j), spaced), n+1
			}
		}
	}
	return sum / max(n, 1)
}

var joined = regexp.MustCompile(`[,;|]([^ ]|$)`)

// cellSense is 1 for a number or the like, less for words, and less again for each sign that the dialect is wrong.
func cellSense(c cell.Cell, quoted, spaced bool) float64 {
	text := cell.Trim(c.Bytes)
	switch {
	case len(text) == 0:
		return 0.7
	case c.Look() != cell.Words:
		return 1
	case quoted:
		return 0.7
	}
	sense, first, last := 0.7, text[0], text[len(text)-1]
	for _, sign := range []struct {
		present bool
		factor  float64
	}{
		{bytes.ContainsAny(text, "\t\x01\x1f"), 0.2},
		{first == '"' || last == '"' || first == '\'' && last == '\'', 0.4},
		{joined.Match(text), 0.5},
		{c.Bytes[0] == ' ' && !spaced || bytes.Contains(text, []byte("  ")), 0.6},
		{bytes.ContainsAny(text, ",;|"), 0.95},
	} {
		if sign.present {
			sense *= sign.factor
		}
	}
	return sense
}

const usualDelimiters = ",;\t|\x01\x1f"

// dialects lists what the options allow and the sample gives cause to try, the most usual first.
func dialects(sample []byte, o Options) (formats []delimited.Format) {
	has := func(text ...byte) bool { return bytes.Contains(sample, text) }
	var cuts []delimited.Format
	switch o.Delimiter {
	case None:
		cuts = []delimited.Format{{}}
	case Spaces:
		cuts = []delimited.Format{{Spaces: 1}, {Spaces: 2}}
	case 0:
		usual := usualDelimiters
		if extension(o.Name) == ".tsv" {
			usual = "\t,;|"
		}
		for _, c := range []byte(usual) {
			if has(c) {
				cuts = append(cuts, delimited.Format{Delimiter: c})
			}
		}
		cuts = append(cuts, delimited.Format{})
		if has(' ') {
			cuts = append(cuts, delimited.Format{Spaces: 1}, delimited.Format{Spaces: 2})
		}
	default:
		cuts = []delimited.Format{{Delimiter: o.Delimiter}}
	}
	for _, f := range cuts {
		if o.Comment != "none" {
			f.Comment = o.Comment
		}
		quotes := []byte{cmp.Or(o.Quote, '"')}
		// In a comma or semicolon file a stray quote is damage. Other files often have no quoting.
		if o.Quote == 0 && has('"') && f.Delimiter != ',' && f.Delimiter != ';' && f.Delimiter != 0 {
			quotes = append(quotes, None)
		}
		if o.Quote == 0 && (has('\'', f.Delimiter) || has('\'', '\n') || has('\'', '\r')) && (has(f.Delimiter, '\'') || has(' ', '\'') || has('\n', '\'')) {
			quotes = append(quotes, '\'')
		}
		for _, f.Quote = range quotes {
			f.NoQuotes, f.Escape = f.Quote == None, o.Escape
			if f.Escape == None || f.Escape == f.Quote {
				f.Escape = 0
			}
			formats = append(formats, f)
			if o.Escape == 0 && (has('\\', f.Quote) || has('\\', f.Delimiter)) {
				f.Escape = '\\'
				formats = append(formats, f)
			}
		}
	}
	return formats
}

// eligible drops the trials that could score well and yet be absurd.
func eligible(trials []*trial) []*trial {
	// One column is no answer where a delimiter cuts a header. Spaces are none where a delimiter fits.
	var headed, fitting bool
	for _, t := range trials {
		if t.Delimiter != 0 && t.columns > 1 {
			headed = headed || t.evident || t.first == t.pastComments() && (t.cutting > 0.5 || !bytes.HasPrefix(t.header()[len(t.header())-1].Bytes, []byte(" ")))
			fitting = fitting || t.fit >= 0.9 && !t.headless
		}
	}
	return slices.DeleteFunc(slices.Clone(trials), func(t *trial) bool {
		switch {
		case t.Spaces > 0:
			return fitting || t.columns == 1 || t.fit < 0.95 || t.first > t.pastComments() && !t.evident
		case t.Delimiter == 0:
			return headed
		}
		return t.columns == 1 && len(t.header()) == 1
	})
}

// bestDialect returns nil if the sample has no rows. It also returns all that were tried.
func bestDialect(sample []byte, whole bool, o Options) (best *trial, trials []*trial) {
	for _, f := range dialects(sample, o) {
		if t := try(sample, whole, f, o); t != nil {
			trials = append(trials, t)
		}
	}
	candidates := trials
	if o.Delimiter == 0 {
		candidates = eligible(trials)
	}
	for _, t := range candidates {
		if best == nil {
			best = t
		} else if lead := t.score() - best.score(); lead > tie || lead > -tie && t.Delimiter != 0 && t.columns > best.columns && t.Quote == best.Quote {
			best = t
		}
	}
	return best, trials
}

const tie = 1e-9

// settleDialect tells of whatever is unusual or in doubt about the best one.
func (b *builder) settleDialect(best *trial, trials []*trial, sample []byte, o Options) error {
	for _, t := range trials {
		switch rival := t.Delimiter != 0 && t.Delimiter != best.Delimiter && o.Delimiter == 0 && t.Quote == best.Quote && t.Escape == best.Escape; {
		case !rival:
		case t.fit == 1 && t.columns == best.columns && t.columns > 1 && t.score() > best.score()-tie:
			return fmt.Errorf("both %q and %q cut every row into %d fields: choose with --delimiter", best.Delimiter, t.Delimiter, t.columns)
		case t.fit == 1 && t.columns > 1 && t.score() > best.score()-0.1 && best.columns > 1:
			b.noteFile(fmt.Sprintf("fields are cut at %s, though %q also cuts every row alike", best.cut(), t.Delimiter), "--delimiter chooses")
		case best.columns == 1 && t.cutting > 0.5 && !best.typed:
			b.noteFile(fmt.Sprintf("it is read as one column, though most rows hold %q", t.Delimiter), "--delimiter chooses")
		}
	}
	b.noteDialect(best, sample, o)
	return nil
}

func (t *trial) cut() string {
	if t.Spaces > 0 {
		return "spaces"
	}
	return fmt.Sprintf("%q", t.Delimiter)
}

var aligned = regexp.MustCompile(`(?m)^.*\S  +\S.*$`)

func (b *builder) noteDialect(t *trial, sample []byte, o Options) {
	switch {
	case o.Delimiter != 0:
	case t.Spaces > 0 || t.Delimiter != 0 && strings.IndexByte(usualDelimiters, t.Delimiter) < 0:
		b.noteFile("fields are cut at "+t.cut(), "--delimiter chooses another, or none")
	case t.columns == 1 && !t.typed && t.evenMark() != 0:
		b.noteFile(fmt.Sprintf("it is read as one column, though every row holds %q alike", t.evenMark()), "--delimiter chooses an ASCII character to cut at")
	case t.Delimiter == 0 && 2*len(aligned.FindAllIndex(sample[:min(len(sample), 64<<10)], len(t.rows))) > len(t.rows):
		b.noteFile("it is read as one column, since its spaces do not cut the rows alike", "--delimiter spaces insists")
	}
	switch {
	case o.Quote != 0:
	case t.NoQuotes:
		b.noteFile("quotes are taken as ordinary text", "--quote-char chooses")
	case t.Quote != '"':
		b.noteFile("fields are taken to be quoted with '", "--quote-char chooses")
	}
	if t.Escape != 0 && o.Escape == 0 {
		b.noteFile("a backslash is taken to escape quotes and delimiters", "--escape chooses")
	}
}
