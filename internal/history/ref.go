package history

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Ref names a database, and perhaps a version of it.
type Ref struct {
	Name    string
	Version int64     // or 0
	Time    time.Time // or zero
}

// Past reports whether it names a version.
func (r Ref) Past() bool { return r.Version != 0 || !r.Time.IsZero() }

var timeLayouts = []string{time.RFC3339Nano, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly}

// ParseRef reads NAME, NAME@VERSION or NAME@TIME. Only a last "@" that is followed by a digit or by nothing is not part of the name.
func ParseRef(text string) (Ref, error) {
	i := strings.LastIndexByte(text, '@')
	when := text[i+1:]
	if i < 0 || when != "" && (when[0] < '0' || when[0] > '9') {
		return Ref{Name: text}, checkName(text)
	}
	r := Ref{Name: text[:i]}
	r.Version, _ = strconv.ParseInt(when, 10, 64)
	if r.Version > 0 || when == "" {
		return r, checkName(r.Name)
	}
	if t, err := ParseTime(when); err == nil {
		r.Time = t
		return r, checkName(r.Name)
	}
	return r, fmt.Errorf("%q is neither a version, from 1 on, nor a time such as 2026-12-01T09:00Z; if it is part of the name, end that with @", when)
}

// ParseTime reads a time as ParseRef does.
func ParseTime(text string) (time.Time, error) {
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil && !t.IsZero() {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time such as 2026-12-01T09:00Z", text)
}

// ParseName is ParseRef where no version makes sense.
func ParseName(text string) (string, error) {
	r, err := ParseRef(text)
	if err == nil && r.Past() {
		err = fmt.Errorf("%q is a version, and a name is needed here; if that is the name, end it with @", text)
	}
	return r.Name, err
}

func checkName(name string) error {
	if name == "" {
		return errors.New("a database in an archive needs a name")
	}
	if len(name) > maxName {
		return fmt.Errorf("the name %.20q… is longer than %d bytes", name, maxName)
	}
	return nil
}
