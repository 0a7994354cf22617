package importer

import (
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

// held is a set of the kinds of value in a column.
type held uint8

const (
	texts      held = 1 << iota
	lookalikes      // text that a numeric column would turn into a number
	integers
	large // integers that a real could not hold
	reals
	blobs
)

// nature is what a column's first cells show it to be.
type nature uint8

const (
	unknown nature = iota // each cell decides for itself
	ofNumbers
	ofDates
	ofText
)

// column is what is known of one column so far.
type column struct {
	name     string
	forced   string // by --type
	declared string // by the table if it exists, or else by the file
	exists   bool
	numeric  bool // it exists, and SQLite would turn a lookalike into a number
	textual  bool // it exists, and SQLite would turn a number into text

	clocks
	nature    nature
	seen      held
	told      topic
	stray     Stray // its first text
	strayFile string

	// How the current file writes it:
	mark     byte   // the decimal mark, or 0 while it could be either
	symbol   string // of its currency, or %
	trusted  bool   // doubtful numbers are numbers
	decimals int    // the fewest that a fraction has among the first rows, or 0
	sum      float64
	last     float64 // its latest number, and where that was
	lastAt   int
}

func (c *column) startFile(decimal, thousands byte) {
	c.mark, c.sum, c.lastAt = decimal, 0, 0
	if decimal == 0 && (thousands == '.' || thousands == ',') {
		c.mark = '.' + ',' - thousands
	}
}

func sameName(a, b string) bool {
	return len(a) == len(b) && strings.EqualFold(a, b) && sqltext.Fold(a) == sqltext.Fold(b)
}

// adopt takes on the affinity of a declared type.
func (c *column) adopt(declared string) {
	affinity := sqltext.AffinityOf(declared)
	c.exists, c.declared, c.textual = true, declared, affinity == sqltext.Text
	c.numeric = affinity.IsNumeric() && !sameName(declared, "ANY") // which in a STRICT table changes nothing
	if c.textual {
		c.nature = ofText
	}
}

// sqlType returns a type under which no stored value changes, or "" if there is none.
func (c *column) sqlType() string {
	switch numbers := c.seen & (integers | reals); {
	case c.forced == "integer" || c.forced == "real":
		return strings.ToUpper(c.forced)
	case c.seen == 0 && c.declared != "" && c.forced == "":
		return c.declared
	case c.seen == blobs:
		return "BLOB"
	case numbers == 0:
		return "TEXT"
	case c.seen&lookalikes != 0, c.seen&large != 0 && c.seen&reals != 0:
		return ""
	case numbers == integers:
		return "INTEGER"
	}
	return "REAL"
}
