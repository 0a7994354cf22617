package tenant_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/tvmsql/tvmsql/tenant"
)

func Example() {
	dir, err := os.MkdirTemp("", "")
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	store, err := tenant.Open(dir, tenant.Config{Migrations: []string{"CREATE TABLE visits(page TEXT)"}})
	if err != nil {
		log.Fatal(err)
	}
	for _, page := range []string{"/", "/prices"} {
		if err := store.Write("acme", "INSERT INTO visits VALUES (?)", page); err != nil {
			log.Fatal(err)
		}
	}
	if err := store.Flush(ctx, "acme"); err != nil {
		log.Fatal(err)
	}

	rows, err := store.Query(ctx, "acme", "SELECT page FROM visits")
	for page := ""; err == nil && rows.Next(); fmt.Println(page) {
		err = rows.Scan(&page)
	}
	fmt.Println(err, store.Shutdown(ctx), os.RemoveAll(dir))
	// Output:
	// /
	// /prices
	// <nil> <nil> <nil>
}
