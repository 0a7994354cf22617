package driver_test

import (
	"bytes"
	"database/sql"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestValuesRoundTrip(t *testing.T) {
	values := []any{
		nil, "", []byte{}, "a\x00b", "\xff\xfe", []byte{0}, int64(math.MinInt64), int64(math.MaxInt64), int64(1<<53 + 1),
		math.MaxFloat64, math.SmallestNonzeroFloat64, math.Inf(-1), 0.1, bytes.Repeat([]byte("large"), 4<<20),
	}
	for size := 32740; size < 32775; size++ { // around the size of the frame
		values = append(values, strings.Repeat("x", size))
	}
	db := Open(t, ":memory:")
	Exec(t, db, "CREATE TABLE t(a, b)")
	for _, v := range values {
		Exec(t, db, "INSERT INTO t VALUES (?1, ?1)", v)
	}
	rows, err := db.Query("SELECT a, b FROM t")
	testenv.Must(t, err)
	defer rows.Close()
	for _, want := range values {
		var a, b any
		if !rows.Next() || rows.Scan(&a, &b) != nil || !reflect.DeepEqual(a, want) || !reflect.DeepEqual(b, want) {
			t.Fatalf("got %.40q and %.40q, want %.40q: %v", a, b, want, rows.Err())
		}
	}
	testenv.Must(t, rows.Close())
	type id uint16
	Want(t, db, "null|1|7|x|null", "SELECT typeof(?), ?, ?, ?, typeof(?)", []byte(nil), true, id(7), sql.NullString{String: "x", Valid: true}, (*int)(nil))
	for _, bad := range []any{uint64(math.MaxUint64), struct{}{}, time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)} {
		_, err := db.Exec("SELECT ?", bad)
		WantError(t, err, nil)
	}
}

func TestUTF16Database(t *testing.T) {
	Want(t, Conn(t, Open(t, Path(t))), "UTF-16le|é😀", `PRAGMA encoding='UTF-16le'; CREATE TABLE t(s); INSERT INTO t VALUES (?);
		SELECT * FROM pragma_encoding, t`, "é😀")
}

func TestTimesComeBackAsTheSameInstant(t *testing.T) {
	testenv.SeedRapid(t, 200)
	db := Open(t, ":memory:")
	Exec(t, db, "CREATE TABLE t(a DATE, b datetime(6), c TIMESTAMP WITH TIME ZONE)")
	rapid.Check(t, func(t *rapid.T) {
		zone := time.FixedZone("", rapid.SampledFrom([]int{0, 3600, -34200, 1172, 15 * 3600}).Draw(t, "offset"))
		want := time.Unix(rapid.Int64Range(-62_000_000_000, 253_000_000_000).Draw(t, "s"), rapid.Int64Range(0, 999_000_000).Draw(t, "ns")).In(zone)
		Exec(t, db, "DELETE FROM t; INSERT INTO t VALUES (?1, ?1, ?1)", want)
		var a, b, c time.Time
		var seconds int64
		testenv.Must(t, db.QueryRow("SELECT *, unixepoch(a) FROM t").Scan(&a, &b, &c, &seconds))
		if !a.Equal(want) || !b.Equal(want) || !c.Equal(want) || seconds != want.Unix() {
			t.Fatalf("%v came back as %v, %v, %v, %d", want, a, b, c, seconds)
		}
	})
}

func TestTimesAreReadInTheUnitInWhichTheyAreWritten(t *testing.T) {
	want := time.Date(2024, 2, 29, 12, 0, 0, 0, time.UTC)
	for _, format := range strings.Fields("auto sqlite julianday unixepoch unixepoch_frac unixepoch_milli unixepoch_micro unixepoch_nano") {
		for _, unit := range strings.Fields("unix unix_milli unix_micro unix_nano") {
			db := Open(t, ":memory:?_timefmt="+format+"&_time_integer_format="+unit)
			Exec(t, db, "CREATE TABLE t(d DATETIME); INSERT INTO t VALUES (?)", want)
			var got time.Time
			testenv.Must(t, db.QueryRow("SELECT d FROM t").Scan(&got))
			if !got.Equal(want) {
				t.Errorf("%s with %s: it came back as %v", format, unit, got)
			}
			testenv.Must(t, db.Close())
		}
	}
}

func TestAFractionKeepsItsFormatBesideAnIntegerFormat(t *testing.T) {
	for format, stored := range map[string]float64{"julianday": 2460370.25, "unixepoch_frac": 1709229600.5} {
		db := Open(t, ":memory:?_time_integer_format=unix_milli&_timefmt="+format)
		Exec(t, db, "CREATE TABLE t(d DATETIME); INSERT INTO t VALUES (?)", stored)
		var got time.Time
		testenv.Must(t, db.QueryRow("SELECT d FROM t").Scan(&got))
		if got.Format(time.DateTime) != "2024-02-29 18:00:00" {
			t.Errorf("%s: it came back as %v", format, got)
		}
	}
}

func TestTimesInUntypedColumnsComeBackInTheChosenZone(t *testing.T) {
	for _, guess := range []string{"_timefmt=auto", "_timefmt=rfc3339", "_texttotime=1"} {
		var got time.Time
		testenv.Must(t, Open(t, ":memory:?_loc=Asia/Tokyo&"+guess).QueryRow("SELECT '2024-02-29T12:00:00Z'").Scan(&got))
		if got.Format(time.RFC3339) != "2024-02-29T21:00:00+09:00" {
			t.Errorf("%s: it came back as %v", guess, got)
		}
	}
}

func TestOnlyTimesBecomeTimes(t *testing.T) {
	db := Open(t, ":memory:")
	Exec(t, db, "CREATE TABLE t(d DATETIME)")
	noon := time.Date(2024, 2, 29, 12, 0, 0, 0, time.UTC)
	for stored, want := range map[any]any{
		"2024-02-29 12:00:00": noon, "2024-02-29T12:00Z": noon, "2024-02-29T13:00:00.000+01:00": noon, "2024-02-29": noon.Add(-12 * time.Hour),
		"2024-02-29 13:00:00 +0100 CET m=+0.1": noon,
		"soon":                                 "soon", "": "", "2023-02-29": "2023-02-29", "0000-00-00 00:00:00": "0000-00-00 00:00:00", 0: int64(0),
	} {
		var got any
		Exec(t, db, "DELETE FROM t; INSERT INTO t VALUES (?)", stored)
		testenv.Must(t, db.QueryRow("SELECT d FROM t").Scan(&got))
		if instant, ok := got.(time.Time); ok {
			got = instant.UTC()
		}
		if got != want {
			t.Errorf("%q came back as %#v", stored, got)
		}
	}
}

func TestColumnsFollowTheSchema(t *testing.T) {
	conn := Conn(t, Open(t, ":memory:"))
	describe := func() (text string) {
		rows, err := conn.QueryContext(t.Context(), "SELECT *, 1 + 1 FROM t")
		testenv.Must(t, err)
		defer rows.Close()
		types, err := rows.ColumnTypes()
		testenv.Must(t, err)
		for _, c := range types {
			text += fmt.Sprint(c.Name(), ":", c.DatabaseTypeName(), ":", c.ScanType(), " ")
		}
		return text
	}
	Exec(t, conn, "CREATE TABLE t(a bigint)")
	before := describe()
	Exec(t, conn, "ALTER TABLE t ADD b DATE")
	if got := before + describe(); got != "a:BIGINT:sql.NullInt64 1 + 1::interface {} a:BIGINT:sql.NullInt64 b:DATE:sql.NullTime 1 + 1::interface {} " {
		t.Fatal(got)
	}
}

func TestAScanAllocatesOnlyItsText(t *testing.T) {
	const n = 20000
	db := Open(t, ":memory:")
	Exec(t, db, "CREATE TABLE t AS SELECT value + 1000, value / 4.0, 'text ' || value, randomblob(9) FROM generate_series(1, ?)", n)
	var kept []any
	perRow := testing.AllocsPerRun(1, func() {
		rows, err := db.Query("SELECT * FROM t")
		testenv.Must(t, err)
		var id, x, text any
		var blob sql.RawBytes
		for kept = make([]any, 0, 3*n); rows.Next(); kept = append(kept, id, x, text) {
			testenv.Must(t, rows.Scan(&id, &x, &text, &blob))
		}
	}) / n
	runtime.GC()
	for i := range n {
		if kept[3*i] != int64(i+1001) || kept[3*i+1] != float64(i+1)/4 || kept[3*i+2] != fmt.Sprint("text ", i+1) {
			t.Fatalf("row %d has become %v", i, kept[3*i:3*i+3])
		}
	}
	t.Logf("%.2f allocations a row", perRow)
	if perRow > 1.2 && !testenv.Race {
		t.Fail()
	}
}

func TestMathAtTheEdges(t *testing.T) {
	db := Open(t, ":memory:")
	Want(t, db, "1|1|1|1|1", "SELECT pow(10, 22) = 1e22, pow(-2, -3) = -0.125, pow(9, 0.5) = 3, log10(1e15) = 15, log2(0.125) = -3")
	for call, want := range map[string]float64{
		"exp(709.7)": 1.6549840276802644e+308, "sinh(710)": 1.1169973830808557e+308, "ln(1e-310)": -713.8013788281542, "pow(1.0000001, 1e7)": 2.7182816941320818,
		"sin(pi())": 1.2246467991473532e-16, "acos(0.9999999999)": 1.4142136208911564e-05,
	} {
		var got float64
		testenv.Must(t, db.QueryRow("SELECT "+call).Scan(&got))
		if math.Abs(got-want) > 2e-16*math.Abs(want) {
			t.Errorf("%s is %v, not %v", call, got, want)
		}
	}
}
