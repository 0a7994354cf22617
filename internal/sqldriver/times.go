package sqldriver

import (
	"strings"
	"time"

	"github.com/tvmsql/tvmsql/internal/engine"
)

// holdsTimes takes a declared type such as DATETIME(6) or TIMESTAMP WITH TIME ZONE by its first word.
func holdsTimes(declared string) bool {
	if i := strings.IndexAny(declared, "( "); i >= 0 {
		declared = declared[:i]
	}
	switch strings.ToUpper(declared) {
	case "DATE", "DATETIME", "TIMESTAMP", "TIMESTAMPTZ":
		return true
	}
	return false
}

// timeLayouts are those of SQLite's date functions that hold a date, and that of
// [time.Time.String], which modernc.org/sqlite stores. Any may have a fraction of a second.
var timeLayouts = []string{
	strings.Replace(engine.TimeFormat, "-07", "Z07", 1),
	time.DateTime,
	time.DateOnly,
	"2006-01-02 15:04",
	"2006-01-02 15:04Z07:00",
	"2006-01-02 15:04:05 Z07:00",
	"2006-01-02 15:04:05 -0700 MST",
}

// parseTime takes a time with no offset to be UTC, as SQLite does. The location may be nil.
func parseTime(text string, location *time.Location) (time.Time, bool) {
	if date := len(time.DateOnly); len(text) > date && text[date] == 'T' {
		text = text[:date] + " " + text[date+1:]
	}
	text, _, _ = strings.Cut(text, " m=")
	for _, layout := range timeLayouts {
		if t, err := time.ParseInLocation(layout, text, time.UTC); err == nil {
			if location != nil {
				t = t.In(location)
			}
			return t, true
		}
	}
	return time.Time{}, false
}
