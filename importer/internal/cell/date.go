package cell

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Style is a way to write a date.
type Style uint8

// The styles.
const (
	NoDate    Style = iota
	ISO             // 2024-01-31, or a [Stamp]
	Plain           // 2024/01/31 or 31 Jan 2024
	Ambiguous       // the year comes last, after two numbers
	NamedZone       // a stamp that ends in a name such as CST
)

const clock = `(?:(?:,?[ T]+|:)(\d\d?:\d\d.*))?$`

var (
	iso        = regexp.MustCompile(`^\d{4}-\d\d-\d\d$`)
	weekday    = regexp.MustCompile(`^(Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? `)
	yearFirst  = regexp.MustCompile(`^(\d{4})[/.-](\d\d?)[/.-](\d\d?)` + clock)
	yearLast   = regexp.MustCompile(`^(\d\d?)[/.-](\d\d?)(?:[/.-](\d{4})|/(\d\d))` + clock)
	dayFirst   = regexp.MustCompile(`^(\d\d?)[ /-]([A-Za-z]{3,9})\.?[ /-](\d{4}|\d\d)` + clock)
	monthFirst = regexp.MustCompile(`^([A-Za-z]{3,9})\.? (\d\d?),? (\d{4})` + clock)
)

// DateStyle says whether p is a date, and how it is written.
func DateStyle(p []byte) Style {
	p = Trim(p)
	switch {
	case len(p) < 4 || len(p) > 50 || !bytes.ContainsAny(p, "0123456789") || digitsAt(p, 0) > 4:
		return NoDate
	case iso.Match(p):
		return ISO
	}
	if s, ok := ReadStamp(p); ok && s.Named {
		return NamedZone
	} else if ok {
		return ISO
	}
	if _, ok := ReadDate(p, ""); ok {
		return Plain
	}
	for _, order := range []string{"dmy", "mdy"} {
		if _, ok := ReadDate(p, order); ok {
			return Ambiguous
		}
	}
	return NoDate
}

// ReadDate returns p as SQLite's date functions take it. An Ambiguous date needs an order, "dmy" or "mdy".
func ReadDate(p []byte, order string) (string, bool) {
	text := string(Trim(p))
	if s, ok := ReadStamp(Trim(p)); ok && !s.Readable {
		utc, ok := s.AppendUTC(nil)
		return string(utc), ok
	} else if ok || iso.MatchString(text) {
		return text, true
	}
	text = weekday.ReplaceAllString(text, "")
	var year, month, day, clock string
	if m := yearFirst.FindStringSubmatch(text); m != nil {
		year, month, day, clock = m[1], m[2], m[3], m[4]
	} else if m := yearLast.FindStringSubmatch(text); m != nil && order == "dmy" {
		year, month, day, clock = m[3]+m[4], m[2], m[1], m[5]
	} else if m != nil && order == "mdy" {
		year, month, day, clock = m[3]+m[4], m[1], m[2], m[5]
	} else if m := dayFirst.FindStringSubmatch(text); m != nil {
		year, month, day, clock = m[3], monthNumber(m[2]), m[1], m[4]
	} else if m := monthFirst.FindStringSubmatch(text); m != nil {
		year, month, day, clock = m[3], monthNumber(m[1]), m[2], m[4]
	} else {
		return "", false
	}
	date, err := time.Parse("2006"[4-len(year):]+" 1 2", year+" "+month+" "+day) // 69 is 1969, and 68 is 2068
	if err != nil || clock == "" {
		return date.Format(time.DateOnly), err == nil
	}
	s, ok := ReadStamp([]byte(date.Format(time.DateOnly) + " " + clock))
	if s.seconds == nil {
		s.seconds = []byte(":00")
	}
	utc, isReal := s.AppendUTC(nil)
	return string(utc), ok && isReal && s.hour < 24 && s.minute < 60
}

func monthNumber(name string) string {
	for m := time.January; m <= time.December; m++ {
		if strings.HasPrefix(strings.ToLower(m.String()), strings.ToLower(name)) {
			return strconv.Itoa(int(m))
		}
	}
	return ""
}

// FromSerial returns the date that a spreadsheet keeps as a count of days, to the millisecond.
func FromSerial(days float64, from1904 bool) (time.Time, bool) {
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if from1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	} else if days < 60 { // Excel believes in 29 February 1900
		epoch = epoch.AddDate(0, 0, 1)
	}
	if !(days >= 0 && days < 3e6) {
		return time.Time{}, false
	}
	t := time.UnixMilli(epoch.UnixMilli() + int64(math.Round(days*86400e3))).UTC()
	return t, t.Year() <= 9999
}

// DateTime is the layout of a time for SQLite's date functions.
const DateTime = "2006-01-02 15:04:05.999999999"
