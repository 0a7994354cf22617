package importer

import (
	"strconv"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
)

// clocks is how a column's times are written.
type clocks struct {
	timed bool // most of its first cells are dates or times
	// toUTC is set if SQLite cannot read some of them, or their zones differ, so that they would not sort. All are then rewritten.
	toUTC  bool
	zoned  bool // offset is that of the first
	offset int
}

// see reports whether a time needs to be rewritten, given those before it.
func (k *clocks) see(s cell.Stamp) bool {
	if !k.zoned {
		k.zoned, k.offset = true, s.Offset
	}
	return !s.Readable || s.Offset != k.offset
}

func (k *clocks) survey(cells []cell.Cell) {
	k.timed = true
	for _, v := range cells {
		if s, ok := cell.ReadStamp(cell.Trim(v.Bytes)); ok && !s.Named && k.see(s) {
			k.toUTC = true
		}
	}
}

// rewriteTime adds text in the form that SQLite reads and sorts, if it is a time that needs that.
func (b *builder) rewriteTime(c *column, text []byte) bool {
	usual := len(text) == len("2024-01-31") && text[4] == '-' || len(text) == len("2024-01-31 09:00:00") && text[13] == ':' && text[16] == ':'
	if usual && !c.toUTC {
		return false
	}
	s, ok := cell.ReadStamp(cell.Trim(text))
	if !ok || !c.toUTC && !c.see(s) {
		return false
	}
	var room [48]byte
	utc, ok := s.AppendUTC(room[:0])
	switch {
	case !ok:
		b.noteCell(c, oddDates, text, "is kept as text, and SQL cannot read it as a time", "")
		return false
	case c.told&retimed != 0 || string(utc) == string(text):
	case s.Offset != 0:
		b.noteCell(c, retimed, text, "is stored in UTC, as "+strconv.Quote(string(utc))+", so that SQL can read and sort it", keepsText)
	default:
		b.noteCell(c, retimed, text, "is stored as "+strconv.Quote(string(utc))+", so that SQL can read and sort it", keepsText)
	}
	b.text(c, utc)
	return true
}
