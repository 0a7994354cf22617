package importer_test

import (
	"archive/zip"
	"bytes"
	"database/sql"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/ulikunitz/xz"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/importer"
	_ "github.com/tvmsql/tvmsql/importer/packed"
	_ "github.com/tvmsql/tvmsql/importer/parquet"
	_ "github.com/tvmsql/tvmsql/importer/xlsx"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

// zipped takes names and contents by turns.
func zipped(pairs ...string) string {
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for i := 0; i < len(pairs); i += 2 {
		w, _ := z.Create(pairs[i])
		_, _ = io.WriteString(w, pairs[i+1])
	}
	_ = z.Close()
	return out.String()
}

func xzed(text string) string {
	var out bytes.Buffer
	z, _ := xz.NewWriter(&out)
	_, _ = io.WriteString(z, text)
	_ = z.Close()
	return out.String()
}

func TestPackedFiles(t *testing.T) {
	bzipped, _ := hex.DecodeString("425a6839314159265359fa118fff000001c900001020000001200030cc0c7a827177245385090fa118fff0")
	const one, two = "n\n1\n", "n\n2\n"
	z, _ := zstd.NewWriter(nil)
	absurd := strings.Repeat(" ", 70<<20)
	check(t, []guess{
		{string(bzipped), "n: 1", "", none},
		{xzed(one), "n: 1", "", none},
		{gzipped(zipped("a", xzed(one))), "n: 1", "", none},
		{zipped("README", "hello", "d/a.csv", one, "__MACOSX/d/._a.csv", "\x00", "b.csv.gz", gzipped(two)), "n: 1 / 2", "--member", none},
		{zipped("a.csv", one, "b.csv", "m\n2"), "!", `"a.csv", "b.csv" with --member`, none},
		{zipped("a.csv", one, "d/b.csv", "m\n2"), "m,file: 2|'z/d/b.csv'", "", options{Name: "z", Member: "b*", FileColumn: "file"}},
		{zipped(), "!", "empty", none},
		{gzipped(gzipped(gzipped(gzipped(gzipped(one))))), "!", "layers", none},
		{zipped("a.csv", absurd), "!", "--no-unpack-limit", none},
		{string(z.EncodeAll([]byte(absurd), nil)), "!", "--no-unpack-limit", none},
	})
	conn := Conn(t, Open(t, ":memory:"))
	for _, whole := range []string{string(bzipped), xzed(one), gzipped(one), zipped("a.csv", one), sampleParquet(t)} {
		for n := 12; n < len(whole); n += 1 + len(whole)/100 {
			if table, err := imported(t, conn, whole[:n], none); err == nil {
				t.Fatalf("%d bytes of %.6q gave %s", n, whole, table)
			}
		}
	}
}

func TestSeveralFilesJoinByName(t *testing.T) {
	conn := Conn(t, Open(t, ":memory:"))
	load := func(contents ...string) (importer.Report, error) {
		var files []importer.File
		for i, content := range contents {
			files = append(files, importer.File{Name: fmt.Sprint("f", i), Open: func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(content)), nil }})
		}
		return importer.ImportFiles(t.Context(), conn, "t", files, options{FileColumn: "file", Temporary: true})
	}
	_, err := load("a,b\n1,2", "a,b\n1,2\n3,4,5")
	WantError(t, err, nil, "f1: line 3")
	report, err := load("zip,n\n007,1.5", "", "N;zip\n2,5;123", "zip,n\n4,NA", zipped("x.json", `{"file": 9}`))
	testenv.Must(t, err)
	Want(t, conn, "'007'|1.5|f0|\n'123'|2.5|f2|\n'4'||f3|\nNULL||f4/x.json|9", "SELECT quote(zip), n, file, file_2 FROM temp.t")
	if notes := strings.Join(report.Notes, "\n"); !strings.Contains(notes, "f1: the file has no rows") || !strings.Contains(notes, "f3: line 2") {
		t.Error(notes)
	}
}

func sampleParquet(t testing.TB) string {
	type point struct{ X, Y *int32 }
	type record struct {
		Big    uint64
		Price  int64     `parquet:",decimal(2:18)"`
		At     time.Time `parquet:",timestamp(microsecond)"`
		Day    int32     `parquet:",date"`
		ID     [16]byte  `parquet:",uuid"`
		Bytes  []byte
		Name   *string   `parquet:",dict,zstd"`
		Lists  [][]int32 `parquet:",list" parquet-element:",list"`
		Points []point   // in the oldest form of list
		Map    map[string]int64
	}
	var out bytes.Buffer
	testenv.Must(t, parquet.Write(&out, []record{
		{1<<64 - 1, -5, time.Unix(-1, 5000), 19782, [16]byte{15: 1}, []byte("a"), new("NA"), [][]int32{{1, 2}, {}, {3}}, []point{{X: new(int32(1))}, {}}, map[string]int64{`"`: 1}},
		{Big: 7, Price: 123456789012345678, At: time.Unix(0, 0)},
	}, parquet.MaxRowsPerRowGroup(1)))
	return out.String()
}

func TestParquet(t *testing.T) {
	const table = `Big,Price,At,Day,ID,Bytes,Name,Lists,Points,Map: ` +
		`'18446744073709551615'|-0.05|'1969-12-31 23:59:59.000005'|'2024-02-29'|'00000000-0000-0000-0000-000000000001'|X'61'|'NA'|'[[1,2],[],[3]]'|'[{"X":1,"Y":null},{"X":null,"Y":null}]'|'{"\"":1}' / ` +
		`7|'1234567890123456.78'|'1970-01-01 00:00:00'|'1970-01-01'|'00000000-0000-0000-0000-000000000000'|X''|NULL|'[]'|'[]'|'{}'`
	// A footer of 9 bytes that claims two billion fields.
	const boastful = "PAR1\x15\x15\x02\x19\xfc\xff\xff\xff\xff\x07\x09\x00\x00\x00PAR1"
	check(t, []guess{{sampleParquet(t), table, "kept exact", none}, {gzipped(sampleParquet(t)), table, "kept exact", none}, {boastful, "!", "damaged", none}})
}

// dropChecksum zeroes the fourth field of a page's header, as most writers keep no checksum.
func dropChecksum(header []byte) {
	for range 3 {
		_, n := binary.Uvarint(header[1:])
		header = header[1+n:]
	}
	for i := 1; i == 1 || header[i-1] != 0; i++ {
		header[i] &= 0x80
	}
}

// Each byte of a page in turn is overwritten with the start of a count of two billion.
func TestDamagedParquetPagesAskForLittleMemory(t *testing.T) {
	type record struct {
		Name  *string `parquet:",dict"`
		Count int64   `parquet:",delta"`
		Text  string  `parquet:",delta"`
	}
	conn := Conn(t, Open(t, ":memory:"))
	for i, codec := range []compress.Codec{&parquet.Uncompressed, &parquet.Uncompressed, &parquet.Lz4Raw, &parquet.Snappy, &parquet.Zstd, &parquet.Gzip, &parquet.Brotli} {
		var out bytes.Buffer
		w := parquet.NewGenericWriter[record](&out, parquet.Compression(codec), parquet.DataPageVersion(1+i%2), parquet.DataPageStatistics(false))
		for n := range 60 {
			_, err := w.Write([]record{{[]*string{nil, new("a"), new("b")}[n%3], int64(n * n), strconv.Itoa(n)}})
			testenv.Must(t, err)
		}
		testenv.Must(t, w.Close())
		fuzzed(t, conn, out.String(), none)
		Want(t, conn, "40|70210|59", "SELECT count(Name), sum(Count), max(Text + 0) FROM t")
		file, err := parquet.OpenFile(bytes.NewReader(out.Bytes()), int64(out.Len()))
		testenv.Must(t, err)
		for _, chunk := range file.Metadata().RowGroups[0].Columns {
			for at := range min(chunk.MetaData.TotalCompressedSize, 64) {
				damaged := bytes.Clone(out.Bytes())
				dropChecksum(damaged[chunk.MetaData.DataPageOffset:])
				copy(damaged[chunk.MetaData.DataPageOffset+at:], "\xfe\xff\xff\xff\x07")
				var before, after runtime.MemStats
				runtime.ReadMemStats(&before)
				fuzzed(t, conn, string(damaged), none)
				runtime.ReadMemStats(&after)
				if after.TotalAlloc-before.TotalAlloc > 200<<20 {
					t.Fatalf("%v, damaged at %d: allocated %d MiB", codec, at, (after.TotalAlloc-before.TotalAlloc)>>20)
				}
			}
		}
	}
}

func TestParquetCorpus(t *testing.T) {
	conn := Conn(t, Open(t, ":memory:"))
	load := func(name string) string {
		input, err := os.ReadFile(testenv.Corpus(t, "parquet", name))
		testenv.Must(t, err)
		table, err := imported(t, conn, string(input), options{Name: name})
		testenv.Must(t, err)
		_, rows, _ := strings.Cut(table, "\n")
		return rows
	}
	if load("delta_binary_packed.parquet") != load("delta_binary_packed_expect.csv") {
		t.Error("delta_binary_packed differs from its CSV")
	}
	answers := map[string][2]string{
		"alltypes_dictionary":    {"sum(bigint_col), max(float_col), max(timestamp_col)", "10|1.1|2009-01-01 00:01:00"},
		"alltypes_plain":         {"sum(id), sum(bool_col), min(date_string_col), typeof(string_col), max(date(timestamp_col))", "28|4|01/01/09|text|2009-04-01"},
		"byte_stream_split.zstd": {"count(f32), round(sum(f32), 4), round(sum(f64), 4)", "300|8.2589|-41.2292"},
		"datapage_v2.snappy":     {"count(a), sum(b), group_concat(e, ' ')", "4|15|[1,2,3] [1,2,3] [1,2]"},
		"delta_binary_packed":    {"count(*)", "200"},
		"fixed_length_decimal":   {"sum(value) = 300, max(value) = 24", "1|1"},
		"int96_from_spark":       {"group_concat(a)", "2024-01-01 20:34:56.123456,2024-01-01 01:00:00,9999-12-31 03:00:00,2024-12-30 23:00:00,290000-12-30 23:00:00"},
		"list_columns":           {"group_concat(int64_list), count(utf8_list)", "[1,2,3],[null,1],[4]|2"},
		"nested_maps.snappy":     {"group_concat(a) FILTER (WHERE rowid < 5)", `{"a":{"1":true,"2":false}},{"b":{"1":true}},{"c":null},{"d":{}}`},
		"nulls.snappy":           {"count(*), max(b_struct)", `8|{"b_c_int":null}`},
	}
	paths, _ := filepath.Glob(testenv.Corpus(t, "parquet", "*.parquet"))
	for _, path := range paths {
		load(filepath.Base(path))
		if answers[strings.TrimSuffix(filepath.Base(path), ".parquet")][0] != "" {
			answer := answers[strings.TrimSuffix(filepath.Base(path), ".parquet")]
			Want(t, conn, answer[1], "SELECT "+answer[0]+" FROM t")
		}
	}
	if len(paths) < len(answers) {
		t.Errorf("the corpus has %d files", len(paths))
	}
}

// workbook has one sheet, and shared strings.
func workbook(rows, shared string) string {
	return zipped("xl/workbook.xml", `<workbook><workbookPr date1904="1"/><sheet name="s" id="1"/></workbook>`,
		"xl/_rels/workbook.xml.rels", `<r><r Id="1" Type="a/worksheet" Target="/s.xml"/><r Type="a/sharedStrings" Target="t.xml"/><r Type="a/styles" Target="y.xml"/></r>`,
		"xl/y.xml", `<y><cellXfs><xf/><xf numFmtId="14"/></cellXfs></y>`, "xl/t.xml", "<sst>"+shared+"</sst>", "s.xml", "<worksheet>"+rows+"</worksheet>")
}

const someRows, someStrings = `<row><c t="s"><v>0</v></c><c t="inlineStr"><is><t>b</t></is></c></row><row><c s="1"><v>1</v></c><c><f>1+1</f></c></row>`,
	`<si><r><t>a_x0020_</t></r><r><t>z</t></r><rPh><t>no</t></rPh></si>`

func TestWorkbooks(t *testing.T) {
	var many strings.Builder
	for i := range 2400 {
		fmt.Fprintf(&many, "<si><t>%s%d</t></si>", strings.Repeat("s", 4000*min(1, 2399-i)), i)
	}
	check(t, []guess{
		{workbook(someRows, someStrings), "a z,b: '1904-01-02'|NULL", "formulas", none},
		{workbook(`<row><c t="s"><v>2399</v></c></row>`, many.String()), "column_1: '2399'", "written as text", options{NoHeader: true}},
		{workbook(someRows+"<row><c>", someStrings), "!", "damaged", none},
		{workbook(someRows, ""), "!", "string 0 of 0", none},
		{workbook(strings.Repeat("<a>", 200), ""), "!", "deeper", none},
		{workbook(strings.Repeat("<row/>", 12<<20), ""), "!", "--no-unpack-limit", none},
	})
}

func fuzzed(t *testing.T, conn *sql.Conn, input string, o options) {
	Exec(t, conn, "DROP TABLE IF EXISTS t")
	report, err := importer.Import(t.Context(), conn, "t", strings.NewReader(input), o)
	if errors.As(err, new(*tvmsql.Error)) {
		t.Fatalf("SQLite was given something bad: %v", err)
	} else if err == nil {
		Want(t, conn, fmt.Sprint(report.Rows, "|ok"), "SELECT (SELECT count(*) FROM t), * FROM pragma_integrity_check")
	}
}

func FuzzParquet(f *testing.F) {
	f.Add(sampleParquet(f))
	paths, _ := filepath.Glob(filepath.Join(os.Getenv("TVMSQL_CORPUS"), "parquet", "*.parquet"))
	for _, path := range paths {
		if seed, _ := os.ReadFile(path); len(seed) < 5000 {
			f.Add(string(seed))
		}
	}
	conn := Conn(f, Open(f, ":memory:"))
	f.Fuzz(func(t *testing.T, input string) { fuzzed(t, conn, input, none) })
}

func FuzzWorkbook(f *testing.F) {
	f.Add(someRows, someStrings)
	f.Add(`<row r="3"><c r="B3" t="b"><v>1</v></c><c t="d"><v>2024-01-05T10:00</v></c></row><row><c r="A4" t="e"><v>#N/A</v></c></row><mergeCell ref="A1:A2"/>`, "")
	conn := Conn(f, Open(f, ":memory:"))
	f.Fuzz(func(t *testing.T, rows, shared string) { fuzzed(t, conn, workbook(rows, shared), none) })
}
