package driver_test

import (
	"context"
	"database/sql/driver"
	"errors"
	"iter"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tvmsql/tvmsql"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestTablesFromIterators(t *testing.T) {
	var open, yielded atomic.Int64
	broken := errors.New("broken")
	waiting := make(chan struct{}, 1)
	count := tvmsql.Table{Name: "count up", Columns: []string{"n", `a "b"`}, Parameters: []string{"upto", "then"}}
	count.Rows = func(ctx context.Context, args []driver.Value) iter.Seq2[[]driver.Value, error] {
		return func(yield func([]driver.Value, error) bool) {
			open.Add(1)
			defer open.Add(-1)
			for n := int64(1); args[0] == nil || n <= args[0].(int64); n++ {
				yielded.Add(1)
				if !yield([]driver.Value{n, strings.Repeat("x", int(n%3))}, nil) {
					return
				}
			}
			switch args[1] {
			case "fail":
				yield(nil, broken)
			case "panic":
				panic("oops")
			case "short":
				yield([]driver.Value{1}, nil)
			case "wait":
				waiting <- struct{}{}
				<-ctx.Done()
			}
		}
	}
	conn := Conn(t, Open(t, ":memory:", tvmsql.WithTable(count)))
	Want(t, conn, "1|x|2|\n2|xx|2|", `SELECT *, upto, "then" FROM "count up"(2)`)
	Want(t, conn, "20000|200010000", `SELECT count(*), sum(n) FROM "count up" WHERE upto = 20000`)
	Want(t, conn, "1,1,2,1,2,3", `SELECT group_concat(b.n) FROM "count up"(a.n) b, "count up"(3) a`)
	Want(t, conn, "0", `SELECT count(*) FROM "count up"(0)`)
	yielded.Store(0)
	Want(t, conn, "100", `SELECT max(n) FROM (SELECT n FROM "count up" LIMIT 100)`)
	if n := yielded.Load(); n > 126 {
		t.Errorf("it read %d rows", n)
	}
	Fails(t, conn, `SELECT sum(n) FROM "count up"(9, 'fail')`, broken, "count up")
	Fails(t, conn, `SELECT sum(n) FROM "count up"(9, 'panic')`, tvmsql.ErrSQL, "oops")
	Fails(t, conn, `SELECT sum(n) FROM "count up"(9, 'short')`, nil, "1 values")
	Fails(t, conn, `DELETE FROM "count up"`, nil, "may not be modified")
	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-waiting; cancel() }()
	WantError(t, conn.QueryRowContext(ctx, `SELECT sum(n) FROM "count up"(9, 'wait')`).Scan(new(int)), context.Canceled)
	if n := open.Load(); n != 0 {
		t.Errorf("%d iterators are still running", n)
	}
}

type joiner struct{ parts []string }

func (j *joiner) Step(args []driver.Value) error {
	j.parts = append(j.parts, args[0].(string))
	return nil
}
func (j *joiner) Result() (driver.Value, error) { return strings.Join(j.parts, ""), nil }
func (j *joiner) Remove(args []driver.Value) error {
	j.parts = j.parts[1:]
	if args[0] == "!" {
		return errors.New("it will not go")
	}
	return nil
}

func TestWindows(t *testing.T) {
	db := Open(t, ":memory:", tvmsql.WithWindow("joined", 1, func() tvmsql.Window { return new(joiner) }))
	const letters = ` FROM json_each('["a", "b", "c", "d"]')`
	Want(t, db, "a|\nab|\nbc|a\ncd|ab", "SELECT joined(value) OVER (ROWS 1 PRECEDING), joined(value) OVER (ROWS BETWEEN 3 PRECEDING AND 2 PRECEDING)"+letters)
	Want(t, db, "abcd", "SELECT joined(value)"+letters)
	Fails(t, db, "SELECT joined('!') OVER (ROWS 1 PRECEDING)"+letters, nil, "it will not go")
	Want(t, db, "1.5|0.5\n3|2", `SELECT * FROM (SELECT median(value) OVER w, variance(value) OVER w FROM json_each('[1e12, 1, 2, 4]') WINDOW w AS (ROWS 1 PRECEDING)) LIMIT 2 OFFSET 2`)
}
