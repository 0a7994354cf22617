package shell

import (
	"context"
	"database/sql/driver"
	"fmt"

	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

// parameter keeps values in the table temp.sqlite_parameters, as sqlite3 does: https://sqlite.org/cli.html#sql_parameters
func (s *Shell) parameter(ctx context.Context, args []string) error {
	exec := func(sql string, args ...any) error {
		_, err := s.conn.ExecContext(ctx, sql, args...)
		return err
	}
	if want, ok := map[string]int{"init": 1, "clear": 1, "list": 1, "unset": 2, "set": 3}[args[0]]; !ok || want != len(args) {
		return errUsage
	}
	if !s.parameters {
		const create = "CREATE TABLE IF NOT EXISTS temp.sqlite_parameters(key TEXT PRIMARY KEY, value) WITHOUT ROWID"
		if err := sqldriver.With(s.conn, func(c *sqldriver.Conn) error { return c.Privileged(ctx, create) }); err != nil {
			return err
		}
	}
	s.parameters = true
	switch args[0] {
	case "clear":
		return exec("DELETE FROM temp.sqlite_parameters")
	case "unset":
		return exec("DELETE FROM temp.sqlite_parameters WHERE key = ?", args[1])
	case "set": // what is not one expression is text
		sql, statements := "REPLACE INTO temp.sqlite_parameters VALUES (?, "+args[2]+")", 0
		for range sqltext.Split(sql) {
			statements++
		}
		if statements != 1 || exec(sql, args[1]) != nil {
			return exec("REPLACE INTO temp.sqlite_parameters VALUES (?, ?)", args[1], args[2])
		}
	case "list":
		rows, err := s.list(ctx, "SELECT printf('%-*s %s', max(length(key)) OVER (), key, quote(value)) FROM temp.sqlite_parameters ORDER BY key")
		for _, row := range rows {
			s.printf("%s\n", row[0])
		}
		return err
	}
	return nil
}

// arguments looks up a statement's parameters. Once .parameter has been used, one that is not set is NULL.
func (s *Shell) arguments(ctx context.Context, statement sqltext.Statement) (args []any, err error) {
	for i := 0; i < len(statement.Parameters) && s.parameters && err == nil; i++ {
		key := statement.Parameters[i]
		args = append(args, nil)
		if key == "?" {
			key = fmt.Sprint("?", i+1)
		}
		err = s.each(ctx, "SELECT value FROM temp.sqlite_parameters WHERE key = ?", []any{key}, func(row []driver.Value) error {
			args[i] = row[0]
			return nil
		})
	}
	return args, err
}
