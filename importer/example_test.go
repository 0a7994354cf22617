package importer_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/importer"
)

func ExampleImport() {
	ctx := context.Background()
	db, err := tvmsql.Open(":memory:")
	if err != nil {
		log.Fatal(err)
	}
	conn, err := db.Conn(ctx)
	if err != nil {
		log.Fatal(err)
	}

	file := strings.NewReader("Price list\n\ncode;price\n007;1,50\n012;2,25\n")
	report, err := importer.Import(ctx, conn, "prices", file, importer.Options{})
	if err != nil {
		log.Fatal(err)
	}
	var code string
	var total float64
	err = conn.QueryRowContext(ctx, "SELECT min(code), sum(price) FROM prices").Scan(&code, &total)
	fmt.Println(report.Rows, code, total, err, conn.Close(), db.Close())
	// Output: 2 007 3.75 <nil> <nil> <nil>
}
