// Package sqltext reads just enough of SQL to cut it into statements and find
// their parameters before any of them runs. It follows SQLite's tokenizer.
package sqltext

import (
	"iter"
	"strings"
)

type tokenKind int

const (
	space tokenKind = iota // comments too
	word
	variable
	semicolon
	other
	unclosed // a quote or a comment that runs to the end
)

func isWord(c byte) bool {
	return c >= 0x80 || c == '_' || c == '$' || isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'z'
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' && c != '\v' }

func run(s string, from int, in func(byte) bool) int {
	for from < len(s) && in(s[from]) {
		from++
	}
	return from
}

// until returns a token that ends with the first closer after from.
func until(s string, from int, closer string, kind tokenKind) (tokenKind, int) {
	if i := strings.Index(s[from:], closer); i >= 0 {
		return kind, from + i + len(closer)
	}
	return unclosed, len(s)
}

// token returns the kind and length of the first token of s, which is not empty.
// A doubled quote reads as two strings side by side, which is all the same here.
func token(s string) (tokenKind, int) {
	switch c := s[0]; {
	case isSpace(c):
		return space, run(s, 1, isSpace)
	case c == ';':
		return semicolon, 1
	case c == '\'' || c == '"' || c == '`':
		return until(s, 1, s[:1], other)
	case c == '[':
		return until(s, 1, "]", other)
	case strings.HasPrefix(s, "--"):
		_, n := until(s, 2, "\n", space)
		return space, n
	case strings.HasPrefix(s, "/*"):
		return until(s, 2, "*/", space)
	case strings.HasPrefix(s, "\ufeff"):
		return space, len("\ufeff")
	case c == '?':
		return variable, run(s, 1, isDigit)
	case c == ':' || c == '@' || c == '$':
		return namedVariable(s)
	case isWord(c):
		return word, run(s, 1, isWord)
	}
	return other, 1
}

// namedVariable includes Tcl's forms, $a::b and $a(b).
func namedVariable(s string) (tokenKind, int) {
	n := run(s, 1, isWord)
	if n == 1 {
		return other, 1
	}
	for strings.HasPrefix(s[n:], "::") {
		n = run(s, n+2, isWord)
	}
	if strings.HasPrefix(s[n:], "(") {
		n = min(len(s), 1+run(s, n, func(c byte) bool { return c != ')' && !isSpace(c) }))
	}
	return variable, n
}

// QuoteName returns name as an SQL identifier.
func QuoteName(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// QuoteText returns text as an SQL string.
func QuoteText(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// IsPlainName reports whether name could be written without quotes, if it is no keyword.
func IsPlainName(name string) bool {
	return name != "" && !isDigit(name[0]) && name[0] != '$' && run(name, 0, isWord) == len(name)
}

// OneLine returns sql with each run of space and comments as one space, and the
// line breaks in its strings spelled as char(10).
func OneLine(sql string) string {
	var b strings.Builder
	for gap := false; sql != ""; {
		kind, n := token(sql)
		text := sql[:n]
		sql = sql[n:]
		if kind == space {
			gap = b.Len() > 0
			continue
		}
		if gap {
			b.WriteByte(' ')
		}
		gap = false
		if text[0] == '\'' {
			text = strings.ReplaceAll(text, "\n", "'||char(10)||'")
		}
		b.WriteString(text)
	}
	return b.String()
}

// Tokens returns the tokens of sql, with its space and comments. A doubled quote stays within its string.
func Tokens(sql string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for sql != "" {
			_, n := token(sql)
			for strings.IndexByte("'\"`", sql[0]) >= 0 && n < len(sql) && sql[n] == sql[0] {
				_, more := token(sql[n:])
				n += more
			}
			if !yield(sql[:n]) {
				return
			}
			sql = sql[n:]
		}
	}
}

// Keyword returns the first token of a statement.
func Keyword(sql string) string {
	for sql != "" {
		kind, n := token(sql)
		if kind != space {
			return sql[:n]
		}
		sql = sql[n:]
	}
	return ""
}

// IsSpace reports whether one of [Tokens] is space or a comment.
func IsSpace(text string) bool {
	kind, _ := token(text)
	return kind == space || kind == unclosed && text[0] == '/'
}
