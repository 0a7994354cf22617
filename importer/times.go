package importer

import (
	"bytes"
	"strconv"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
)

// clocks is how a column's times are written.
type clocks struct {
	timed bool // most of its first cells are dates or times
	// toUTC is set if SQLite cannot read some of them, or their zones or forms differ, so that they would not sort. All are then rewritten.
	toUTC bool
	// first is the first time that SQLite can read as it is. Unless toUTC is set, later ones are made to look like it.
	first cell.Stamp
}

// see reports whether a time needs to be rewritten, given those before it.
func (k *clocks) see(s cell.Stamp) bool {
	if !k.first.Readable && s.Readable {
		k.first = cell.Stamp{Readable: true, Offset: s.Offset, Separator: s.Separator, Zone: bytes.Clone(s.Zone)}
	}
	return !s.Readable || s.Offset != k.first.Offset || s.Separator != k.first.Separator && min(s.Separator, k.first.Separator) != 0
}

// appendLike appends a time in the zone and the form of the column's others.
func (k *clocks) appendLike(out []byte, s cell.Stamp) (_ []byte, ok bool) {
	if k.toUTC {
		return s.AppendUTC(out)
	}
	s.Offset -= k.first.Offset
	out, ok = s.AppendUTC(out)
	if ok && s.Separator != 0 && k.first.Separator != 0 {
		out[len("2024-01-31")] = k.first.Separator
	}
	return append(out, k.first.Zone...), ok
}

func (k *clocks) surveyTimes(cells []cell.Cell) {
	k.timed = true
	for _, v := range cells {
		if s, ok := cell.ReadStamp(cell.Trim(v.Bytes)); ok && !s.Named && k.see(s) {
			k.toUTC = true
		}
	}
}

// rewriteTime adds text in the form that SQLite reads and sorts, if it is a time that needs that.
func (b *builder) rewriteTime(c *column, text []byte) bool {
	usual := len(text) == len("2024-01-31") && text[4] == '-' || len(text) == len("2024-01-31 09:00:00") && text[10] == c.first.Separator && text[13] == ':' && text[16] == ':' && c.first.Offset == 0
	if usual && !c.toUTC {
		return false
	}
	s, ok := cell.ReadStamp(cell.Trim(text))
	if !ok || !c.toUTC && !c.see(s) {
		return false
	}
	var room [48]byte
	stored, ok := c.appendLike(room[:0], s)
	switch {
	case !ok:
		b.noteCell(c, oddDates, text, "is kept as text, and SQL cannot read it as a time", "")
		return false
	case c.told&retimed != 0 || string(stored) == string(text):
	case s.Offset != 0 && (c.toUTC || c.first.Offset == 0):
		b.noteCell(c, retimed, text, "is stored in UTC, as "+strconv.Quote(string(stored))+", so that SQL can read and sort it", keepsText)
	default:
		b.noteCell(c, retimed, text, "is stored as "+strconv.Quote(string(stored))+", so that SQL can read and sort it", keepsText)
	}
	b.text(c, stored)
	return true
}
