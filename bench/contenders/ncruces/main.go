// Command ncruces is the contender for github.com/ncruces/go-sqlite3: v0.32.0 as go.mod
// has it, or the newest release with -modfile newest.mod -tags newest.
package main

import (
	"database/sql"

	_ "github.com/ncruces/go-sqlite3/driver"
	_ "github.com/ncruces/go-sqlite3/vfs/memdb"

	"github.com/tvmsql/tvmsql/bench/workload"
)

func main() {
	workload.Main(workload.Contender{InMemory: func() (*sql.DB, error) { return sql.Open("sqlite3", "file:/bench?vfs=memdb") }})
}
