package tvmsql

import (
	"database/sql/driver"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
)

// Function is a scalar SQL function in Go. Connections may call it concurrently.
type Function struct {
	Name string
	// Args is the number of arguments, or -1 for any number.
	Args int
	// Deterministic promises the same result for the same arguments, which lets
	// SQLite use the function in indexes and generated columns.
	Deterministic bool
	// Call gets nil, int64, float64, string or []byte, which it may keep. It returns
	// anything that can be a query's argument. An error or a panic fails the statement.
	Call func(args []driver.Value) (driver.Value, error)
}

// Aggregator folds the rows of one group. Its values are those of [Function.Call].
type Aggregator interface {
	Step(args []driver.Value) error
	Result() (driver.Value, error)
}

func withRoutine(r engine.Routine) Option {
	return func(c *sqldriver.Config) { c.Routines = append(c.Routines, r) }
}

// WithFunction adds a scalar function to every connection.
func WithFunction(f Function) Option {
	return withRoutine(engine.Routine{Name: f.Name, Arity: f.Args, Deterministic: f.Deterministic, Scalar: f.Call})
}

// WithAggregate adds an aggregate function of that many arguments, or of any
// number if args is -1. Each group calls start once.
func WithAggregate(name string, args int, start func() Aggregator) Option {
	return withRoutine(engine.Routine{Name: name, Arity: args, Aggregate: func() engine.Aggregator { return start() }})
}

// WithCollation adds an order for COLLATE. If compare panics, the transaction is
// rolled back and the connection closed.
func WithCollation(name string, compare func(a, b string) int) Option {
	return withRoutine(engine.Routine{Name: name, Compare: compare})
}
