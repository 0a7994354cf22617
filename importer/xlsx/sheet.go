package xlsx

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
	"github.com/tvmsql/tvmsql/importer/internal/format"
	"github.com/tvmsql/tvmsql/internal/text/delimited"
)

const maxColumns = 16384 // Excel's

// sheet reads rows as they are asked for, and the first as it opens.
type sheet struct {
	*workbook
	part    *part
	number  int
	cells   []cell.Cell
	text    []byte // of the cells
	err     error  // of reading them
	given   int64  // bytes, in all rows
	unread  bool
	columns []format.Column
}

func (w *workbook) openSheet(name string) (*sheet, error) {
	p, err := w.openPart(name)
	if err != nil {
		return nil, err
	}
	s := &sheet{workbook: w, part: p, unread: true}
	s.err = s.read()
	if s.err == nil && w.exported {
		for _, c := range s.cells {
			s.columns = append(s.columns, format.Column{Name: string(c.Bytes)})
		}
		s.unread = false
	}
	return s, nil
}

func (s *sheet) Columns() []format.Column { return s.columns }
func (s *sheet) Close() error             { return cmp.Or(s.part.Close(), s.strings.close()) }

func (s *sheet) Next() (int, []cell.Cell, error) {
	if !s.unread && s.err == nil {
		s.err = s.read()
	}
	s.unread = false
	return s.number, s.cells, s.err
}

// read finds the next row that is not blank. It reads the part to its end, where its checksum is.
func (s *sheet) read() error {
	for p := s.part; ; {
		if err := p.next(0); err != nil {
			return err
		}
		if from, to, _ := strings.Cut(p.attribute("ref"), ":"); p.is("mergeCell") && rowOf(from) != rowOf(to) {
			s.Note("some cells are merged across rows, and only the top one has the value", "")
		}
		if !p.is("row") {
			continue
		}
		number, _ := strconv.Atoi(p.attribute("r")) // a row need not say
		s.number, s.cells, s.text = max(number, s.number+1), s.cells[:0], s.text[:0]
		if err := p.each(s.cell); err != nil {
			return fmt.Errorf("row %d: %w", s.number, err)
		}
		s.given += int64(len(s.text))
		if err := s.Limit.Check(s.given / 16); err != nil { // one string can fill every cell
			return err
		}
		if slices.ContainsFunc(s.cells, func(c cell.Cell) bool { return !c.Blank() }) || s.exported {
			for len(s.cells) > 1 && s.cells[len(s.cells)-1].Kind == cell.Null {
				s.cells = s.cells[:len(s.cells)-1]
			}
			return nil
		}
	}
}

func rowOf(reference string) string { return strings.TrimLeft(reference, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") }

func (s *sheet) cell() error {
	p := s.part
	if !p.is("c") {
		return nil
	}
	reference, kind := p.attribute("r"), p.attribute("t")
	style, _ := strconv.Atoi(p.attribute("s")) // the first is the default
	column := 0
	for _, letter := range strings.TrimSuffix(reference, rowOf(reference)) {
		column = min(26*column+int(letter-'A')+1, maxColumns+1)
	}
	column = cmp.Or(column, len(s.cells)+1)
	if column <= len(s.cells) || column > maxColumns {
		return p.damaged(fmt.Errorf("the cell %.20s is out of place", reference))
	}
	start, hasValue, hasFormula := len(s.text), false, false
	err := p.each(func() (err error) {
		hasFormula = hasFormula || p.is("f")
		switch {
		case p.is("v") && kind != "inlineStr":
			s.text, err = p.text(s.text)
			hasValue = len(s.text) > start || kind == "str"
		case p.is("is"):
			s.text, err = p.richText(s.text)
			hasValue, kind = true, "inlineStr"
		}
		return err
	})
	c := cell.Cell{Kind: cell.Null}
	if err == nil && hasValue {
		c, err = s.convert(kind, style, start)
	} else if hasFormula {
		s.Note("some formulas were saved without their values, and are NULL", "open the workbook in a spreadsheet, and save it")
	}
	if len(s.text) > delimited.MaxRowBytes {
		return fmt.Errorf("it is longer than the limit of %d MiB", delimited.MaxRowBytes>>20)
	}
	for len(s.cells) < column-1 {
		s.cells = append(s.cells, cell.Cell{Kind: cell.Null})
	}
	s.cells = append(s.cells, c)
	return err
}

// convert replaces the end of the text, which is a cell's value as it is stored.
func (s *sheet) convert(kind string, style, start int) (c cell.Cell, err error) {
	stored := bytes.TrimSpace(s.text[start:])
	c.Kind = cell.Text
	switch kind {
	case "inlineStr", "e":
	case "str":
		s.text = unescape(s.text, start)
	case "s":
		var i int
		if i, err = strconv.Atoi(string(stored)); err == nil {
			s.text, err = s.strings.append(s.text[:start], i)
		}
	case "b":
		c.Kind = cell.Integer
		if string(stored) == "1" || string(stored) == "true" {
			c.Integer = 1
		}
	case "d":
		date := strings.TrimSuffix(strings.Replace(string(stored), "T", " ", 1), "Z")
		s.text = append(s.text[:start], strings.TrimSpace(date)...)
	default:
		n := cell.ReadNumber(stored, true)
		var d display
		if style >= 0 && style < len(s.styles) {
			d = s.styles[style].of(n.Value())
		}
		var x float64
		if n.Class == cell.Sure && !n.IsReal && d == (display{}) {
			c.Kind = cell.Digits // exact, even past what a real holds
		} else if x, err = strconv.ParseFloat(string(stored), 64); err == nil && math.IsNaN(x) {
			c.Kind = cell.Null
		} else if err == nil {
			s.text, c.Kind = d.show(s.text[:start], x, s.from1904)
		}
	}
	if err != nil {
		return c, s.part.damaged(err)
	}
	c.Bytes = s.text[start:]
	return c, nil
}
