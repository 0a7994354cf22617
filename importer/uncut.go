package importer

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/tvmsql/tvmsql/internal/text/delimited"
)

// This file has the second thoughts about a file that no usual delimiter cuts.

// withinValues is the marks that values such as a.b@c.org and (12) 34-56 have alike in every row.
const withinValues = ` ._-/@'"()[]{}<>`

// marks returns the characters of the last row that could be delimiters.
func (t *trial) marks() (marks []rune) {
	for _, c := range t.rows[len(t.rows)-1].cells {
		for _, r := range string(c.Bytes) {
			isWordLike := unicode.In(r, unicode.Letter, unicode.Number, unicode.Mark) && r != 'þ' // which litigation software cuts at
			if !isWordLike && r != 0 && r != '\n' && r != '\r' && !strings.ContainsRune(withinValues, r) && !slices.Contains(marks, r) && len(marks) < 8 {
				marks = append(marks, r)
			}
		}
	}
	return marks
}

// evenMark returns one that stands as often within each row of a single column, or 0.
func (t *trial) evenMark() rune {
	rows := t.rows[t.first:]
	for _, mark := range t.marks() {
		count := func(r row) int { return bytes.Count(bytes.Trim(r.cells[0].Bytes, string(mark)), []byte(string(mark))) }
		if len(rows) > 1 && count(rows[0]) > 0 && !slices.ContainsFunc(rows, func(r row) bool { return count(r) != count(rows[0]) }) {
			return mark
		}
	}
	return 0
}

// cutOtherwise returns the trial of any other character that makes a table of the rows, header and all; or else t.
func (t *trial) cutOtherwise(sample []byte, whole bool, o Options) *trial {
	best := t
	for _, mark := range t.marks() {
		if mark > unicode.MaxASCII || strings.ContainsRune(usualDelimiters, mark) || t.Spaces == 0 && t.typed {
			continue
		}
		o.Delimiter = byte(mark)
		other, _ := bestDialect(sample, whole, o)
		if other == nil || other.columns < 2 || len(other.rows) < other.first+2 || other.fit < 0.9 || other.cutting < 0.6 || other.first > other.pastComments() && !other.evident {
			continue
		}
		if other.rows[other.first].filled() == other.columns && other.score() > best.score()-tie {
			best = other
		}
	}
	return best
}

// isWrapped reports a table each of whose lines is in quotes, as a spreadsheet saves a file that it opened as one column.
func (t *trial) isWrapped(sample []byte, whole bool, o Options) bool {
	if t.columns > 1 || t.quoting < 0.9 || t.typed || t.Quote != '"' {
		return false
	}
	inside, _ := io.ReadAll(unwrap(bytes.NewReader(sample))) // the sample may end within quotes
	inner, _ := bestDialect(inside, whole, o)
	return inner != nil && inner.Delimiter != 0 && inner.columns > 1 && inner.fit >= 0.9 && (inner.evident || !isSpaced(inner.rows[inner.first:]) && inner.first == 0)
}

// unwrapped reads such a file's lines without their quotes. They keep their numbers.
type unwrapped struct {
	rows  *delimited.Reader
	lines int
	next  bytes.Buffer
}

func unwrap(r io.Reader) io.Reader {
	return &unwrapped{rows: delimited.NewReader(r, delimited.Format{Quote: '"'})}
}

func (u *unwrapped) Read(p []byte) (int, error) {
	for u.next.Len() == 0 {
		fields, err := u.rows.Read()
		if err == io.EOF { //nolint:errorlint // only a bare one is the end
			return 0, err
		} else if err != nil {
			return 0, atLine(u.rows.Line, err)
		}
		for ; u.lines+1 < u.rows.Line; u.lines++ {
			u.next.WriteByte('\n')
		}
		u.next.Write(fields[0])
		u.next.WriteByte('\n')
		u.lines += 1 + u.rows.Breaks
	}
	return u.next.Read(p)
}
