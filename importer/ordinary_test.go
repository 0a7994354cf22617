package importer_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql/importer"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

// oneColumn takes cells and their literals with " / " between.
func oneColumn(cells, want, says string, o options) guess {
	return guess{"k\tn\nx\t" + strings.ReplaceAll(cells, " / ", "\nx\t"), "k,n: 'x'|" + strings.ReplaceAll(want, " / ", " / 'x'|"), says, o}
}

func TestTimesAreStoredSoThatSQLReadsAndSortsThem(t *testing.T) {
	check(t, []guess{
		oneColumn("2024-03-05 00:30:00+01 / 2024-03-05 10:00:00.25+05:30 / NULL", "'2024-03-04 23:30:00' / '2024-03-05 04:30:00.25' / NULL", "in UTC", none),
		oneColumn("2024-12-31T23:00:00-0800 / 2024-03-05T10:00:00Z", "'2025-01-01 07:00:00' / '2024-03-05 10:00:00'", "in UTC", none),
		oneColumn("2024-03-05 10:00:00.5 UTC / 2024-03-05 11:00 GMT+01:00", "'2024-03-05 10:00:00.5' / '2024-03-05 10:00'", "is stored", none),
		oneColumn("2024-03-05 10:00:00 +0100 CET / 1890-01-01 00:00:00+00:53:28", "'2024-03-05 09:00:00' / '1889-12-31 23:06:32'", "in UTC", none),
		oneColumn("2024-10-27 02:30:00+02:00 / 2024-10-27 02:10:00+01:00", "'2024-10-27 00:30:00' / '2024-10-27 01:10:00'", "in UTC", none),
		oneColumn("2024-03-05 9:05 / 2024-03-05 10:00:01,123 / 2024-03-06", "'2024-03-05 09:05' / '2024-03-05 10:00:01.123' / '2024-03-06'", "is stored", none),
		oneColumn("9:05 / 10:30 / 7:45:09", "'09:05' / '10:30' / '07:45:09'", `"09:05"`, none),
		oneColumn("12:10 AM / 1:05pm / 12:00\u202fPM", "'00:10' / '13:05' / '12:00'", "is stored", none),
		oneColumn("2024-03-05 10:00:00 CST", "'2024-03-05 10:00:00 CST'", "cannot read it", none),
		oneColumn("2024-02-31 10:00:00+01", "'2024-02-31 10:00:00+01'", "cannot read it", none),
		oneColumn("2024-03-05T10:00:00+01:00 / 2024-03-05T11:00:00+01:00", "'2024-03-05T10:00:00+01:00' / '2024-03-05T11:00:00+01:00'", "", none),
		oneColumn("9:00-10:30 / 11:00-12:00", "'9:00-10:30' / '11:00-12:00'", "", none),
		oneColumn("3:10 / 2:1 / 4:11", "'3:10' / '2:1' / '4:11'", "", none),
		oneColumn("2024-01-31T10:00:00 / 2024-01-31 11:00:00 / 2024-01-31 12:00:00 GMT+1", "'2024-01-31 10:00:00' / '2024-01-31 11:00:00' / '2024-01-31 11:00:00'", "is stored", none),
		oneColumn("Wed, 31 Jan 2024 10:00:00 +0100", "'Wed, 31 Jan 2024 10:00:00 +0100'", "--type n=date", none),
		oneColumn("Wed, 31 Jan 2024 10:00:00 +0100 / 31/Jan/2024:10:00:00 -0100", "'2024-01-31 09:00:00' / '2024-01-31 11:00:00'", "", none.WithType("n", "date")),
		oneColumn("9:05", "'9:05'", "", none.WithType("n", "text")),
		oneColumn("2024-03-05 10:00:00+01", "'2024-03-05 09:00:00'", "", none.WithType("n", "date")),
		{`{"at":"2024-03-05 10:00:00 UTC"}`, "at: '2024-03-05 10:00:00'", "is stored", options{Name: "a.jsonl"}},
	})
	conn := Conn(t, Open(t, ":memory:"))
	load := func(input string) {
		_, err := importer.Import(t.Context(), conn, "t", strings.NewReader(input), none)
		testenv.Must(t, err)
	}
	load("n,at,late\n" + strings.Repeat("1,2024-03-05 10:00:00,\n", 6000) + "2,2024-03-05 12:00:00+01,2024-03-05 12:00:00 UTC\n")
	load("n,at\n3,2024-03-05 14:00:00+02\n")
	Want(t, conn, "11:00:00|12:00:00\n12:00:00|", "SELECT time(at), time(late) FROM t WHERE n > 1")

	// Summer time begins after the first rows, which have been stored as written.
	Exec(t, conn, "DROP TABLE t")
	load("at\n" + strings.Repeat("2024-03-31T01:30:00+01:00\n", 6000) + "2024-03-31T03:10:00+02:00\n")
	Want(t, conn, "2024-03-31T01:30:00+01:00\n2024-03-31T02:10:00+01:00", "SELECT DISTINCT at FROM t")
}

func TestVersionsAreToldOf(t *testing.T) {
	check(t, []guess{
		oneColumn("1.1 / 1.10", "1.1 / 1.1", "--type n=text", none),
		oneColumn("2.10 / 2.9", "2.1 / 2.9", "version", none),
		{"id,version\n1,1.10\n2,1.11", "id,version: 1|1.1 / 2|1.11", "version", none},
		oneColumn("1.10 / 2.50 / 3", "1.1 / 2.5 / 3.0", "", none),
		oneColumn("1.0 / 2.25", "1.0 / 2.25", "", none),
	})
}

func TestRowsUnderTheTable(t *testing.T) {
	const file, table = "tree,n\nash,4\nelm,6\n", "tree,n: 'ash'|4 / 'elm'|6"
	check(t, []guess{
		{file + "\nSource: a list\n", table, "left out the 1 row", none},
		{file + ",\nNotes,\n* some died,\n\n,Printed in May\n", table, "line 5: it left out the 3 rows", none},
		{"id,n\n1,4\n2,6\n\nSource: a list\n", "id,n: 1|4 / 2|6", "1 row", none},
		{"tree,place\nash,hill\nelm,dale\n\nSource: a list", "tree,place: 'ash'|'hill' / 'elm'|'dale'", "1 row", none},
		{file + "Source: a list,\n", table + " / 'Source: a list'|NULL", "--skip-footer 1", none},
		{file + "\nSource: the census, 2024\n", table, "left out the 1 row", none},
		{file + "Total,10\n\nSource: us\n", table + " / 'Total'|10", "--skip-footer 2", none},
		{file + "\noak,\n", table + " / 'oak'|NULL", "may be a note", none},
		{file + "\nred oak,\nfir,2\n", table + " / 'red oak'|NULL / 'fir'|2", "", none},
		{"tree,n\nash,\nelm,6\n\nred oak,\n", "tree,n: 'ash'|NULL / 'elm'|6 / 'red oak'|NULL", "", none},
		{"tree\nash\n\nred oak\n", "tree: 'ash' / 'red oak'", "", none},
	})
}

func TestRowsAboveTheTable(t *testing.T) {
	const file, table = "day,item,n,price\n2024-06-19,pen,1,2.5\n2024-06-20,ink,2,3.5\n", "day,item,n,price: '2024-06-19'|'pen'|1|2.5 / '2024-06-20'|'ink'|2|3.5"
	const facts = "Seller,Shop\nFrom,2024-06-02\nTo,2024-06-29\nCurrency,EUR\nRows,2\n"
	check(t, []guess{
		{facts + file, table, "left out the 5 rows above", none},
		{facts + strings.ReplaceAll(file, "5\n", "5,\n") + "\nThank you\n", table, "left out the 5 rows above", none},
		{"Sales\n\n1,a,2.5\n2,b,4\n", "column_1,column_2,column_3: 1|'a'|2.5 / 2|'b'|4.0", "the 1 row above", none},
		{"day,item\nmon,pen\n\n" + file, "!", "lines 1 to 2", none},
		{"site,visits\nmill,3\nfarm,4\ndock,5\n\n" + file, "!", "--header-line", none},
		{"year,visits\n2023,3\n2024,4\n\n" + file, "!", "--header-line", none},
		{"a,b,c\nx,y,z\nu,v,w\n\n" + file, "!", "--header-line", none},
		{"a,b,c\nx,y,z\nu,v,w\n\n" + file, table, "", options{HeaderLine: 5}},
		{"a,b\n1,2\n3,4\n5,6\n7,8,9\n1,2,3\n", "!", "line 5", none},
	})
}

func TestHeadersOfSeveralRows(t *testing.T) {
	check(t, []guess{
		{"Who,Cups,,Age\n,Mug,Glass,Response\n101,Mug,,30\n102,,Glass,40", "Who,Cups Mug,Cups Glass,Age: 101|'Mug'|NULL|30 / 102|NULL|'Glass'|40", "second row", none},
		{"Who,Cups,\n,Mug,Glass\nann,Mug,\nbo,,Glass", "Who,Cups Mug,Cups Glass: 'ann'|'Mug'|NULL / 'bo'|NULL|'Glass'", "second row", none},
		{"Start,Q1,Q2\nStart Date,How old?,Why?\n{id:start},{id:1},{id:2}\n2024-01-05,30,fun\n2024-01-06,40,work", "Start,Q1,Q2: '2024-01-05'|30|'fun' / '2024-01-06'|40|'work'", "likewise 1 more line", none},
		{"Who,Q1,Q2\n,Response,Response\n1,yes,no\n2,no,no", "Who,Q1,Q2: NULL|'Response'|'Response' / 1|'yes'|'no' / 2|'no'|'no'", "may be a second row", none},
		{"Shop,Cups,,Plates,\n,Mug,Glass,Big,Small\na,1,2,3,4\nb,5,6,7,8", "Shop,Cups Mug,Cups Glass,Plates Big,Plates Small: 'a'|1|2|3|4 / 'b'|5|6|7|8", "second row", none},
		{",In,,Out,\nShop,Q1,Q2,Q1,Q2\na,1,2,3,4\nb,5,6,7,8", "Shop,In Q1,In Q2,Out Q1,Out Q2: 'a'|1|2|3|4 / 'b'|5|6|7|8", "second row", none},
		{"Shop,In,In,Out,Out\n,Q1,Q2,Q1,Q2\na,1,2,3,4\nb,5,6,7,8", "Shop,In Q1,In Q2,Out Q1,Out Q2: 'a'|1|2|3|4 / 'b'|5|6|7|8", "second row", none},
		{"Shop,In,,Out,\n,2023,2024,2023,2024\na,1,2,3,4\nb,5,6,7,8", "Shop,In 2023,In 2024,Out 2023,Out 2024: 'a'|1|2|3|4 / 'b'|5|6|7|8", "second row", none},
		{"name,mathematics,art\nann,was absent today,absent\nbo,3,4\ncy,4,5", "name,mathematics,art: 'ann'|'was absent today'|'absent' / 'bo'|3|4 / 'cy'|4|5", "kept as written", none},
		{"name,age\nann,unknown\nbo,3\ncy,4", "name,age: 'ann'|'unknown' / 'bo'|3 / 'cy'|4", "kept as written", none},
		{"name,town,n\nann,Oslo,\nbo,Lima,3\ncy,Rome,4", "name,town,n: 'ann'|'Oslo'|NULL / 'bo'|'Lima'|3 / 'cy'|'Rome'|4", "", none},
	})
}

func TestAHeaderWithANameTooFew(t *testing.T) {
	check(t, []guess{
		{"north,south\napples,10,20\npears,5,7", "row_name,north,south: 'apples'|10|20 / 'pears'|5|7", "--row-names no", none},
		{"name,age\n1,ann,30\n2,bo,40", "row_name,name,age: 1|'ann'|30 / 2|'bo'|40", "row_name", none},
		{"id,name\n1,ann,2.5\n2,bo,4", "id,name,column_3: 1|'ann'|2.5 / 2|'bo'|4.0", "last column", none},
		{"\"name\"\t\"age\"\n\"ann\"\t30\t\"x\"\n\"bo\"\t40\t\"y\"", "name,age,column_3: 'ann'|30|'x' / 'bo'|40|'y'", "last column", none},
		{"a;b\nx;1;u\nx;2;v", "a,b,column_3: 'x'|1|'u' / 'x'|2|'v'", "last column", none},
		{"a,b\nx,1,u\ny,2,v", "a,b,column_3: 'x'|1|'u' / 'y'|2|'v'", "", options{RowNames: "no"}},
		{"a,b\nx,1,05\ny,2,50", "!", "--row-names", none},
		{"item,price\npen,1,5\nink,2,25", "row_name,item,price: 'pen'|1|5 / 'ink'|2|25", "", options{RowNames: "yes"}},
		{"a,b\n1,2,\n3,4,\n5,6,7,", "!", "line 4", none},
		{"a,b,c\n1,x,\n2,y,z,\n3,w,", "a,b,c: 1|'x'|NULL / 2|'y'|'z' / 3|'w'|NULL", "line 3: the row has more cells", none},
	})
}

func TestFilesThatNoUsualDelimiterCuts(t *testing.T) {
	var guesses []guess
	for _, mark := range "^~:!#\\\x1e" {
		input := strings.ReplaceAll("code^full name^g\n1^rolled oats^40\n2^rye, dark^55\n3^wild rice^60", "^", string(mark))
		guesses = append(guesses, guess{input, "code,full name,g: 1|'rolled oats'|40 / 2|'rye, dark'|55 / 3|'wild rice'|60", fmt.Sprintf("cut at %q", mark), none})
	}
	check(t, append(guesses,
		guess{"a~b\nx~y\nz~w", "a,b: 'x'|'y' / 'z'|'w'", "cut at", none},
		guess{"a¦b\n1¦2\n3¦4", "a¦b: '1¦2' / '3¦4'", "every row holds", none},
		guess{"first_name\nmary_ann\njo_ann", "first_name: 'mary_ann' / 'jo_ann'", "", none},
		guess{"note\nto do: milk\nto do: eggs", "note: 'to do: milk' / 'to do: eggs'", "", none},
		guess{"\"id,item\"\r\n\"1,\"\"pen, red\"\"\"\r\n\r\n\"2,ink,x\"\r\n" + strings.Repeat("\"3,pad\"\r\n", 20), "!", "line 4", none},
		guess{"\"id;item\"\n\"1;\"\"a;b\"\"\"\n\"2;ink\"", "id,item: 1|'a;b' / 2|'ink'", "in quotes as a whole", none},
		guess{"\"id,item\"\n\"a,pen\"", "id,item: 'a,pen'", "", options{Delimiter: importer.None}},
		guess{"\"name\"\n\"Smith, J\"\n\"Lee, K\"", "name: 'Smith, J' / 'Lee, K'", "", none},
	))
}

func TestFoldersNamedForAColumn(t *testing.T) {
	load := func(o options, before, query string, namesAndContents ...string) string {
		conn := Conn(t, Open(t, ":memory:"))
		Exec(t, conn, before)
		var files []importer.File
		for i := 0; i < len(namesAndContents); i += 2 {
			files = append(files, importer.File{Name: namesAndContents[i], Open: func() (io.ReadCloser, error) {
				return io.NopCloser(strings.NewReader(namesAndContents[i+1])), nil
			}})
		}
		report, err := importer.ImportFiles(t.Context(), conn, "t", files, o)
		testenv.Must(t, err)
		return Query(t, conn, query) + " " + strings.Join(report.Notes, "; ")
	}
	const told = ` the column "y" comes from the names of folders (--no-partitions leaves it out)`
	for got, want := range map[string]string{
		load(none, "", "SELECT n, quote(y) FROM t", "d/y=01/a.csv", "n\n1", "d/y=10/a.jsonl", `{"n":2}`, "y=__HIVE_DEFAULT_PARTITION__/a", "n\n3"): "1|1\n2|10\n3|NULL" + told,
		load(none, "", "SELECT quote(y) FROM t", "y=1/a.csv", "n\n1", "y=a%2Fb/a.csv", "n\n2", "y=NA/a.csv", "n\n3"):                               "'1'\n'a/b'\n'NA'" + told,
		load(none, "", "SELECT quote(y) FROM t", "a.zip", zipped("y=10001/a.csv", "n\n1", "y=00712/a.csv", "n\n2"))[:15]:                           "'10001'\n'00712'",
		load(none, "", "SELECT quote(y) FROM t", "y=1.1/a.csv", "n\n1", "y=1.10/a.csv", "n\n2"):                                                    "'1.1'\n'1.10'" + told,
		load(options{FileColumn: "f"}, "", "SELECT * FROM t", "y=1/a.csv", "n\n2"):                                                                 "2|1|y=1/a.csv" + told,
		load(none, "", "SELECT * FROM t", "y=1/a.csv", "Y,n\n5,2"):                                                                                 "5|2 ",
		load(options{NoPartitions: true}, "", "SELECT * FROM t", "y=1/a.csv", "n\n3"):                                                              "3 ",
		load(none, "CREATE TABLE t(n)", "SELECT * FROM t", "y=1/a.csv", "n\n4"):                                                                    `4 the table has no column for the "y" in its folder's name`,
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
