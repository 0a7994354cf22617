package pool_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tvmsql/tvmsql/pool"
)

func Example() {
	p, err := pool.New(pool.Config{})
	if err != nil {
		log.Fatal(err)
	}
	for n := range 120 {
		actor, err := p.Acquire(context.Background(), fmt.Sprint("actor-", n))
		if err != nil {
			log.Fatal(err)
		}
		db, err := actor.Open(":memory:")
		if err == nil {
			_, err = db.Exec("CREATE TABLE state AS SELECT ? AS n", n)
		}
		if err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(p.Stats().Instances, "instances", p.Close())
	// Output: 3 instances <nil>
}
