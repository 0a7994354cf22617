package cell

import (
	"bytes"
	"time"
)

// Stamp is a time of day, with or without a date such as 2024-01-31 before it and a zone after it.
type Stamp struct {
	// Readable says that SQLite's date functions take it as it is written.
	Readable bool
	// Offset is the zone's, in seconds east of UTC. It is 0 if there is none.
	Offset int
	// Named says that the zone is known only by a name such as CST, which has several meanings.
	Named bool

	// Separator is what follows the date, or 0. Zone is what follows the time.
	Separator byte
	Zone      []byte

	date         []byte
	hour, minute int
	seconds      []byte // as written, from the colon; or none
}

func twoDigits(p []byte) (n int, ok bool) {
	if len(p) < 2 || !isDigit(p[0]) || !isDigit(p[1]) {
		return 0, false
	}
	return int(p[0]-'0')*10 + int(p[1]-'0'), true
}

// ReadStamp has no regular expression, since it may be called for every cell of a column.
func ReadStamp(p []byte) (s Stamp, ok bool) {
	if len(p) > 11 && p[4] == '-' && p[7] == '-' && (p[10] == ' ' || p[10] == 'T') {
		if digitsAt(p, 0) != 4 || digitsAt(p, 5) != 7 || digitsAt(p, 8) != 10 {
			return s, false
		}
		s.date, s.Separator, p = p[:10], p[10], p[11:]
	}
	width := digitsAt(p, 0)
	if width < 1 || width > 2 || width == len(p) || p[width] != ':' {
		return s, false
	}
	for _, digit := range p[:width] {
		s.hour = 10*s.hour + int(digit-'0')
	}
	if s.minute, ok = twoDigits(p[width+1:]); !ok {
		return s, false
	}
	s.Readable, p = width == 2, p[width+3:]
	if len(p) >= 3 && p[0] == ':' && digitsAt(p, 1) == 3 {
		end := 3
		if len(p) > 4 && (p[3] == '.' || p[3] == ',') && isDigit(p[4]) {
			end, s.Readable = digitsAt(p, 4), s.Readable && p[3] == '.'
		}
		s.seconds, p = p[:end], p[end:]
	}
	s.Zone = p
	return s, len(p) == 0 || s.readZone(s.readHalf(skipSpace(p)))
}

// skipSpace also takes the narrow one that some systems put before AM and PM.
func skipSpace(p []byte) []byte {
	return bytes.TrimPrefix(bytes.TrimPrefix(p, []byte(" ")), []byte("\u202f"))
}

// readHalf reads AM or PM, if p begins so, and returns the rest.
func (s *Stamp) readHalf(p []byte) []byte {
	if len(p) < 2 || p[1]|0x20 != 'm' || p[0]|0x20 != 'a' && p[0]|0x20 != 'p' || len(p) > 2 && p[2] != ' ' || s.hour > 12 {
		return p
	}
	s.hour, s.Readable = s.hour%12, false
	if p[0]|0x20 == 'p' {
		s.hour += 12
	}
	return skipSpace(p[2:])
}

// readZone takes Z, UTC, +01, +0100, +01:00, GMT+01:00, "+0100 CET" as Go writes it, and a name alone.
func (s *Stamp) readZone(p []byte) bool {
	if len(p) == 0 || len(p) == 1 && p[0]|0x20 == 'z' {
		return true
	}
	if bytes.HasPrefix(p, []byte("UTC")) || bytes.HasPrefix(p, []byte("GMT")) {
		p, s.Readable = p[3:], false
	}
	switch {
	case len(p) == 0:
		return true
	case p[0] != '+' && p[0] != '-':
		s.Named, s.Readable = true, false
		return s.date != nil && isZoneName(p)
	}
	offset, name, named := bytes.Cut(p[1:], []byte(" "))
	// 9:00-10:30 is two times, and 9:00-17 may be.
	if s.date == nil && s.seconds == nil || len(offset) == 0 || named && !isZoneName(name) {
		return false
	}
	if len(offset) == 1 { // as in GMT+1
		offset = []byte{'0', offset[0]}
	}
	s.Readable = s.Readable && !named && len(offset) == 5
	for unit := 3600; len(offset) > 0; unit /= 60 { // PostgreSQL gives seconds for some old dates
		n, ok := twoDigits(offset)
		if !ok || unit == 0 || n > 59 || unit == 3600 && n > 15 {
			return false
		}
		s.Offset, offset = s.Offset+n*unit, bytes.TrimPrefix(offset[2:], []byte(":"))
	}
	if p[0] == '-' {
		s.Offset = -s.Offset
	}
	return true
}

func isZoneName(p []byte) bool {
	return len(p) >= 3 && len(p) <= 5 && len(bytes.TrimLeft(p, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")) == 0
}

// AppendUTC appends it in UTC, with no zone, in a form that SQLite reads and that sorts as text. It fails if it is no real time.
func (s Stamp) AppendUTC(out []byte) (_ []byte, ok bool) {
	date, hour, minute, seconds := s.date, s.hour, s.minute, s.seconds
	var room [2][10]byte
	if s.Offset != 0 {
		day, err := time.Time{}, error(nil)
		if date != nil {
			day, err = time.Parse(time.DateOnly, string(date))
		}
		second, _ := twoDigits(seconds[min(1, len(seconds)):])
		at := day.Add(time.Duration(3600*hour+60*minute+min(second, 59)-s.Offset) * time.Second)
		if err != nil || hour > 24 || minute > 59 || date != nil && (at.Year() < 0 || at.Year() > 9999) {
			return out, false
		}
		hour, minute = at.Hour(), at.Minute()
		if date != nil {
			date = at.AppendFormat(room[0][:0], time.DateOnly)
		}
		if s.Offset%60 != 0 {
			seconds = append(at.AppendFormat(room[1][:0], ":05"), seconds[min(3, len(seconds)):]...)
		}
	}
	if date != nil {
		out = append(append(out, date...), ' ')
	}
	out = append(out, byte('0'+hour/10), byte('0'+hour%10), ':', byte('0'+minute/10), byte('0'+minute%10))
	out = append(out, seconds...)
	if len(seconds) > 3 {
		out[len(out)-len(seconds)+3] = '.'
	}
	return out, !s.Named
}
