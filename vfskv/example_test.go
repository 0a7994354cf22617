package vfskv_test

import (
	"fmt"
	"log"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/vfskv"
)

func Example() {
	store := kv.NewMemory(kv.Limits{}) // or boltkv.Open, or rediskv.Open
	files, err := vfskv.New(store, vfskv.Config{Prefix: "shop/"})
	if err != nil {
		log.Fatal(err)
	}
	db, err := tvmsql.Open("orders", tvmsql.WithStore(files))
	if err != nil {
		log.Fatal(err)
	}
	_, created := db.Exec("CREATE TABLE orders(item)")
	before := files.Stats().RoundTrips
	_, inserted := db.Exec("INSERT INTO orders VALUES ('tea')")
	fmt.Println("round trips:", files.Stats().RoundTrips-before, created, inserted, db.Close())
	// Output: round trips: 1 <nil> <nil> <nil>
}
