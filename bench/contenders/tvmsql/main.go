// Command tvmsql is the contender for each engine. TVM_ENGINE chooses, and a build tag of that name imports it.
// BENCH_PARALLEL is its _parallel.
package main

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"net/url"
	"os"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/bench/workload"
)

func main() {
	memory := ":memory:?_parallel=" + cmp.Or(os.Getenv("BENCH_PARALLEL"), "auto")
	workload.Main(workload.Contender{
		InMemory: func() (*sql.DB, error) {
			if os.Getenv("TVM_ENGINE") == "wasm64-plain" { // which has no budget
				return tvmsql.Open(memory)
			}
			return tvmsql.Open(memory, tvmsql.WithMemory(8<<30))
		},
		OnDisk: func(path string) (*sql.DB, error) { return tvmsql.Open(path) },
		Within: func(bytes int64, folder string) (*sql.DB, error) {
			return tvmsql.Open(fmt.Sprintf("%s&_memory=%d&_spill_dir=%s", memory, bytes, url.PathEscape(folder)))
		},
		Append: appendAll,
	})
}

func appendAll(conn *sql.Conn, table string, columns []string, rows int, row func(int, []any)) error {
	a, err := tvmsql.NewAppender(context.Background(), conn, table, columns...)
	values := make([]any, len(columns))
	for i := 1; i <= rows && err == nil; i++ {
		row(i, values)
		err = a.Append(values...)
	}
	if err != nil {
		return err
	}
	return a.Commit()
}
