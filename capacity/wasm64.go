package capacity

import (
	"errors"
	"fmt"
	"strings"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv/proof"
)

func inLinearMemory(r *proof.Run) {
	const size = 5*gib + 100*mib
	need(r, size+gib, 0)
	db, rows := r.Open(":memory:", tvmsql.WithEngine("wasm64-plain")), wideRows(size)
	db.Load(rows)
	db.Verify(rows, everything, nil)
	faults := db.Int("SELECT count(*) FROM pragma_quick_check WHERE quick_check <> 'ok'")
	r.Check(faults == 0, "quick_check found %d faults", faults)
	held, stats := db.Int("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"), db.Counters()
	r.Check(held > 5*gib && stats.LinearMemoryBytes > held, "the database has %s (over 5 GiB), in %s of linear memory", format(held), format(stats.LinearMemoryBytes))
	r.Check(stats.RegionBytes == 0, "regions hold %s (none)", format(stats.RegionBytes))
}

// largeHeap has SQLite build nine strings of 500 MB at once, since no one value can pass a gigabyte.
func largeHeap(r *proof.Run) {
	const texts, pieces, piece = 9, 5000, 100_000
	need(r, 10*gb, 0)
	var checks []string
	for i := range texts {
		text := fmt.Sprintf("group_concat(printf('%%0%dd', value + %d), '')", piece, i)
		checks = append(checks, fmt.Sprintf("(octet_length(%s) = %d AND CAST(substr(%[1]s, -%[3]d) AS INTEGER) = %d)", text, pieces*piece, piece, pieces+i))
	}
	query := fmt.Sprintf("SELECT %s FROM generate_series(1, %d)", strings.Join(checks, " + "), pieces)

	narrow := r.Open(":memory:", tvmsql.WithEngine("wasm"))
	_, err := narrow.ExecContext(r.Context, query)
	r.Check(errors.Is(err, tvmsql.ErrNoMemory), "the statement gives: %v", err)
	r.Must(narrow.Close())

	db := r.Open(":memory:", tvmsql.WithEngine("wasm64"))
	right := db.Int(query)
	r.Check(right == texts, "%d of %d strings are right", right, texts)
	peak := db.Counters().HeapPeakBytes
	r.Check(peak > wall, "SQLite's heap peaked at %s (over 4 GiB)", format(peak))
}
