package engine

import (
	"fmt"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

// The limits of safe mode.
const (
	safeValue        = 1_000_000 // bytes of a value, or of a stored row
	safeInstructions = 60_000    // of a compiled statement; SQLite doubles their array, so it stops somewhat short
	// SafeParameters is the most that a statement may have.
	SafeParameters = 10_000

	// We check this one ourselves, since SQLite would also hold the stored schema to it.
	safeStatement = 100_000 // bytes

	// These bound what is copied out of SQLite, where one value can stand in any number of columns.
	safeRow   = 8 << 20  // bytes of a row of results, or of the arguments of a function in Go
	safeNames = 1 << 20  // bytes of the names and types of a result's columns
	safeHeld  = 16 << 20 // bytes of a result that is held whole
)

// safeLimits is for sqlite3_limit, after https://sqlite.org/security.html. The limit on columns stays, since one
// table that passed it would make its whole database unreadable.
var safeLimits = map[uint64]uint64{
	0:  safeValue,        // SQLITE_LIMIT_LENGTH
	3:  250,              // SQLITE_LIMIT_EXPR_DEPTH
	4:  100,              // SQLITE_LIMIT_COMPOUND_SELECT
	5:  safeInstructions, // SQLITE_LIMIT_VDBE_OP
	6:  127,              // SQLITE_LIMIT_FUNCTION_ARG
	8:  1000,             // SQLITE_LIMIT_LIKE_PATTERN_LENGTH
	9:  SafeParameters,   // SQLITE_LIMIT_VARIABLE_NUMBER
	10: 100,              // SQLITE_LIMIT_TRIGGER_DEPTH
}

var (
	errLongValue     = fmt.Errorf("in safe mode a value or a stored row has at most %d bytes, and a row of results at most %d MiB", safeValue, safeRow>>20)
	errLongArguments = sqlerr.Newf(sqlerr.TooBig, "in safe mode the arguments of a function in Go have at most %d MiB", safeRow>>20)
	errLongNames     = sqlerr.Newf(sqlerr.TooBig, "in safe mode the names and types of a result's columns have at most %d MiB", safeNames>>20)
	errLongResult    = sqlerr.Newf(sqlerr.TooBig, "rows that more statements follow are held in memory, and in safe mode the limit on that is %d MiB", safeHeld>>20)
)

func (c *Conn) checkStatement(sql string) error {
	switch {
	case len(sql) > maxLength:
		return sqlerr.Newf(sqlerr.TooBig, "a statement of %d bytes is longer than SQLite's limit of %d", len(sql), maxLength)
	case len(sql) > safeStatement && c.safe && !c.hooks.trusted:
		return sqlerr.Newf(sqlerr.TooBig, "a statement of %d bytes is longer than safe mode's limit of %d", len(sql), safeStatement)
	}
	return nil
}

// explainLimit names the limit of safe mode that may be behind an error.
func (c *Conn) explainLimit(e *sqlerr.Error) {
	switch {
	case e.Code == sqlerr.TooBig && e.Cause == nil:
		e.Cause = errLongValue
	case e.Code == sqlerr.NoMem && c.running == nil: // SQLite reports the two alike
		e.Cause = fmt.Errorf("in safe mode a statement compiles to at most %d instructions; or else %w", safeInstructions, e.Cause)
	}
}

// refuseRest fails a statement that has more rows. SQLite would commit what it has written as it is reset, so that is prevented.
func (r *Rows) refuseRest(why error) {
	r.err = why
	if c := r.stmt.conn; c.safe && r.more && !r.stmt.readOnly {
		c.hooks.spoiled = why
	}
}
