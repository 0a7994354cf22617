package tvmsql_test

import (
	"database/sql"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql"
)

// Each block of Go in the README stands in one of the examples below, which run as tests.
func TestTheREADMEShowsTheseExamples(t *testing.T) {
	read := func(name string) string {
		text, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	squeeze := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	examples, blocks := squeeze(read("readme_test.go")), strings.Split(read("README.md"), "```go\n")[1:]
	for _, block := range blocks {
		if code, _, _ := strings.Cut(block, "```"); !strings.Contains(examples, squeeze(code)) {
			t.Errorf("no example has:\n%s", code)
		}
	}
	if len(blocks) != 3 {
		t.Errorf("the README has %d blocks of Go", len(blocks))
	}
}

func count(db *sql.DB, table string) (n int) {
	check(db.QueryRow("SELECT count(*) FROM " + table).Scan(&n))
	return n
}

func Example_largerThanRAM() {
	db, err := sql.Open("tvmsql", ":memory:?_memory=16MiB")
	check(err)
	_, err = db.Exec("CREATE TABLE t AS SELECT randomblob(1000) FROM generate_series(1, 100000)") // 100 MB
	check(err)
	defer db.Close()

	stats, err := tvmsql.ReadStats(db)
	check(err)
	fmt.Println(count(db, "t"), stats.RegionBytes > 100e6, stats.ResidentBytes <= 16<<20)
	// Output: 100000 true true
}

func Example_forkForEachTest() {
	seeded, err := sql.Open("tvmsql", ":memory:")
	check(err)
	defer seeded.Close()
	_, err = seeded.Exec("CREATE TABLE orders AS SELECT value FROM generate_series(1, 1000)")
	check(err)

	fork, err := tvmsql.Fork(seeded) // any in-memory *sql.DB
	check(err)
	defer fork.Close()
	_, err = fork.Exec("DELETE FROM orders") // seeded still has every row
	check(err)

	fmt.Println(count(fork, "orders"), count(seeded, "orders"))
	// Output: 0 1000
}

func Example_durableWithHistory() {
	folder, err := os.MkdirTemp("", "tvmsql-")
	check(err)
	defer os.RemoveAll(folder)

	db, err := sql.Open("tvmsql", "shop?_archive="+folder)
	check(err)
	_, err = db.Exec("CREATE TABLE orders AS SELECT 'tea' AS item") // version 1
	check(err)
	_, err = db.Exec("DELETE FROM orders") // version 2: a mistake
	check(err)
	before, err := sql.Open("tvmsql", "shop@1?_archive="+folder) // still has the row
	check(err)
	defer db.Close()
	defer before.Close()

	fmt.Println(count(db, "orders"), count(before, "orders"))
	// Output: 0 1
}
