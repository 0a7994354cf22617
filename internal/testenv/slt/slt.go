// Package slt runs sqllogictest scripts through database/sql: https://sqlite.org/sqllogictest
package slt

import (
	"context"
	"crypto/md5"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Failure is a record whose outcome is not the expected one.
type Failure struct {
	Line int
	SQL  string
	Got  string
	Want string
}

type record struct {
	line  int
	lines []string
}

// records cuts a script at its blank lines, and drops comments.
func records(script string) (all []record) {
	open := false
	for i, line := range strings.Split(strings.ReplaceAll(script, "\r", ""), "\n") {
		switch {
		case strings.HasPrefix(line, "#"):
		case strings.TrimSpace(line) == "":
			open = false
		case open:
			all[len(all)-1].lines = append(all[len(all)-1].lines, line)
		default:
			all, open = append(all, record{i + 1, []string{line}}), true
		}
	}
	return all
}

// Run returns the number of records that it ran, and those that failed.
func Run(ctx context.Context, conn *sql.Conn, script string) (ran int, failures []Failure) {
	labels := map[string]string{}
	for _, r := range records(script) {
		words, body, skip := strings.Fields(r.lines[0]), r.lines[1:], false
		for len(words) > 1 && len(body) > 0 && (words[0] == "skipif" || words[0] == "onlyif") {
			skip = skip || (words[1] == "sqlite") == (words[0] == "skipif")
			words, body = strings.Fields(body[0]), body[1:]
		}
		if skip || words[0] == "hash-threshold" {
			continue
		}
		if words[0] == "halt" {
			break
		}
		f := Failure{Line: r.line, SQL: strings.Join(body, "\n"), Got: "an unknown record", Want: "statement or query"}
		if len(words) > 1 && words[0] == "statement" {
			f.Got, f.Want = "ok", words[1]
			if _, err := conn.ExecContext(ctx, f.SQL); err != nil && f.Want == "error" {
				f.Got = "error"
			} else if err != nil {
				f.Got = err.Error()
			}
		} else if len(words) > 1 && words[0] == "query" {
			check(ctx, conn, &f, append(words[1:], "", ""), labels)
		}
		ran++
		if f.Got != f.Want {
			failures = append(failures, f)
		}
	}
	return ran, failures
}

// check fills in f for a query. Its words are the column types, the order and a label.
func check(ctx context.Context, conn *sql.Conn, f *Failure, words []string, labels map[string]string) {
	f.SQL, f.Want, _ = strings.Cut(f.SQL, "\n----")
	f.Want = strings.TrimPrefix(f.Want, "\n")
	rows, err := query(ctx, conn, f.SQL, words[0])
	if err != nil {
		f.Got = "error: " + err.Error()
		return
	}
	if words[1] == "rowsort" {
		slices.SortFunc(rows, slices.Compare)
	}
	values := slices.Concat(rows...)
	if words[1] == "valuesort" {
		slices.Sort(values)
	}
	f.Got = strings.Join(values, "\n")
	hash := fmt.Sprintf("%d values hashing to %x", len(values), md5.Sum([]byte(f.Got+"\n")))
	if strings.Contains(f.Want, " values hashing to ") {
		f.Got = hash
	}
	if label := words[2]; label != "" && labels[label] != "" && labels[label] != hash {
		f.Got, f.Want = hash, labels[label]
	} else {
		labels[label] = hash
	}
}

func query(ctx context.Context, conn *sql.Conn, query, types string) (result [][]string, err error) {
	rows, err := conn.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	values, pointers := make([]any, len(types)), make([]any, len(types))
	for i := range values {
		pointers[i] = &values[i]
	}
	for err == nil && rows.Next() {
		err = rows.Scan(pointers...)
		row := make([]string, len(types))
		for i, value := range values {
			row[i] = format(value, types[i])
		}
		result = append(result, row)
	}
	return result, errors.Join(err, rows.Err(), rows.Close())
}

var numericPrefix = regexp.MustCompile(`^\s*[-+]?\d*\.?\d*`)

// format prints a value as the reference runner does for a column of that type.
func format(value any, kind byte) string {
	if value == nil {
		return "NULL"
	}
	text := fmt.Sprint(value)
	if blob, ok := value.([]byte); ok {
		text = string(blob)
	}
	x, isReal := value.(float64)
	if !isReal {
		x, _ = strconv.ParseFloat(strings.TrimSpace(numericPrefix.FindString(text)), 64) // text that is no number is 0
	}
	switch n, isInteger := value.(int64); {
	case kind == 'I' && isInteger:
		return strconv.FormatInt(n, 10)
	case kind == 'I':
		return strconv.FormatInt(int64(x), 10)
	case kind == 'R':
		return strconv.FormatFloat(x, 'f', 3, 64)
	case text == "":
		return "(empty)"
	}
	printable := []byte(text)
	for i, c := range printable {
		if c < ' ' || c > '~' {
			printable[i] = '@'
		}
	}
	return string(printable)
}
