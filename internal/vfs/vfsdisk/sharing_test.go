package vfsdisk_test

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

var modes = []string{"delete", "wal"}

func TestWritingAlongsideSQLite(t *testing.T) {
	const increment = "BEGIN IMMEDIATE; UPDATE counter SET n = n + 1; INSERT INTO log SELECT n, %s, randomblob(2000) FROM counter; COMMIT;\n"
	for _, mode := range modes {
		t.Run(mode, func(t *testing.T) {
			path := Path(t)
			db := Open(t, path+"?_sync=off&_cache_size=5&_pragma=wal_autocheckpoint(50)&_journal_mode="+mode)
			Exec(t, db, "CREATE TABLE counter AS SELECT 0 AS n; CREATE TABLE log(n INTEGER PRIMARY KEY, who, padding)")
			other := exec.Command(testenv.Tool(t, "sqlite3"), "-bail", "-cmd", ".timeout 60000", "-cmd", "PRAGMA synchronous=OFF", path)
			other.Stderr = os.Stderr
			input, err := other.StdinPipe()
			testenv.Must(t, err)
			output, err := other.StdoutPipe()
			testenv.Must(t, errors.Join(err, other.Start()))
			// In each round both start at once.
			for round, done := 0, bufio.NewScanner(output); round < 50; round++ {
				_, err := fmt.Fprint(input, strings.Repeat(fmt.Sprintf(increment, "'sqlite3'"), 10), "SELECT 1;\n")
				testenv.Must(t, err)
				for range 10 {
					Exec(t, db, fmt.Sprintf(increment, "'tvmsql'"))
				}
				done.Scan()
			}
			testenv.Must(t, errors.Join(input.Close(), other.Wait()))
			const outcome = "SELECT counter.n, count(*), sum(who = 'sqlite3'), (SELECT * FROM pragma_integrity_check) FROM counter, log"
			Want(t, db, "1000|1000|500|ok", outcome)
			if got := SQLite(t, path, outcome); got != "1000|1000|500|ok" {
				t.Fatal(got)
			}
		})
	}
}

func TestOurLocksHoldAgainstSQLite(t *testing.T) {
	for _, c := range [][3]string{
		{"delete", "BEGIN; SELECT * FROM t", "BEGIN EXCLUSIVE"}, {"delete", "BEGIN IMMEDIATE", "BEGIN IMMEDIATE"},
		{"delete", "BEGIN EXCLUSIVE", "SELECT * FROM t"}, {"wal", "BEGIN IMMEDIATE", "BEGIN IMMEDIATE"}, {"wal", "SELECT 1", "PRAGMA journal_mode=DELETE"},
	} {
		path := Path(t)
		Exec(t, Conn(t, Open(t, path+"?_journal_mode="+c[0])), "CREATE TABLE t(x);"+c[1])
		// With locks that belong to the process, closing any other descriptor would drop them.
		f, err := os.Open(path)
		testenv.Must(t, errors.Join(err, f.Close()))
		if out, _ := exec.Command(testenv.Tool(t, "sqlite3"), path, c[2]).CombinedOutput(); !strings.Contains(string(out), "locked") {
			t.Errorf("%v: sqlite3 said %q", c, out)
		}
	}
}

func TestKilledAtRandomMoments(t *testing.T) {
	if dsn := ChildArgument(); dsn != "" {
		for db := Open(t, dsn); ; {
			fmt.Println(Query(t, db, `BEGIN; INSERT INTO log(padding) VALUES (randomblob(9000));
				UPDATE wide SET n = n + 1, padding = randomblob(1000); COMMIT; SELECT max(id) FROM log`))
		}
	}
	for _, mode := range modes {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			path, random, recoveries := Path(t), testenv.Random(4, 2), 0
			SQLite(t, path, "PRAGMA journal_mode="+mode, `CREATE TABLE log(id INTEGER PRIMARY KEY, padding);
				CREATE TABLE wide AS SELECT 0 AS n, '' AS padding FROM generate_series(1, 200)`)
			for round := 0; round < Scale(100) || recoveries == 0 && round < 1000; round++ {
				acknowledged := killWriter(t, path+"?_cache_size=5", time.Duration(random.IntN(20_000))*time.Microsecond)
				if info, err := os.Stat(path + map[string]string{"delete": "-journal", "wal": "-wal"}[mode]); err == nil && info.Size() > 0 {
					recoveries++
				}
				check := fmt.Sprintf(`SELECT count(*) >= %d, count(*) = (SELECT min(n) FROM wide), count(*) = (SELECT max(n) FROM wide),
					(SELECT * FROM pragma_integrity_check) FROM log`, acknowledged)
				if round%4 == 3 { // sqlite3 recovers what we left
					if got := SQLite(t, path, check); got != "1|1|1|ok" {
						t.Fatalf("round %d: %s", round, got)
					}
					continue
				}
				db, err := tvmsql.Open(path)
				testenv.Must(t, err)
				Want(t, db, "1|1|1|ok", check)
				testenv.Must(t, db.Close())
			}
			t.Logf("%d kills left something to recover", recoveries)
			if recoveries == 0 {
				t.Fail()
			}
		})
	}
}

// killWriter returns the last commit that the writer reported.
func killWriter(t *testing.T, dsn string, after time.Duration) (acknowledged int) {
	child := Child(t, dsn)
	output, err := child.StdoutPipe()
	testenv.Must(t, errors.Join(err, child.Start()))
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if acknowledged == 0 {
			time.AfterFunc(after, func() { _ = child.Process.Kill() })
		}
		acknowledged, err = strconv.Atoi(lines.Text())
		testenv.Must(t, err)
	}
	WantError(t, child.Wait(), nil, "killed")
	return acknowledged
}

func TestChinookAnswersAsSQLiteDoes(t *testing.T) {
	file := testenv.Corpus(t, "chinook", "chinook.sqlite")
	script, err := os.ReadFile(testenv.Corpus(t, "chinook", "chinook.sql"))
	testenv.Must(t, err)
	loaded, opened := Open(t, ":memory:"), Open(t, "file:"+file+"?mode=ro")
	Exec(t, loaded, string(script))
	for _, query := range []string{
		"SELECT TrackId, Name, Composer, Milliseconds, Bytes FROM Track ORDER BY 1",
		"SELECT BillingCountry, count(*), printf('%.2f', sum(Total)), max(date(InvoiceDate)) FROM Invoice GROUP BY 1 ORDER BY 1",
		`SELECT Artist.Name, sum(Quantity), rank() OVER (ORDER BY sum(Quantity) DESC) FROM InvoiceLine JOIN Track USING (TrackId)
			JOIN Album USING (AlbumId) JOIN Artist USING (ArtistId) GROUP BY ArtistId ORDER BY 3, 1`,
		"SELECT upper(LastName), length(Address) FROM Customer WHERE City LIKE 's%' ORDER BY 1",
	} {
		want := SQLite(t, "-readonly", file, query)
		Want(t, loaded, want, query)
		Want(t, opened, want, query)
	}
}
