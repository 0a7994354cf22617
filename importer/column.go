package importer

import (
	"bytes"
	"fmt"
	"strings"
)

// column is what is known of one column so far.
type column struct {
	name     string
	seen     kind
	asText   bool  // every field is stored as written
	mark     byte  // the decimal mark, or 0 while it could be either
	stray    Stray // its first text
	declared string
	numeric  bool // it exists, and SQLite would turn a lookalike into a number
}

// fold is how SQLite compares names: without case, for ASCII only.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r | 0x20
		}
		return r
	}, name)
}

// adopt takes on the affinity of a declared type: https://sqlite.org/datatype3.html
func (c *column) adopt(declared string) {
	has := func(part string) bool { return strings.Contains(fold(declared), part) }
	c.declared, c.asText = declared, !has("int") && (has("char") || has("clob") || has("text"))
	c.numeric = has("int") || !c.asText && declared != "" && !has("blob") && !has("any")
}

// sqlType returns a type under which no stored value changes, or "" if there is none.
func (c *column) sqlType() string {
	switch numbers := c.seen & (isInteger | isReal); {
	case numbers == 0:
		return "TEXT"
	case c.seen&isLookalike != 0, c.seen&isLarge != 0 && c.seen&isReal != 0:
		return ""
	case numbers == isInteger:
		return "INTEGER"
	}
	return "REAL"
}

// read classifies a field. While the column's decimal mark is open, the first
// field that has one settles it.
func (c *column) read(field []byte, scratch *[]byte, commasElsewhere bool) (number, error) {
	n := parseNumber(field, false)
	if c.mark == '.' || n.kind&isInteger != 0 || len(field) > 64 {
		return n, nil
	}
	other := number{kind: isText}
	if rewritten := fromComma(*scratch, field); rewritten != nil {
		*scratch, other = rewritten, parseNumber(rewritten, false)
	}
	hasComma := bytes.IndexByte(field, ',') >= 0
	switch {
	case c.mark == 0 && hasComma && other.kind == isReal:
		c.mark = ','
		return other, nil
	case c.mark == 0 && n.kind == isReal && other.kind&isInteger != 0 && commasElsewhere:
		return n, fmt.Errorf("%s in column %q could be a fraction or thousands, since other columns have decimal commas: choose with --decimal", field, c.name)
	case c.mark == 0 && n.kind == isReal:
		c.mark = '.'
	case c.mark == ',' && other.kind&(isInteger|isReal) != 0:
		return other, nil
	case c.mark == ',' && n.kind == isReal && bytes.IndexByte(field, '.') >= 0:
		return number{kind: isLookalike}, nil
	}
	return n, nil
}

// survey settles what it can from the column's first fields. A column is text if
// one of them is a lookalike, or if most are not numbers.
func (c *column) survey(fields [][]byte) {
	var scratch []byte
	for _, wanted := range []byte{',', '.'} {
		for _, field := range fields {
			if trial := (column{}); c.mark == 0 {
				if _, err := trial.read(field, &scratch, true); err == nil && trial.mark == wanted {
					c.mark = wanted
				}
			}
		}
	}
	trial, lead := *c, 0
	for _, field := range fields {
		switch n, _ := trial.read(field, &scratch, false); {
		case n.kind == isLookalike:
			c.asText = true
		case n.kind != isText:
			lead--
		case len(field) > 0 && !isPlaceholder(field):
			lead++
		}
	}
	c.asText = c.asText || lead > 0
}

// isPlaceholder reports text that stands for a missing number. It is kept, but has no say in the type.
func isPlaceholder(field []byte) bool {
	switch strings.ToLower(string(bytes.TrimSpace(field))) {
	case "", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?", `\n`:
		return true
	}
	return false
}
