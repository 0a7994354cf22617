package importer

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
)

// This file is about what stands above a table and below it.

// checkPreamble refuses to leave out, as a title, rows that make a table of their own.
func (g *grid) checkPreamble() error {
	above := slices.DeleteFunc(slices.Clone(g.rows[:g.first]), func(r row) bool { return r.hash })
	for i, head := range above {
		end := i + 1
		for end < len(above) && above[end].filled() > 1 && above[end].line == above[end-1].lastLine+1 {
			end++
		}
		if g.isTable(head, above[i+1:end]) {
			return fmt.Errorf("this looks like the header of a second table, since lines %d to %d look like one too: choose with --header-line, "+
				"and leave out what follows the first with --skip-footer", head.line, above[end-1].line)
		}
	}
	return nil
}

// isTable tells a table from lines of facts, such as "From,2024-06-02", which have a label, a value and little in common.
func (g *grid) isTable(head row, body []row) bool {
	width := head.filled()
	if width < 2 || len(body) == 0 || slices.ContainsFunc(head.cells, func(c cell.Cell) bool { return c.Look() > cell.Words }) {
		return false
	}
	shared, typed := 0, false
	for i, name := range head.cells {
		if name.Blank() {
			continue
		}
		if slices.ContainsFunc(g.rows[g.first].cells, func(c cell.Cell) bool { return bytes.EqualFold(bareName(c), bareName(name)) }) {
			shared++
		}
		lookOf := func(r row) cell.Look {
			if i < len(r.cells) {
				return r.cells[i].Look()
			}
			return cell.Nothing
		}
		typed = typed || lookOf(body[0]) > cell.Words && !slices.ContainsFunc(body, func(r row) bool { return lookOf(r) != lookOf(body[0]) })
	}
	even := !slices.ContainsFunc(body, func(r row) bool { return r.filled() != width })
	labelled := width == 2 && body[0].cells[0].Look() <= cell.Words
	return shared > 1 || !labelled && len(body) > 1 && (typed || even) || len(body) > 2 && typed
}

// footnotes is the rows of one cell that may end the table. They are held until it is known whether they do.
type footnotes struct {
	expected bool // the table has no such rows of its own
	held     []row
	apart    bool // a blank row comes before them
	footer   int  // how many were left out
	lastLine int  // of the row before
}

const maxFootnotes = 100

// loneWords returns the text of a row that has one cell, of words.
func loneWords(r row) (text []byte) {
	var lone *cell.Cell
	for i := range r.cells {
		if c := &r.cells[i]; !c.Blank() && lone != nil {
			return nil
		} else if !c.Blank() {
			lone = c
		}
	}
	if lone == nil || r.hash || lone.Look() != cell.Words {
		return nil
	}
	return lone.Bytes
}

var noteLabel = regexp.MustCompile(`^(\*+ ?\pL|\pL[\pL ]*: )`)

// noteText also takes a row that begins as "Source: the census, 2024" does, whatever delimiters its text has.
func noteText(r row) []byte {
	if len(r.cells) > 0 && noteLabel.Match(r.cells[0].Bytes) {
		return r.cells[0].Bytes
	}
	return loneWords(r)
}

// startFootnotes returns the first rows without any that end them.
func (g *grid) startFootnotes(body []row) []row {
	end := len(body)
	for end > 0 && noteText(body[end-1]) != nil {
		end--
	}
	lone := 0
	for _, r := range body[:end] {
		if noteText(r) != nil {
			lone++
		}
	}
	g.expected = len(g.columns) > 1 && end > 0 && 10*lone <= end && !g.NoInference
	if g.expected {
		return body[:end]
	}
	return body
}

// holdFootnote first adds the rows that were held, if this one shows that they were not the end.
func (g *grid) holdFootnote(r row) (held bool, err error) {
	apart := r.line > g.lastLine+1
	g.lastLine = r.lastLine
	held = g.expected && len(g.held) < maxFootnotes && (loneWords(r) != nil || (apart || len(g.held) > 0) && noteText(r) != nil)
	if len(g.held) > 0 && (!held || apart && !g.footnotes.apart) {
		err = g.placeHeld()
	}
	if held {
		g.footnotes.apart = apart || len(g.held) > 0 && g.footnotes.apart
		r, _ = r.clone()
		g.held = append(g.held, r)
	}
	return held, err
}

func (g *grid) placeHeld() error {
	for _, r := range g.held {
		if err := g.place(r); err != nil {
			return err
		}
	}
	g.held = g.held[:0]
	return nil
}

// endFootnotes leaves out sentences that are set apart from the table. A single word, or one with no blank row above it, may be data.
func (g *grid) endFootnotes() error {
	if len(g.held) == 0 {
		return nil
	}
	first, rows := g.held[0], counted(len(g.held), "row")
	if g.footnotes.apart && slices.ContainsFunc(g.held, func(r row) bool { return bytes.ContainsAny(cell.Trim(noteText(r)), " :*") }) {
		g.noteLine(first.line, fmt.Sprintf("it left out the %s from here on, as a note under the table", rows), "--no-infer keeps every row")
		g.footer = len(g.held)
		return nil
	}
	if g.isSheet || len(first.cells) >= len(g.columns) { // a short one has its own note
		g.noteLine(first.line, "it is kept as a row, though it may be a note under the table", fmt.Sprintf("--skip-footer %d leaves out the last %s", len(g.held), rows))
	}
	return g.placeHeld()
}
