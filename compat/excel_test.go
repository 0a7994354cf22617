package compat

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/tvmsql/tvmsql/importer"
	_ "github.com/tvmsql/tvmsql/importer/xlsx"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func sampleWorkbook(t testing.TB) string {
	book := excelize.NewFile()
	defer book.Close()
	_, err := book.NewSheet("Sales")
	testenv.Must(t, err)
	testenv.Must(t, book.SetCellStr("Sheet1", "A1", "Read me"))
	for at, row := range map[string][]any{
		"B1": {"Report"}, "B2": {"Made today"}, "B4": {"day", "at", "clock", "zip", "n", "ok", "code"},
		"B5": {45296, 45296.75, 0.375, 712, 0.1, true, "12"}, "B7": {59, 61.5, 0.5, 10001, "#N/A", false, "=x"},
	} {
		testenv.Must(t, book.SetSheetRow("Sales", at, &row))
	}
	for column, format := range map[string]*excelize.Style{"B": {NumFmt: 14}, "C": {CustomNumFmt: new(`d"th" mmm h:mm`)}, "D": {NumFmt: 18}, "E": {CustomNumFmt: new("00000")}, "F": {CustomNumFmt: new(`0.0 "days"`)}} {
		style, err := book.NewStyle(format)
		testenv.Must(t, err)
		testenv.Must(t, book.SetCellStyle("Sales", column+"5", column+"7", style))
	}
	out, err := book.WriteToBuffer()
	testenv.Must(t, err)
	return out.String()
}

func TestWeReadWhatExcelizeWrites(t *testing.T) {
	const all, rows = "SELECT quote(day), quote(at), quote(clock), quote(zip), quote(n), quote(ok), quote(code) FROM t",
		"'2024-01-05'|'2024-01-05 18:00:00'|'09:00:00'|'00712'|0.1|1|'12'\n'1900-02-28'|'1900-03-01 12:00:00'|'12:00:00'|'10001'|NULL|0|'=x'"
	for _, c := range []struct {
		options           importer.Options
		query, want, says string
	}{
		{importer.Options{}, all, rows, `it read "Sales"`},
		{importer.Options{Sheet: "sales"}, all, rows, "took line 4"},
		{importer.Options{Sheet: "1", NoHeader: true}, "SELECT column_1 FROM t", "Read me", "[] <nil>"},
		{importer.Options{Sheet: "3"}, "SELECT count(*) FROM sqlite_schema", "0", `["Sheet1" "Sales"]`},
	} {
		conn := dbtest.Conn(t, dbtest.Open(t, ":memory:"))
		report, err := importer.Import(t.Context(), conn, "t", strings.NewReader(sampleWorkbook(t)), c.options)
		if said := fmt.Sprint(report.Notes, err); !strings.Contains(said, c.says) {
			t.Errorf("%+v: %s", c.options, said)
		}
		dbtest.Want(t, conn, c.want, c.query)
	}
}

func TestExcelizeReadsWhatWeWrite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.xlsx")
	must(t, command(t, "--export", path, ":memory:", "select 0.25 n, '=1+1' s").Run())
	book, err := excelize.OpenFile(path)
	must(t, err)
	defer book.Close()
	formula, _ := book.GetCellFormula("Sheet1", "B2")
	if rows, err := book.GetRows("Sheet1"); fmt.Sprint(rows) != "[[n s] [0.25 =1+1]]" || formula != "" {
		t.Errorf("the rows are %q, with the formula %q: %v", rows, formula, err)
	}
}
