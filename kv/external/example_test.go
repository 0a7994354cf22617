package external_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/kv/external"
	"github.com/tvmsql/tvmsql/tvm"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	tier, err := external.Open(context.Background(), kv.NewMemory(kv.Limits{}), external.Config{}) // or boltkv, or rediskv
	check(err)
	defer tier.Close()
	dir, err := tvm.New(tvm.Config{Budget: 4 << 20, SpillLimit: tvm.NoSpill, External: tier})
	check(err)
	db, err := tvmsql.Open(":memory:", tvmsql.WithDirectory(dir))
	check(err)
	defer db.Close()

	_, err = db.Exec("CREATE TABLE t AS SELECT randomblob(1000) FROM generate_series(1, 10000)")
	check(err)
	fmt.Println("most of it is in the store:", dir.Stats().ExternalBytes > 5<<20)
	// Output: most of it is in the store: true
}
