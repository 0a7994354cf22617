// Package capacity proves that databases pass the guest's 4 GiB, and pass RAM.
//
// Each case loads rows that can be worked out again from their ids, reads every one back, and
// checks that the guest stayed small while the host held the data. Cases a to c take a second. The
// large ones run only when asked for, by name in "tvmsql capacity" or so:
//
//	TVM_COMBINED_4GIB=1 go test ./capacity    d, e and f: past 4 GiB
//	TVM_BEYOND_RAM=1 go test ./capacity       g and h: past the budget
//
// Cases i and j join the first line in a build that has the wasm64 engines.
package capacity

import (
	"bytes"
	"fmt"
	"path/filepath"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/sys/sysmem"
	"github.com/tvmsql/tvmsql/internal/testenv/proof"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
	"github.com/tvmsql/tvmsql/tvm"
)

const (
	mib, gib, gb = 1 << 20, 1 << 30, 1_000_000_000
	wall         = 4 * gib

	everything = "SELECT id, b FROM t"
	// Four rows of this width fill a page, and an index on them needs no overflow pages.
	wide, pageSize = 960, 4096
)

// All lists the cases. Size is the bytes of data in a, b and c.
func All(size int64) []proof.Proof {
	const combined, beyond = "TVM_COMBINED_4GIB", "TVM_BEYOND_RAM"
	return []proof.Proof{
		{Name: "a", About: "the page cache over a disk file", Run: func(r *proof.Run) { cacheAlone(r, size) }},
		{Name: "b", About: "the VFS alone", Run: func(r *proof.Run) { vfsAlone(r, size) }},
		{Name: "c", About: "the page cache over the VFS", Run: func(r *proof.Run) { both(r, size) }},
		{Name: "d", About: "case c above 4 GiB", Gate: combined, Run: func(r *proof.Run) { both(r, wall+100*mib) }},
		{Name: "e", About: "a 6 GB database, and an index whose sort passes 4 GiB", Gate: combined, Run: largeSort},
		{Name: "f", About: "a 10 GB disk database with a 6 GB hot set", Gate: combined, Run: hotSet},
		{Name: "g", About: "6 GiB in a budget of 512 MiB", Gate: beyond, Run: func(r *proof.Run) { overBudget(r, 6*gib, 512*mib) }},
		{Name: "h", About: "32 GiB in a budget of 2 GiB", Gate: beyond, Run: func(r *proof.Run) { overBudget(r, 32*gib, 2*gib) }},
		{Name: "i", About: "over 5 GiB in linear memory, on wasm64-plain", Gate: combined, Needs: "wasm64-plain", Run: inLinearMemory},
		{Name: "j", About: "a statement whose heap passes 4 GiB, on wasm64", Gate: combined, Needs: "wasm64", Run: largeHeap},
	}
}

var format = bytesize.Format

func narrowRows(bytes int64) proof.Rows { return proof.Rows{Count: bytes / 200, Width: 200} }

// wideRows makes a database of that size.
func wideRows(bytes int64) proof.Rows { return proof.Rows{Count: bytes / pageSize * 4, Width: wide} }

func diskFile(r *proof.Run) string { return sqldriver.FileURI(filepath.Join(r.Folder, "capacity.db")) }

func loadAndVerify(r *proof.Run, dsn string, rows proof.Rows) *proof.DB {
	db := r.Open(dsn)
	db.Load(rows)
	db.Verify(rows, everything, nil)
	return db
}

func checkGuest(r *proof.Run, db *proof.DB, limit int64) {
	used := db.Counters().LinearMemoryBytes
	r.Check(used <= limit, "linear memory peaked at %s (at most %s)", format(used), format(limit))
}

func checkDatabase(r *proof.Run, db *proof.DB, least int64) {
	size := db.Largest(tvm.Blob)
	r.Check(size >= least, "the database's region holds %s (at least %s)", format(size), format(least))
}

func cacheAlone(r *proof.Run, size int64) {
	db := loadAndVerify(r, diskFile(r)+"?_engine="+r.Guest()+"&_cold_cache=on&_pragma=cache_size(5)", narrowRows(size))
	held, least := db.Largest(tvm.PageStore), min(size*53/100, 5*mib)
	r.Check(held >= least, "the page store holds %s (at least %s)", format(held), format(least))
	checkGuest(r, db, 64*mib)
}

func vfsAlone(r *proof.Run, size int64) {
	db := loadAndVerify(r, ":memory:?_pcache=stock&_pragma=cache_size(5)", narrowRows(size))
	checkDatabase(r, db, size)
	checkGuest(r, db, 64*mib)
}

func both(r *proof.Run, size int64) {
	db := loadAndVerify(r, ":memory:?_engine="+r.Guest()+"&_cold_cache=on&_pragma=cache_size(5)", narrowRows(size))
	checkDatabase(r, db, size)
	stats := db.Counters()
	r.Check(stats.Regions >= 2, "%d regions; the page store holds %s", stats.Regions, format(db.Largest(tvm.PageStore)))
	r.Check(stats.PcacheEvictions > 0, "%d evictions, %d hits on copies", stats.PcacheEvictions, stats.PcacheColdHits)
	checkGuest(r, db, 64*mib)
}

func largeSort(r *proof.Run) {
	rows := wideRows(6 * gb)
	db := loadAndVerify(r, ":memory:", rows)
	checkDatabase(r, db, 6*gb)

	start, done, peak := time.Now(), make(chan struct{}), make(chan int64, 1)
	go func() {
		var most int64
		for tick := time.Tick(time.Second); ; {
			select {
			case <-tick:
				most = max(most, db.Largest(tvm.Scratch))
			case <-done:
				peak <- most
				return
			}
		}
	}()
	_, err := db.ExecContext(r.Context, "CREATE INDEX by_b ON t(b)")
	close(done)
	r.Must(err)
	sorted := <-peak
	r.Check(sorted > wall, "the index took %v, and its sort reached %s (over 4 GiB)", time.Since(start).Round(time.Second), format(sorted))

	var last []byte
	misplaced := 0
	db.Verify(rows, everything+" INDEXED BY by_b ORDER BY b", func(b []byte) {
		if bytes.Compare(last, b) > 0 {
			misplaced++
		}
		last = append(last[:0], b...)
	})
	r.Check(misplaced == 0, "%d rows of the index are out of order", misplaced)
	checkDatabase(r, db, 11*gb)
	checkGuest(r, db, 64*mib)
}

func need(r *proof.Run, memory, disk int64) {
	if have := sysmem.Available(); have != 0 && have < memory {
		r.Must(fmt.Errorf("this case needs %s of memory, and %s is available", format(memory), format(have)))
	}
	if have := sysmem.FreeDisk(r.Folder); have != 0 && have < disk {
		r.Must(fmt.Errorf("this case needs %s of disk in %s, which has %s: choose another with --spill-dir", format(disk), r.Folder, format(have)))
	}
}

func hotSet(r *proof.Run) {
	r.Tiers.Budget = 8 * gb
	need(r, 7*gb, 11*gb)
	writer := r.Open(diskFile(r) + "?_cold_cache=off")
	writer.Load(wideRows(10 * gb))
	writer.Verify(wideRows(10*gb), everything, nil)
	r.Must(writer.Close())

	db, hot := r.Open(fmt.Sprintf("%s?_engine=%s&_pragma=cache_size(-%d)", diskFile(r), r.Guest(), 8*gb/1024)), wideRows(6*gb)
	query := fmt.Sprintf("%s WHERE id <= %d", everything, hot.Count)
	db.Verify(hot, query, nil)
	first := db.Counters().FileReads
	db.Verify(hot, query, nil)
	second := db.Counters().FileReads - first
	r.Check(second < first/1000, "file reads: %d in the first pass, %d in the second", first, second)
	held := db.Largest(tvm.PageStore)
	r.Check(held > wall, "the page store holds %s (over 4 GiB)", format(held))
	checkGuest(r, db, 192*mib)
}

func overBudget(r *proof.Run, size, budget int64) {
	r.Tiers.Budget = budget
	need(r, budget, size+size/16)
	sysmem.ResetPeak()
	db := loadAndVerify(r, ":memory:", wideRows(size+size/15))
	checkDatabase(r, db, size)
	stats := db.Counters()
	r.Note("hot %s, warm %s, cold %s", format(stats.HotBytes), format(stats.WarmBytes), format(stats.ColdBytes))
	r.Check(stats.TableBytes <= size/200, "tables take %s (at most 0.5%% of the data)", format(stats.TableBytes))
	if self, ok := sysmem.Self(); ok {
		limit := budget + budget/10 + 96*mib
		r.Check(self.PeakRSS <= limit, "RSS peaked at %s (at most %s)", format(self.PeakRSS), format(limit))
	}
}
