package vfstvm_test

import (
	"fmt"
	"log"

	"github.com/ncruces/go-sqlite3"
	_ "github.com/ncruces/go-sqlite3/embed"
	"github.com/ncruces/go-sqlite3/vfs"

	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/vfstvm"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Users of ncruces/go-sqlite3 get the tiers too.
func Example() {
	dir, err := tvm.New(tvm.Config{Budget: 4 << 20})
	check(err)
	vfs.Register(vfstvm.Name, vfstvm.New(dir))
	conn, err := sqlite3.Open("file:example?vfs=tvm-mem")
	check(err)
	defer conn.Close()

	check(conn.Exec("CREATE TABLE t AS SELECT randomblob(1000) FROM generate_series(1, 10000)"))
	stats := dir.Stats()
	fmt.Println(stats.RegionBytes/1e6, "MB; within the budget:", stats.ResidentBytes <= 4<<20)
	// Output: 10 MB; within the budget: true
}
