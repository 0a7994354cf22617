package sqltext

import (
	"slices"
	"strings"
)

// PlainSelect is a query each of whose rows is from one row of one table.
type PlainSelect struct {
	Schema, Table string
	Items         []string // a column's name, "*", or "" for any other expression
	Tail          string   // what follows the table, in lower case, with a space between tokens
}

// ReadPlainSelect takes a valid statement, and reports whether it is such a query. It says no where it is in doubt.
func ReadPlainSelect(sql string) (q PlainSelect, ok bool) {
	tokens := slices.DeleteFunc(slices.Collect(Tokens(sql)), func(token string) bool { return Keyword(token) == "" || token == ";" })
	find := func(words ...string) int {
		return slices.IndexFunc(tokens, func(token string) bool { return oneOf(token, words...) })
	}
	from := find("from")
	if from < 2 || find("select") != 0 || find("union", "having", "group") >= 0 || slices.Contains(tokens[:from], "(") || oneOf(tokens[from-1], "distinct") {
		return q, false
	}
	list, source := tokens[1:from], tokens[from+1:]
	if end := find("where", "order", "limit"); end > from {
		source, q.Tail = tokens[from+1:end], Fold(strings.Join(tokens[end:], " "))
	}
	if len(source) > 2 && source[1] == "." {
		q.Schema, source = Unquote(source[0]), source[2:]
	}
	if len(source) == 0 || !isAlias(source[1:]) {
		return q, false
	}
	q.Table = Unquote(source[0])
	if oneOf(list[0], "distinct", "all") {
		list = list[1:]
	}
	for len(list) > 0 {
		end := slices.Index(append(slices.Clip(list), ","), ",")
		item := list[:end]
		for list = list[min(end+1, len(list)):]; len(item) > 2 && item[1] == "."; {
			item = item[2:]
		}
		if len(item) == 0 || !isAlias(item[1:]) || item[0][0] == '\'' || oneOf(item[0], "null", "not") || item[0] != "*" && Unquote(item[0]) == "*" {
			item = []string{`""`}
		}
		q.Items = append(q.Items, Unquote(item[0]))
	}
	return q, true
}

func isAlias(tokens []string) bool {
	return len(tokens) == 0 || len(tokens) == 1 && tokens[0] != ")" || len(tokens) == 2 && oneOf(tokens[0], "as")
}

// Unquote returns a name or a text without its quotes, of any kind, and any other token as it is.
func Unquote(token string) string {
	switch quote := token[:1]; {
	case len(token) < 2:
	case quote == "[":
		return token[1 : len(token)-1]
	case strings.ContainsAny(quote, "'\"`"):
		return strings.ReplaceAll(token[1:len(token)-1], quote+quote, quote)
	}
	return token
}
