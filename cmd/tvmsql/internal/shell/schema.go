package shell

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

const notInternal = `name NOT LIKE 'sqlite\_%' ESCAPE '\'`

// fromSchemas runs a query on each database's sqlite_schema, with a LIKE pattern that defaults to everything.
func (s *Shell) fromSchemas(ctx context.Context, column, where string, args []string, visit func(schema, value string)) error {
	databases, err := s.list(ctx, "SELECT name FROM pragma_database_list")
	for i := 0; i < len(databases) && err == nil; i++ {
		var rows [][]string
		schema := databases[i][0]
		query := fmt.Sprintf("SELECT %s FROM %s.sqlite_schema WHERE %s ORDER BY rowid", column, sqltext.QuoteName(schema), where)
		rows, err = s.list(ctx, query, append(args, "%")[0])
		for _, row := range rows {
			visit(schema, row[0])
		}
	}
	return err
}

func (s *Shell) tables(ctx context.Context, args []string) error {
	return s.listNames(ctx, "type IN ('table', 'view') AND name LIKE ? AND "+notInternal, args)
}

func (s *Shell) indexes(ctx context.Context, args []string) error {
	return s.listNames(ctx, "type = 'index' AND tbl_name LIKE ?", args)
}

// listNames prints in columns, downwards, as sqlite3 does.
func (s *Shell) listNames(ctx context.Context, where string, args []string) error {
	var names []string
	width := 0
	err := s.fromSchemas(ctx, "name", where, args, func(schema, name string) {
		if schema != "main" {
			name = schema + "." + name
		}
		names, width = append(names, name), max(width, runewidth.StringWidth(name))
	})
	slices.Sort(names)
	across := max(1, min(80, cmp.Or(s.style().Width, 80))/(width+2))
	down := (len(names) + across - 1) / across
	for row := range down {
		var cells []string
		for i := row; i < len(names); i += down {
			cells = append(cells, runewidth.FillRight(names[i], width))
		}
		s.printf("%s\n", strings.Join(cells, "  "))
	}
	return err
}

func (s *Shell) schema(ctx context.Context, args []string) error {
	args, indent := cutOption(args, "indent")
	if len(args) > 1 {
		return errUsage
	}
	last := "main"
	return s.fromSchemas(ctx, "sql", "sql IS NOT NULL AND (tbl_name LIKE ?1 OR name LIKE ?1)", args, func(schema, sql string) {
		if schema != last {
			s.printf("-- in %s\n", sqltext.OneLine(sqltext.QuoteText(schema)))
		}
		last = schema
		if indent {
			sql = indented(sql)
		}
		s.printf("%s\n", sqltext.Terminated(sql))
	})
}

// indented gives each column of a long CREATE TABLE or CREATE INDEX a line, as sqlite3 does.
func indented(sql string) string {
	if strings.HasPrefix(sql, "CREATE VIEW") || strings.HasPrefix(sql, "CREATE TRIGGER") {
		return sql
	}
	var tokens []string
	for token := range sqltext.Tokens(sql) {
		last := len(tokens) - 1
		if strings.TrimSpace(token) == "" {
			token = token[:1]
			if token == "\r" {
				token = "\n"
			}
			if tokens[last] == "(" || strings.HasSuffix(tokens[last], "\n") {
				continue
			}
		} else if (token == "(" || token == ")") && strings.TrimSpace(tokens[last]) == "" {
			tokens = tokens[:last]
		}
		tokens = append(tokens, token)
	}
	if short := strings.Join(tokens, ""); len(short) < 79 {
		return short
	}
	var b strings.Builder
	depth, fresh := 0, false // at the start of a line
	for _, token := range tokens {
		if fresh && strings.TrimSpace(token) == "" {
			continue
		}
		depth += strings.Count(token[:1], "(") - strings.Count(token[:1], ")")
		if token == ")" && depth == 0 {
			b.WriteString("\n")
		} else if fresh {
			b.WriteString("  ")
		}
		b.WriteString(strings.TrimSuffix(token, "\n"))
		fresh = strings.HasSuffix(token, "\n") || depth == 1 && (token == "(" || token == ",")
		if fresh {
			b.WriteString("\n")
		}
	}
	return b.String()
}

func (s *Shell) databases(ctx context.Context, _ []string) error {
	rows, err := s.list(ctx, "SELECT name, file FROM pragma_database_list")
	for _, row := range rows {
		s.printf("%s: %s\n", row[0], cmp.Or(row[1], `""`))
	}
	return err
}
