package native_test

import (
	"database/sql"
	"fmt"
	"log"

	_ "github.com/tvmsql/tvmsql"
	_ "github.com/tvmsql/tvmsql/native"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// With "auto", the same program also builds and runs without cgo.
func Example() {
	db, err := sql.Open("tvmsql", ":memory:?_engine=auto&_memory=64MiB")
	check(err)
	defer db.Close()
	var sum int64
	check(db.QueryRow("SELECT sum(value) FROM generate_series(1, 1000000)").Scan(&sum))
	fmt.Println(sum)
	// Output: 500000500000
}
