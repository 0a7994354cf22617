package tvmsql_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"expvar"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/tvmsql/tvmsql"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	db, err := sql.Open("tvmsql", ":memory:?_memory=8MiB")
	check(err)
	defer db.Close()
	_, err = db.Exec("CREATE TABLE t AS SELECT randomblob(1000) AS b FROM generate_series(1, 30000)")
	check(err)

	var bytes int64
	check(db.QueryRow("SELECT sum(length(b)) FROM t").Scan(&bytes))
	stats, err := tvmsql.ReadStats(db)
	check(err)
	fmt.Println(bytes, "bytes; within the budget:", stats.ResidentBytes <= 8<<20)
	// Output: 30000000 bytes; within the budget: true
}

func ExampleFork() {
	db, err := tvmsql.Open(":memory:")
	check(err)
	defer db.Close()
	_, err = db.Exec("CREATE TABLE prices AS SELECT 100 AS cents")
	check(err)

	trial, err := tvmsql.Fork(db)
	check(err)
	defer trial.Close()
	var original, raised int
	check(trial.QueryRow("UPDATE prices SET cents = cents * 2 RETURNING cents").Scan(&raised))
	check(db.QueryRow("SELECT cents FROM prices").Scan(&original))
	fmt.Println(original, raised)
	// Output: 100 200
}

func ExampleSave() {
	folder, err := os.MkdirTemp("", "")
	check(err)
	defer os.RemoveAll(folder)
	ctx, path := context.Background(), filepath.Join(folder, "notes.db")

	db, err := tvmsql.Open(":memory:")
	check(err)
	defer db.Close()
	_, err = db.Exec("CREATE TABLE notes AS SELECT 'kept' AS note")
	check(err)
	check(tvmsql.Save(ctx, db, path))
	_, err = db.Exec("DROP TABLE notes")
	check(err)

	check(tvmsql.Load(ctx, db, path))
	var note string
	check(db.QueryRow("SELECT note FROM notes").Scan(&note))
	fmt.Println(note)
	// Output: kept
}

func ExampleAppender() {
	ctx := context.Background()
	db, err := tvmsql.Open(":memory:")
	check(err)
	defer db.Close()
	conn, err := db.Conn(ctx)
	check(err)
	defer conn.Close()
	_, err = conn.ExecContext(ctx, "CREATE TABLE squares(n, square)")
	check(err)

	appender, err := tvmsql.NewAppender(ctx, conn, "squares", "n", "square")
	check(err)
	defer appender.Abort()
	for n := range 1000 {
		check(appender.Append(n, n*n))
	}
	check(appender.Commit())

	var largest int
	check(conn.QueryRowContext(ctx, "SELECT max(square) FROM squares").Scan(&largest))
	fmt.Println(largest)
	// Output: 998001
}

type longest struct{ text string }

func (l *longest) Step(args []driver.Value) error {
	if text := args[0].(string); len(text) > len(l.text) {
		l.text = text
	}
	return nil
}

func (l *longest) Result() (driver.Value, error) { return l.text, nil }

func ExampleWithFunction() {
	shout := tvmsql.Function{Name: "shout", Args: 1, Deterministic: true, Call: func(args []driver.Value) (driver.Value, error) {
		return strings.ToUpper(fmt.Sprint(args[0])), nil
	}}
	db, err := tvmsql.Open(":memory:", tvmsql.WithFunction(shout),
		tvmsql.WithAggregate("longest", 1, func() tvmsql.Aggregator { return new(longest) }))
	check(err)
	defer db.Close()

	var word string
	check(db.QueryRow("SELECT shout(longest(column1)) FROM (VALUES ('où'), ('été'))").Scan(&word))
	fmt.Println(word)
	// Output: ÉTÉ
}

func ExampleError() {
	db, err := tvmsql.Open(":memory:")
	check(err)
	defer db.Close()
	_, err = db.Exec("CREATE TABLE users(name UNIQUE); INSERT INTO users VALUES ('a'), ('a')")

	var e *tvmsql.Error
	if errors.As(err, &e) {
		fmt.Println(errors.Is(err, tvmsql.ErrConstraintUnique), e.Message)
	}
	// Output: true UNIQUE constraint failed: users.name
}

// The counters appear under "tvmsql" at /debug/vars, once the program serves HTTP.
func ExampleReadStats() {
	db, err := tvmsql.Open(":memory:", tvmsql.WithMemory(64<<20))
	check(err)
	defer db.Close()
	expvar.Publish("tvmsql", expvar.Func(func() any {
		stats, _ := tvmsql.ReadStats(db) // it fails only for another driver's database
		return stats
	}))

	var published map[string]any
	check(json.Unmarshal([]byte(expvar.Get("tvmsql").String()), &published))
	fmt.Printf("%.0f\n", published["budget_bytes"])
	// Output: 67108864
}
