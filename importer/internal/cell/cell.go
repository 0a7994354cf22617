// Package cell reads single values as people and programs write them: numbers, dates and
// the marks for a missing value. What a whole column makes of them is the importer's business.
package cell

import (
	"bytes"
	"net/netip"
	"regexp"
)

// Kind is what a file says that a cell is.
type Kind uint8

// The kinds. All but Integer and Real are in a cell's Bytes.
const (
	Written Kind = iota // the file does not say
	Null
	Integer
	Real
	Digits // a number with a decimal point, as in JSON
	Text
	Blob
)

// Cell is one value of a row.
type Cell struct {
	Kind    Kind
	Bytes   []byte
	Integer int64
	Real    float64
}

// Blank reports whether the cell has nothing but space in it.
func (c Cell) Blank() bool { return c.Kind != Integer && c.Kind != Real && len(Trim(c.Bytes)) == 0 }

// Trim removes ASCII space from both ends.
func Trim(p []byte) []byte {
	if len(p) > 0 && (p[0] <= ' ' || p[len(p)-1] <= ' ') {
		return bytes.Trim(p, " \t\n\v\f\r")
	}
	return p
}

// IsMissing reports text that stands for a missing value where a number or a date should be.
func IsMissing(p []byte) bool {
	var room [12]byte
	p = Trim(p)
	if len(p) > len(room) {
		return false
	}
	for i, c := range p {
		room[i] = c
		if 'A' <= c && c <= 'Z' {
			room[i] |= 0x20
		}
	}
	switch string(room[:len(p)]) {
	case "", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "(null)", "<null>", "none", "nil", "undefined", "missing", `\n`,
		"-", "--", "---", "–", "—", "?", ".", "..", "\u00a0",
		"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!":
		return true
	}
	return false
}

// Look is what a cell appears to be. A header looks different from the cells below it.
type Look uint8

// The looks.
const (
	Nothing Look = iota
	Words
	Numeral
	Moment // a date or a time
	Truth
	Address // of mail, a page or a host; or a UUID
	Looks   // counts them
)

var (
	truth   = regexp.MustCompile(`^(?i:true|false)$`)
	address = regexp.MustCompile(`^([\w.+-]+@[\w-]+\.[\w.-]+|https?://\S+|[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12})$`)
)

// Look classifies the cell.
func (c Cell) Look() Look {
	p := Trim(c.Bytes)
	switch {
	case c.Kind == Integer || c.Kind == Real || c.Kind == Digits:
		return Numeral
	case IsMissing(p):
		return Nothing
	case len(p) > 200:
		return Words
	case DateStyle(p) != NoDate:
		return Moment
	case ReadAmount(p, '.', 0).Class != NotNumber || ReadAmount(p, ',', 0).Class != NotNumber:
		return Numeral
	case truth.Match(p):
		return Truth
	}
	if _, err := netip.ParseAddr(string(p)); err == nil || address.Match(p) {
		return Address
	}
	return Words
}
