package linked

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

// patterns is the regular expressions that a connection compiled last.
type patterns []pattern

type pattern struct {
	source   string
	caseless bool
	*regexp.Regexp
}

const keptPatterns = 8

func (p *patterns) match(source []byte, caseless bool, text []byte) (bool, error) {
	i := slices.IndexFunc(*p, func(p pattern) bool { return p.source == string(source) && p.caseless == caseless })
	if i < 0 {
		compiled, err := regexp.Compile("(?s)" + translate(string(source), caseless))
		if err != nil {
			return false, err
		}
		*p = append((*p)[max(0, len(*p)-keptPatterns+1):], pattern{string(source), caseless, compiled})
		i = len(*p) - 1
	}
	if caseless {
		return (*p)[i].MatchString(sqltext.Fold(string(text))), nil
	}
	return (*p)[i].Match(text), nil
}

var (
	escape = `\\(?:u[[:xdigit:]]{4}|x[[:xdigit:]]{2}|[xpP]\{[^}]*\}|[pP].|Q.*?(?:\\E|$)|.)`
	// token is a group's start, a count, a class, an escape or one character.
	token = regexp.MustCompile(`(?s)\(\?P?<\w+>|\(\?[a-zA-Z-]*[:)]|\{\d*,?\d*\}|\[\^?\]?(?:\[:\^?\w+:\]|` + escape + `|[^\]])*\]|` + escape + `|.`)
	piece = regexp.MustCompile(`(?s)` + escape + `|.`)
)

// translate rewrites what SQLite's regexp extension reads in one way, and Go in
// another or not at all. What only Go reads is left as it is.
func translate(source string, caseless bool) string {
	return token.ReplaceAllStringFunc(source, func(t string) string { return respell(t, caseless) })
}

func respell(t string, caseless bool) string {
	switch {
	case t == `\s`:
		return `[\t-\r ]`
	case t == `\S`:
		return `[^\t-\r ]`
	case strings.HasPrefix(t, "{,"):
		return "{0" + t[1:]
	case t[0] == '(':
		return t
	}
	return piece.ReplaceAllStringFunc(t, func(p string) string {
		if strings.HasPrefix(p, `\u`) {
			return `\x{` + p[2:] + `}`
		} else if caseless && len(p) == 1 {
			return sqltext.Fold(p)
		}
		return p
	})
}
