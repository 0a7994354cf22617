package render

import (
	"bufio"
	"database/sql/driver"
	"strings"
	"testing"
)

func TestATableStreamsAndWidens(t *testing.T) {
	var out strings.Builder
	w := bufio.NewWriter(&out)
	table := New(w, Style{Mode: "table"}, []string{"a"})
	for range pageRows {
		table.Row([]driver.Value{int64(1)})
	}
	_ = w.Flush()
	if strings.Count(out.String(), "\n") < pageRows {
		t.Fatal("the first page was held back")
	}
	table.Row([]driver.Value{"two\nlines"})
	table.End()
	_ = w.Flush()
	if want := "| 1 |\n+---+\n+-------+\n|   a   |\n+-------+\n| two   |\n| lines |\n+-------+\n"; !strings.HasSuffix(out.String(), want) {
		t.Fatalf("the table ends:\n%s", out.String()[out.Len()-len(want):])
	}
}

func TestVisible(t *testing.T) {
	if got := Visible("a\x1b\x7f\u009b\u202e\xff\té\n"); got != `a^[^?\u009b\u202e\xff`+"\té\n" {
		t.Fatal(got)
	}
}
