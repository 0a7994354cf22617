package sqltext

import (
	"iter"
	"strconv"
	"strings"
)

// MaxParameters is SQLite's default limit on a parameter's number.
const MaxParameters = 32766

// Statement is one statement of a text.
type Statement struct {
	Text     string // from its first token through its semicolon
	Offset   int    // of Text
	Keyword  string // its first word, as written
	Complete bool   // it ends with a semicolon of its own
	Distinct bool   // it has that word
	// Parameters are in the order of SQLite's numbers: "?" for a bare one, "" for a
	// number that is skipped, and otherwise as written.
	Parameters []string
	// Clash is a parameter such as ?1 to which SQLite would give the value of one such as $2.
	Clash string
}

// Is reports whether the statement begins with that keyword.
func (s Statement) Is(keyword string) bool { return strings.EqualFold(s.Keyword, keyword) }

// Split yields the statements of sql, and skips empty ones.
func Split(sql string) iter.Seq[Statement] {
	return func(yield func(Statement) bool) {
		for at := 0; ; {
			s, ok := next(sql, at)
			if !ok || !yield(s) {
				return
			}
			at = s.Offset + len(s.Text)
		}
	}
}

// Complete reports whether sql holds no unfinished statement or comment.
func Complete(sql string) bool {
	rest := sql
	for s := range Split(sql) {
		if !s.Complete {
			return false
		}
		rest = sql[s.Offset+len(s.Text):]
	}
	for rest != "" {
		kind, n := token(rest)
		if kind == unclosed {
			return false
		}
		rest = rest[n:]
	}
	return true
}

// phase is how far into a statement the reader is. Only a trigger holds
// semicolons, and it ends at the first "; END ;".
type phase int

const (
	opening phase = iota
	creating
	plain
	virtualTable // whose arguments hold no parameters, whatever they look like
	trigger
	triggerSemicolon
	triggerEnd
)

func oneOf(text string, words ...string) bool {
	for _, w := range words {
		if strings.EqualFold(text, w) {
			return true
		}
	}
	return false
}

func (p phase) after(text string) phase {
	switch {
	case p == plain || p == virtualTable:
		return p
	case p == opening && oneOf(text, "explain", "query", "plan"), p == creating && oneOf(text, "temp", "temporary"):
		return p
	case p == opening && oneOf(text, "create"):
		return creating
	case p == creating && oneOf(text, "virtual"):
		return virtualTable
	case p == creating && oneOf(text, "trigger"):
		return trigger
	case p < trigger:
		return plain
	case text == ";":
		return triggerSemicolon
	case p == triggerSemicolon && oneOf(text, "end"):
		return triggerEnd
	}
	return trigger
}

func next(sql string, at int) (s Statement, ok bool) {
	var names map[string]bool
	for p := opening; at < len(sql) && !s.Complete; {
		kind, n := token(sql[at:])
		text := sql[at : at+n]
		at += n
		if kind == space || kind == unclosed && text[0] == '/' || kind == semicolon && !ok {
			continue
		}
		if !ok {
			ok, s.Offset = true, at-n
			if kind == word {
				s.Keyword = text
			}
		}
		if kind == variable && p != virtualTable {
			if names == nil && text != "?" {
				names = map[string]bool{}
			}
			s.addParameter(text, names)
		}
		s.Distinct = s.Distinct || n == len("distinct") && strings.EqualFold(text, "distinct")
		s.Complete = kind == semicolon && p != trigger && p != triggerSemicolon
		p = p.after(text)
	}
	s.Text = sql[s.Offset:at]
	return s, ok
}

// addParameter numbers a parameter as SQLite does: https://sqlite.org/lang_expr.html#varparam
func (s *Statement) addParameter(text string, seen map[string]bool) {
	switch {
	case text == "?":
		s.Parameters = append(s.Parameters, text)
	case text[0] == '?':
		n, err := strconv.Atoi(text[1:])
		if err != nil || n < 1 || n > MaxParameters {
			return // SQLite will refuse it
		}
		for len(s.Parameters) < n {
			s.Parameters = append(s.Parameters, "")
		}
		if s.Parameters[n-1] == "" {
			s.Parameters[n-1] = text
		} else if other, err := strconv.Atoi(s.Parameters[n-1][1:]); err == nil && other != n {
			s.Clash = text
		}
	case !seen[text]:
		seen[text] = true
		s.Parameters = append(s.Parameters, text)
	}
}

// Terminated ends a statement of the schema with a semicolon, also if it ends within a comment.
func Terminated(sql string) string {
	for _, end := range []string{";", "\n;"} {
		if Complete(sql + end) {
			return sql + end
		}
	}
	return sql + "*/;"
}
