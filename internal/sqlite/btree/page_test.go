package btree

import (
	"fmt"
	"strings"
	"testing"
)

func pageOf(t *testing.T, image []byte, number uint32) Page {
	p, ok := Parse(image[(number-1)*512:][:512], number)
	if !ok {
		t.Fatal("page", number)
	}
	return p
}

func TestADescentFindsEachRowsIntegers(t *testing.T) {
	image, want := build(t, "PRAGMA page_size=512", strings.Replace(mixed, "%d", "3000", 1), "DELETE FROM t WHERE length(a) > 100",
		fmt.Sprintf("SELECT rowid, iif(typeof(a) = 'integer', a, %d) FROM t", NoInteger))
	for line := range strings.Lines(want) {
		var rowid, a int64
		if _, err := fmt.Sscanf(line, "%d|%d", &rowid, &a); err != nil {
			t.Fatal(err)
		}
		p := pageOf(t, image, root)
		for p.Kind.IsInterior() {
			p = pageOf(t, image, p.Child(p.Find(rowid)))
		}
		var fields [2]int64
		if cell := p.Find(rowid); p.Rowid(cell) != rowid || p.Integers(cell, fields[:]) == 0 || fields[0] != a {
			t.Fatalf("got %d for the row %s", fields, line)
		}
	}
}

func TestAnIndexEndsWithTheRowid(t *testing.T) {
	image, _ := build(t, "PRAGMA page_size=512", "CREATE TABLE t(s, n); CREATE INDEX i ON t(s, n); INSERT INTO t(rowid, s, n) VALUES (70000, 'x', -5)")
	p, fields := pageOf(t, image, root+1), [4]int64{}
	if n := p.Integers(0, fields[:]); p.Kind != IndexLeaf || n != 3 || fields != [4]int64{NoInteger, -5, 70000} {
		t.Error(p.Kind, n, fields)
	}
}

// useEveryPage calls each method on whatever the bytes are. None may panic.
func useEveryPage(image []byte) {
	var fields [8]int64
	for number := range uint32(len(image) / 512) {
		p, _ := Parse(image[number*512:][:512], number+1)
		p.Child(p.Find(100))
		for cell := range p.Cells() {
			p.Child(cell)
			p.Rowid(cell)
			record, _, _ := p.Payload(cell)
			Values(record, 8)
			p.Integers(cell, fields[:])
		}
	}
}
