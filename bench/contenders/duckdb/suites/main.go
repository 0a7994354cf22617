// Command suites is DuckDB as a contender, for the one suite whose SQL it can run.
package main

import (
	"database/sql"

	_ "github.com/duckdb/duckdb-go/v2"

	"github.com/tvmsql/tvmsql/bench/workload"
)

func main() {
	workload.Main(workload.Contender{InMemory: func() (*sql.DB, error) { return sql.Open("duckdb", "") }, NotSQLite: true})
}
