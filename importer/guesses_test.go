package importer_test

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tvmsql/tvmsql/importer"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestEachKindOfMisreading(t *testing.T) {
	var cases []struct{ File, SQL, Want string }
	index, err := os.ReadFile("testdata/faults/cases.json")
	testenv.Must(t, err)
	testenv.Must(t, json.Unmarshal(index, &cases))
	// These have no one right table, so they must be refused or told of.
	says := map[string]string{"not-a-table.csv": "HTML", "long-row-empty-end.csv": "line 3: the row has more cells", "rows-dropped-as-title.csv": "lines 2 to 5"}
	for _, c := range cases {
		conn := Conn(t, Open(t, ":memory:"))
		paths, _ := filepath.Glob("testdata/faults/" + c.File)
		var files []importer.File
		for _, path := range paths {
			files = append(files, importer.File{Name: path, Open: func() (io.ReadCloser, error) { return os.Open(path) }})
		}
		report, err := importer.ImportFiles(t.Context(), conn, "t", files, none)
		said := fmt.Sprint(report.Notes, err)
		if got, _ := Try(conn, c.SQL); says[c.File] == "" && (got == "" || got != c.Want && got+".0" != c.Want) || !strings.Contains(said, says[c.File]) {
			t.Errorf("%s: %s, %s", c.File, got, said)
		}
	}
	if len(cases) != 35 {
		t.Errorf("there are %d cases", len(cases))
	}
}

// guess is a file, its table as "names: row / row", and a part of what must be said of it: "" for nothing.
// A table of "!" is an error.
type guess struct {
	input, table, says string
	o                  options
}

func check(t *testing.T, guesses []guess) {
	conn := Conn(t, Open(t, ":memory:"))
	for _, g := range guesses {
		table, notes, err := noted(t, conn, g.input, g.o)
		if err != nil {
			table, notes = "!", err.Error()
		} else {
			_, rows, _ := strings.Cut(table, "\n")
			table = Query(t, conn, "SELECT group_concat(name) FROM pragma_table_info('t')") + ": " + strings.ReplaceAll(rows, "\n", " / ")
		}
		if table != g.table || !strings.Contains(notes, g.says) || g.says == "" && notes != "" {
			t.Errorf("%.200q\ngot  %.200s\nwant %s\nsaid %s\nwant %s", g.input, table, g.table, notes, g.says)
		}
	}
}

var none options

func TestOrdinaryFilesGetNoNoteAndNoChange(t *testing.T) {
	check(t, []guess{
		{"code,n\nNA,1\nNO,2", "code,n: 'NA'|1 / 'NO'|2", "", none},
		{"zip,phone,id\n00712,+4412345678,12345678901234567890\n10001,+1555010999,2", "zip,phone,id: '00712'|'+4412345678'|'12345678901234567890' / '10001'|'+1555010999'|'2'", "", none},
		{"colour,n\n#fff,1\n#000,2\nred,3", "colour,n: '#fff'|1 / '#000'|2 / 'red'|3", "", none},
		{"colour\n#fff\n#000", "colour: '#fff' / '#000'", "", none},
		{"what,n\n# of staff,12\nrooms,3", "what,n: '# of staff'|12 / 'rooms'|3", "", none},
		{"#,name\n1,ann\n2,bo", "#,name: 1|'ann' / 2|'bo'", "", none},
		{"#id,name\nx,ann\ny,bo", "#id,name: 'x'|'ann' / 'y'|'bo'", "", none},
		{"#tag,n\n#go,1\n#sql,2", "#tag,n: '#go'|1 / '#sql'|2", "", none},
		{"full name\nAnn Lee\nBo Yu", "full name: 'Ann Lee' / 'Bo Yu'", "", none},
		{"created at\n2024-01-01 10:00\n2024-01-02 11:30", "created at: '2024-01-01 10:00' / '2024-01-02 11:30'", "", none},
		{"id,said\n1,'hi'\n2,it's\n3,no", "id,said: 1|'''hi''' / 2|'it''s' / 3|'no'", "", none},
		{"dir,n\n\"C:\\a\\\",1\n\"D:\\\",2", `dir,n: 'C:\a\'|1 / 'D:\'|2`, "", none},
		{"dir,n\nC:\\a\\,1\nD:\\,2", `dir,n: 'C:\a\'|1 / 'D:\'|2`, "", none},
		{"id,j\n1,\"{\"\"a\"\":\"\"x\\\"\"y\"\"}\"", `id,j: 1|'{"a":"x\"y"}'`, "", none},
		{"id\tnote\n1\t\"two\nlines\"\n2\t\"a \"\"b\"\"\"", "id,note: 1|'two / lines' / 2|'a \"b\"'", "", none},
		{"id\tsize\n1\t5\" nail\n2\tbolt 6\"", `id,size: 1|'5" nail' / 2|'bolt 6"'`, "", none},
		{"id,tags\n1,a;b;c\n2,d;e\n3,f|g", "id,tags: 1|'a;b;c' / 2|'d;e' / 3|'f|g'", "", none},
		{"host,v\n192.168.100.200,1.2.3\n10.0.0.1,1.10.0", "host,v: '192.168.100.200'|'1.2.3' / '10.0.0.1'|'1.10.0'", "", none},
		{"part,room\n2310009E13,12A\n12345,3rd", "part,room: '2310009E13'|'12A' / '12345'|'3rd'", "", none},
		{"<b>name</b>,n\nx,1", "<b>name</b>,n: 'x'|1", "", none},
		{"a;b\n1,5;x\n2,25;y", "a,b: 1.5|'x' / 2.25|'y'", "", none},
		{"id,n\n1,2\n3,4\n5,6", "id,n: 1|2 / 3|4 / 5|6", "", none},
		{"a,b\n\"\",\n1,2", "a,b: NULL|NULL / 1|2", "", none},
		{"n\n9\n1e5\n+1.5\n-0\n5.\n.5", "n: 9.0 / 100000.0 / 1.5 / 0.0 / 5.0 / 0.5", "", none},
		{`{"a":1,"t":[{"x":1}]}` + "\n" + `{"a":2,"t":[]}`, `a,t: 1|'[{"x":1}]' / 2|'[]'`, "", none},
	})
}

func TestNumbersAsPeopleWriteThem(t *testing.T) {
	var guesses []guess
	for _, marker := range []string{"NA", "N/A", `\N`, "NULL", "null", "NaN", "-", "None", "#N/A", "#DIV/0!", "?", ".", " "} {
		guesses = append(guesses, guess{fmt.Sprintf("k,n,d\na,%[1]s,%[1]s\nb,%[1]s,2024-01-05\nc,2,%[1]s", marker), "k,n,d: 'a'|NULL|NULL / 'b'|NULL|'2024-01-05' / 'c'|2|NULL", "NULL", none})
	}
	check(t, append(guesses,
		oneColumn("1,200 / 35 / -2,000,000", "1200 / 35 / -2000000", "--thousands", none),
		oneColumn("1,200 / 35", "1200 / 35", "--decimal", none),
		oneColumn("1,200 / 3,5", "1.2 / 3.5", "--decimal", none),
		oneColumn("1.200,50 / 3", "1200.5 / 3.0", "--thousands", none),
		oneColumn("1.200.000 / 2.500", "1200000 / 2500", "--thousands", none),
		oneColumn("1\u00a0200,5 / 2 000,25", "1200.5 / 2000.25", "--thousands", none),
		oneColumn("1 200 / 35 / 7", "1200 / 35 / 7", "--thousands", none),
		oneColumn("1 200 / 2 350", "'1 200' / '2 350'", "--type n=real", none),
		oneColumn("1'200.5 / 1,23,456", "1200.5 / 123456.0", "--thousands", none),
		oneColumn("$1,200.50 / -$3 / ($4.25) / $-1", "1200.5 / -3.0 / -4.25 / -1.0", "is read as", none),
		oneColumn("12,50 € / 3 €", "12.5 / 3.0", "is read as", none),
		oneColumn("12.5% / 3%", "12.5 / 3.0", "is read as 12.5", none),
		oneColumn("$1 / €2", "'$1' / '€2'", "differing", none),
		oneColumn("12 kg / 3.5 kg", "'12 kg' / '3.5 kg'", "unit", none),
		oneColumn("USD 12.50 / USD 3.00", "'USD 12.50' / 'USD 3.00'", "unit", none),
		oneColumn("12 kg / 3.5 kg", "12.0 / 3.5", "", none.WithType("N", "real")),
		oneColumn("\u22127 / １２ / 3", "-7 / 12 / 3", "is read as -7", none),
		oneColumn("(7) / 8- / 3 / 4 / 5", "-7 / -8 / 3 / 4 / 5", "is read as -7", none),
		oneColumn("+3 / -2 / 10", "3 / -2 / 10", "is read as 3", none),
		oneColumn("1E5 / 2 / 10", "100000.0 / 2.0 / 10.0", "is read as 100000", none),
		oneColumn("Inf / 2.5 / -inf", "9.0e+999 / 2.5 / -9.0e+999", "Inf", none),
		oneColumn("0.12345678901234567890123 / 2.5 / 1", "0.12345678901234568 / 2.5 / 1.0", "is read as", none),
		oneColumn("007 / 2.5 / 1", "'007' / '2.5' / '1'", "--type n=real", none),
		oneColumn("about 5 / 2 / 1", "'about 5' / 2 / 1", "kept as written", none),
		oneColumn("-999 / NA / 1 / 2", "NULL / 'NA' / 1 / 2", "kept as written", none.WithNull("-999")),
		oneColumn("1,200 / NA / 007", "'1,200' / 'NA' / '007'", "", options{NoInference: true}),
		oneColumn("1.200 / 2", "1200 / 2", "", options{Thousands: '.'}),
		oneColumn("1,200 / 2", "1.2 / 2.0", "", options{Thousands: importer.None}),
		oneColumn("007 / 12.0", "7 / 12", "", none.WithType("n", "integer")),
		oneColumn("1 / 2", "'1' / '2'", "", none.WithType("n", "text")),
		oneColumn("31/01/2024 / 01/02/2024", "'31/01/2024' / '01/02/2024'", "=dmy", none),
		oneColumn("31/01/2024 / 1.2.2024 3:04 pm", "'2024-01-31' / '2024-02-01 15:04:00'", "", none.WithType("n", "dmy")),
		oneColumn("5 Jan 2024 / March 3, 2024 / 2024/1/9 / 45296 / 20240131", "'2024-01-05' / '2024-03-03' / '2024-01-09' / '2024-01-05' / '2024-01-31'", "", none.WithType("n", "date")),
		guess{"n\n1\n2.5", "!", "line 3", none.WithType("n", "integer")},
		guess{"n\n01/02/2024", "!", "dmy", none.WithType("n", "date")},
		guess{"n\n1", "n: 1", `"m"`, none.WithType("m", "text")},
		guess{"price\n1,5\n2,25", "price: 1.5 / 2.25", "--decimal", none},
		guess{"k;n\na;1.200\nb;35", "k,n: 'a'|1.2 / 'b'|35.0", "--decimal", none},
	))
}

func TestDialects(t *testing.T) {
	check(t, []guess{
		{"name, first\tprice, net\nKim, A\t1\nLee, B\t2", "name, first,price, net: 'Kim, A'|1 / 'Lee, B'|2", "", none},
		{"id;place\n1;Oslo, NO, EU\n2;Lima, PE, SA", "id,place: 1|'Oslo, NO, EU' / 2|'Lima, PE, SA'", "", none},
		{"a,b|c\nx,y|1\nz,w|2", "a,b,c: 'x,y'|1 / 'z,w'|2", "", none},
		{"1,5;2,5\n3,5;4,5", "column_1,column_2: 1.5|2.5 / 3.5|4.5", "no header", none},
		{"id,s\n1,\"a \\\"b\\\", c\"\n2,\"d\\\\\"", `id,s: 1|'a "b", c' / 2|'d\'`, "--escape", none},
		{"id,s\n1,\"12\\\" nail\"\n2,x", `id,s: 1|'12" nail' / 2|'x'`, "--escape", none},
		{"id,s\n1,\"say \\\"hi\\\"\"", `id,s: 1|'say "hi"'`, "--escape", none},
		{"id,s\n1,a\\,b\n2,c", `id,s: 1|'a,b' / 2|'c'`, "--escape", none},
		{"id,s\n1,'a, b'\n2,'it\\'s'", `id,s: 1|'a, b' / 2|'it''s'`, "--quote-char", none},
		{"id,s\n1,\"Yes\" she said", `id,s: 1|'"Yes" she said'`, "--escape", none},
		{"id\ts\n1\t\"open\n2\tb", `id,s: 1|'"open' / 2|'b'`, "--quote-char", none},
		{"id\ts\tn\n1\t\"open\t5\n2\tshut\"\t6\n3\tc\t7", `id,s,n: 1|'"open'|5 / 2|'shut"'|6 / 3|'c'|7`, "--quote-char", none},
		{"id,s\n1,\"open\n2,b\n3,shut\"\n4,d", `id,s: 1|'open / 2,b / 3,shut' / 4|'d'`, "--quote-char none", none},
		{"id,s\n1,\"open\n2,b", `id,s: 1|'"open' / 2|'b'`, "", options{Quote: importer.None}},
		{"a b\n1 2\n3 4", "a,b: 1|2 / 3|4", "spaces", none},
		{"  name      size\n  Ann Lee     10\n  Bo         200\n", "name,size: 'Ann Lee'|10 / 'Bo'|200", "spaces", none},
		{"name  kind\nalpha file\nbeta  dir", "name,kind: 'alpha'|'file' / 'beta'|'dir'", "spaces", none},
		{"name  n\na  1,200\nb  2,500", "name,n: 'a'|1200 / 'b'|2500", "spaces", none},
		{"# x y\n1.5 2\n3 4", "x,y: 1.5|2 / 3.0|4", "spaces", none},
		{"a\x01b\n1\x012", "a,b: 1|2", "", none},
		{"a,b\nx,y", "a,b: 'x,y'", "", options{Delimiter: importer.None}},
		{"name\nSmith, J\nLee, K\nNg, P", "name: 'Smith, J' / 'Lee, K' / 'Ng, P'", "one column", none},
		{"state\nnew\nold\nused, fair\nworn, bad", "state: 'new' / 'old' / 'used, fair' / 'worn, bad'", "", none},
		{"n\n1\n2\n3,x", "n: 1 / 2 / '3,x'", "kept as written", none},
		{"<?xml version=\"1.0\"?>\n<a/>", "!", "XML", none},
		{"<Error><Code>NoSuchKey</Code></Error>", "!", "XML", none},
		{"<rows>\n<row a=\"1\"/>\n</rows>", "!", "XML", options{Name: "a.csv"}},
		{"\n<!-- saved -->\n<HTML>", "!", "HTML", none},
		{"%PDF-1.4\n", "!", "PDF", none},
		{"404: Not Found", "404: Not Found: ", "no rows", none},
		{`{"error": "denied", "code": 403}`, "error,code: 'denied'|403", "JSON", options{Name: "a.csv"}},
	})
}

func TestWhatIsAroundTheTable(t *testing.T) {
	const rows, table = "1,ann,2.5\n2,bo,4\n", "id,name,n: 1|'ann'|2.5 / 2|'bo'|4.0"
	const file, unnamed = "id,name,n\n" + rows, "column_1,column_2,column_3: 1|'ann'|2.5 / 2|'bo'|4.0"
	check(t, []guess{
		{rows, unnamed, "--header-line", none},
		{"Sales\n\n" + rows, unnamed, "--header-line", none},
		{"ann,3\nbo,4", "column_1,column_2: 'ann'|3 / 'bo'|4", "no header", none},
		{"a@b.org,Ann\nc@d.org,Bo", "column_1,column_2: 'a@b.org'|'Ann' / 'c@d.org'|'Bo'", "no header", none},
		{"5\n7", "column_1: 5 / 7", "no header", none},
		{"1,2,3", "column_1,column_2,column_3: 1|2|3", "no header", none},
		{"2019,2020\n2021,2022", "column_1,column_2: 2019|2020 / 2021|2022", "no header", none},
		{"x,2024\na,1\nb,2", "x,2024: 'a'|1 / 'b'|2", "--no-header-row", none},
		{"country,2019,2020\nPeru,1.5,2\nChad,3,4", "country,2019,2020: 'Peru'|1.5|2 / 'Chad'|3.0|4", "--no-header-row", none},
		{"0,1,2\n5,7,9\n4,4,1", "0,1,2: 5|7|9 / 4|4|1", "--no-header-row", none},
		{"Exported,2024-01-05\nRows,2\nBy,me\n\n" + file, table, "line 5", none},
		{"Exported,today,\nRows,2,\n,,\n" + file, table, "line 4", none},
		{"Rows,2\nBy,me\n\nk,n\na,1\nb,2", "k,n: 'a'|1 / 'b'|2", "line 4", none},
		{"Who,,How much\n" + file, table, "", options{HeaderLine: 2}},
		{",Person,\n" + file, table, "line 2", none},
		{"id,name,n\n,,kg\n" + rows, table, "units", none},
		{"id,name,n\n--,----,---\n" + rows, table, "rule", none},
		{"# a, b, c\n#d\n" + file + "# it's, \"done\n", table, "--comment", none},
		{"id,name,n\n1,ann,2.5\n#3,cy,1\n2,bo,4", table, "--comment", none},
		{"# about\n# id,name,n\n" + rows, "# " + table, "--comment", none},
		{"#made by x\n#on, some day\na,b\nx,y\n# so, on\n", "a,b: 'x'|'y'", "--comment", none},
		{"// a\n" + file + "//b,c,d", table, "", options{Comment: "//"}},
		{"a,b\n# x,y", "a,b: '# x'|'y'", "", options{Comment: "none"}},
		{"id,name,n\n1,ann,2.5\n\ufeffid,name,n\n2,bo,4", table, "repeats", none},
		{"a,b\nx,y\na,b\nz,w", "a,b: 'x'|'y' / 'z'|'w'", "repeats", none},
		{"n\n1\nn\n2", "n: 1 / 2", "repeats", none},
		{file + "name,id,n\ncy,3,1\n", "!", "line 4: this is another header", none},
		{"a,b\n1,2\na,b", "a,b: '1'|'2' / 'a'|'b'", "", options{NoInference: true}},
		{file + "Total,,6.5", table + " / 'Total'|NULL|6.5", "--skip-footer", none},
		{"k,n\na,1\nb,2\nc,4\nAll,7", "k,n: 'a'|1 / 'b'|2 / 'c'|4 / 'All'|7", "total", none},
		{file + "Total,,6.5\nSource: us", table, "", options{SkipFooter: 2}},
		{file + "Source: us", "!", "--skip-footer", none},
		{"id,name,note\n1,ann\n2,bo\n3,cy,x", "id,name,note: 1|'ann'|NULL / 2|'bo'|NULL / 3|'cy'|'x'", "1 more line", none},
		{"id,name,note\n1\n2\n", "id,name,note: 1|NULL|NULL / 2|NULL|NULL", "short", none},
		{"a,b,c\nx,y\nz,w,v\np,q,r", "a,b,c: 'x'|'y'|NULL / 'z'|'w'|'v' / 'p'|'q'|'r'", "short", none},
		{file + "3,cy", "!", "line 4", options{NoPadding: true}},
		{"id,n,name\n1,2,ann\n2,bo\n3,4,cy", "!", "line 3", none},
		{"\"a\" \"b\"\n\"1\" 5 \"x y\"\n\"2\" 6 \"z\"", "row_name,a,b: 1|5|'x y' / 2|6|'z'", "row_name", none},
		{"mpg,cyl\nAlder,21,6\nBirch,22.5,4", "row_name,mpg,cyl: 'Alder'|21.0|6 / 'Birch'|22.5|4", "row_name", none},
		{"a\tb\nr1\tx\ty\nr2\tz\tw", "row_name,a,b: 'r1'|'x'|'y' / 'r2'|'z'|'w'", "row_name", none},
		{"\"x\"\n\"r1\"\t5\n\"r2\"\t6", "row_name,x: 'r1'|5 / 'r2'|6", "row_name", none},
		{"item,price\npen,1,5\nink,2,25", "!", "line 2", none},
		{",a\n0,x\n1,y", "column_1,a: 0|'x' / 1|'y'", "no name", none},
		{"a,b\n1,2,3\n4,5,6,7", "!", "no row is left", options{SkipBadRows: true}},
	})
}

func TestJSONAsProgramsWriteIt(t *testing.T) {
	lines := options{Name: "a.jsonl"}
	check(t, []guess{
		{`[{"a":NaN,"b":[-Infinity,"NaN"]},{"a":Infinity}]`, `a,b: NULL|'[-9e999,"NaN"]' / 9.0e+999|NULL`, "NaN", none},
		{"{\"a\":1}\n{\n\"a\":2\n}{\"a\":3}", "a: 1 / 2 / 3", "", lines},
		{"[\n{\"a\":1},\n{\"a\":2}\n]", "a: 1 / 2", "", lines},
		{`{"meta":{"n":2},"data":{"rows":[{"a":1},{"a":2}]},"links":[{"to":"x"}]}`, "a: 1 / 2", `"data.rows", and not from ["links"]`, none},
		{`{"r":[` + strings.Repeat(`{},`, 400_000) + `{"a":1}]} {}`, "!", "--json-key r", none},
		{`{"r":[{"a":1}]}` + "\n" + `{"n":0,"r":[{"a":2}]}`, "a: 1 / 2", "", options{JSONKey: "r"}},
		{`{"r":[{"a":1}]}`, `r: '[{"a":1}]'`, "", options{JSONKey: "."}},
		{`{"r":[{"a":1}]}`, `r: '[{"a":1}]'`, "--json-key", lines},
		{`{"r":[{"a":1}]}`, "!", `the keys are ["r"]`, options{JSONKey: "rows"}},
		{`{"r":[{"a":1}],"n":oops}`, "!", "malformed", none},
		{`{"r":[{"a":1},{"a":2}`, "!", "not closed", none},
		{`{"a":[1,2],"b":[3,4]}`, "a,b: '[1,2]'|'[3,4]'", "one row", none},
		{`[["a"],[1]]`, `value: '["a"]' / '[1]'`, "arrays", none},
		{`{"Name":1} {"name":2}`, "Name,name_2: 1|NULL / NULL|2", "ignores case", none},
		{`{"a":1,"a":2}`, "a: 2", "twice", none},
		{`[{"a":"n/a"},{"a":2},{"a":""}]`, "a: NULL / 2 / NULL", "NULL", none},
		{`[{"a":"9"},{"a":"10"}]`, "a: '9' / '10'", "--type a=real", none},
		{`[{"a":"9"},{"a":"10"}]`, "a: 9 / 10", "", none.WithType("a", "integer")},
	})
}

func TestFaultsPastTheSampleAreMendedOrTold(t *testing.T) {
	conn := Conn(t, Open(t, ":memory:"))
	start := "id,name,n\n" + strings.Repeat("1,some name of a person or a thing,2.5\n", 30_000)
	for late, want := range map[string][2]string{
		"2,x,NA\n": {"30001|75000", "NULL"}, "2,x,\"1,000.5\"\n": {"30001|76000.5", "--thousands"}, "2,x,+1\n": {"30001|75001", "is read as"},
		"2,x,$1\n": {"30001|75000", "kept as written"}, "id,name,n\n": {"30000|75000", "repeats"}, "# a, b, 3\n": {"30000|75000", "comment"},
		"2,x\n": {"30001|75000", "short"}, "2,\"a \\\"b\\\" c\",0\n": {"30001|75000", "--escape"},
	} {
		Exec(t, conn, "DROP TABLE IF EXISTS t")
		report, err := importer.Import(t.Context(), conn, "t", strings.NewReader(start+late), none)
		got := Query(t, conn, "SELECT count(*), sum(n) FROM t")
		if notes := fmt.Sprint(report.Notes, err); got != want[0] || !strings.Contains(notes, want[1]) || !strings.Contains(notes, "30002") {
			t.Errorf("%q: %s, %s", late, got, notes)
		}
	}
}

// Any table with an id, in any dialect, comes back as it was.
func TestAnyTableInAnyDialect(t *testing.T) {
	testenv.SeedRapid(t, 500)
	conn := Conn(t, Open(t, ":memory:"))
	words := rapid.SampledFrom([]string{"pen", "Oslo, NO", "a;b", "x|y", `12" nail`, `say "hi"`, "it's", "two\nlines", "#1 hit", "big red dog", "é", "a\tb"})
	rapid.Check(t, func(r *rapid.T) {
		delimiter, end := rapid.SampledFrom([]string{",", ";", "\t", "|"}).Draw(r, "delimiter"), rapid.SampledFrom([]string{"\n", "\r\n"}).Draw(r, "end")
		escape, quoteAll := rapid.SampledFrom([]string{`""`, `\"`}).Draw(r, "escape"), rapid.Bool().Draw(r, "quote all")
		decimal := rapid.SampledFrom([]string{".", ","}).Draw(r, "decimal")
		line := func(cells ...string) string {
			for i, c := range cells {
				if quoteAll || strings.ContainsAny(c, delimiter+"\"\n") {
					cells[i] = `"` + strings.ReplaceAll(c, `"`, escape) + `"`
				}
			}
			return strings.Join(cells, delimiter) + end
		}
		input := rapid.SampledFrom([]string{"", "Report" + end, "Sales, March" + end + end, "# a, b; c" + end}).Draw(r, "title") + line("id", "what", "price")
		want := "id INTEGER,what TEXT,price REAL"
		for id := range rapid.IntRange(2, 8).Draw(r, "rows") {
			word, price := words.Draw(r, "word"), rapid.IntRange(-99, 999).Draw(r, "price")
			input += line(fmt.Sprint(id), word, fmt.Sprintf("%d%s25", price, decimal))
			want += fmt.Sprintf("\n%d|'%s'|%d.25", id, strings.ReplaceAll(word, "'", "''"), price)
		}
		if got, notes, err := noted(t, conn, input, none); got != want {
			r.Fatalf("%q: %v %s\n%s", input, err, notes, got)
		}
	})
}
