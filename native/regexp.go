//go:build cgo && !libsqlite3

package native

import (
	"regexp"
	"slices"
)

// patterns is the regular expressions that a connection compiled last.
type patterns []pattern

type pattern struct {
	source   string
	caseless bool
	*regexp.Regexp
}

const keptPatterns = 8

// escapes finds the one escape of SQLite's regexp extension that Go spells otherwise.
var escapes = regexp.MustCompile(`\\u[[:xdigit:]]{4}|\\.`)

func (p *patterns) match(source []byte, caseless bool, text []byte) (bool, error) {
	i := slices.IndexFunc(*p, func(p pattern) bool { return p.source == string(source) && p.caseless == caseless })
	if i >= 0 {
		return (*p)[i].Match(text), nil
	}
	flags := "(?s)"
	if caseless {
		flags = "(?si)"
	}
	compiled, err := regexp.Compile(flags + escapes.ReplaceAllStringFunc(string(source), func(escape string) string {
		if len(escape) == len(`\u0000`) {
			return `\x{` + escape[2:] + `}`
		}
		return escape
	}))
	if err != nil {
		return false, err
	}
	*p = append((*p)[max(0, len(*p)-keptPatterns+1):], pattern{string(source), caseless, compiled})
	return compiled.Match(text), nil
}
