package boltkv_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/kv/boltkv"
	"github.com/tvmsql/tvmsql/vfskv"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	folder, err := os.MkdirTemp("", "")
	check(err)
	defer func() { check(os.RemoveAll(folder)) }()

	for range 2 { // each round stands for one run of a program
		store, err := boltkv.Open(filepath.Join(folder, "all.bolt"))
		check(err)
		files, err := vfskv.New(store, vfskv.Config{})
		check(err)
		db, err := tvmsql.Open("visits", tvmsql.WithStore(files))
		check(err)
		var visits int
		check(db.QueryRow("CREATE TABLE IF NOT EXISTS t(x); INSERT INTO t VALUES (1); SELECT count(*) FROM t").Scan(&visits))
		fmt.Println(visits)
		check(db.Close())
		check(store.Close())
	}
	// Output:
	// 1
	// 2
}
