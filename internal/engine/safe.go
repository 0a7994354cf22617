package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Safe mode is for SQL that is not trusted. This file has what it refuses as a statement is compiled. Sizes are
// bounded in limits.go, and time in guards.go and watchdog.go.

// The actions that safe mode looks at: https://sqlite.org/c3ref/c_alter_table.html
const (
	actionDelete       = 9
	actionInsert       = 18
	actionPragma       = 19
	actionUpdate       = 23
	actionAttach       = 24
	actionVirtualTable = 29
)

// safePragmas may be given a value, since none is a setting of the connection. Any may be read. It lists what is
// allowed, so that a pragma which SQLite gains later is not.
var safePragmas = strings.Fields(`
	table_info table_xinfo table_list index_list index_info index_xinfo foreign_key_list foreign_key_check integrity_check quick_check
	user_version application_id optimize incremental_vacuum`)

// safeModules are those of which a virtual table may be created.
var safeModules = strings.Fields(`fts3 fts4 fts4aux fts3tokenize fts5 fts5vocab rtree rtree_i32 vec1`)

// safety is a connection's state in safe mode.
type safety struct {
	safe        bool
	foreignKeys bool // as the program has set them
	tainted     bool
}

// makeSafe comes before the authorizer is installed.
func (c *Conn) makeSafe() error {
	if err := c.guardFunctions(); err != nil {
		return err
	}
	keys, err := c.askNumber("PRAGMA foreign_keys")
	if err != nil {
		return err
	}
	c.foreignKeys = keys != 0
	for limit, value := range safeLimits {
		c.invoke(opLimit, limit, value, 0)
	}
	c.safe = true
	return c.broken
}

// checkSafe is the authorizer of safe mode.
func (c *Conn) checkSafe(a Access, hasValue bool) error {
	nested := c.running != nil // SQLite compiles this for a statement that is running
	switch {
	case a.Action == actionAttach && (a.First != "" || !nested): // a plain VACUUM attaches ''
		return errors.New("in safe mode no other database can be attached or written")
	case a.Action == actionPragma && strings.EqualFold(a.First, "foreign_keys") && spells(a.Second, c.foreignKeys):
		return nil // it changes nothing, and many scripts begin with it
	case a.Action == actionPragma && hasValue && !slices.Contains(safePragmas, strings.ToLower(a.First)):
		return fmt.Errorf("in safe mode PRAGMA %.40s cannot be set", a.First)
	case a.Action == actionVirtualTable && !slices.Contains(safeModules, strings.ToLower(a.Second)):
		return fmt.Errorf("in safe mode a table cannot be created with the module %.40s", a.Second)
	case a.Schema == "temp" && (a.Action == actionInsert || a.Action == actionUpdate || a.Action == actionDelete):
		c.tainted = true // to create or drop anything there is to write its schema table
	}
	return nil
}

// spells reports whether a pragma's value is a word for that truth.
func spells(value string, truth bool) bool {
	words := []string{"0", "off", "no", "false"}
	if truth {
		words = []string{"1", "on", "yes", "true"}
	}
	return slices.Contains(words, strings.ToLower(value))
}

// Tainted reports whether SQL that is not trusted has left something on the connection that its next user must not get:
// an open transaction, a change to the temporary schema, or compiled statements that may have filled the heap.
func (c *Conn) Tainted() bool {
	c.await()
	return c.safe && (c.tainted || c.inTransaction)
}
