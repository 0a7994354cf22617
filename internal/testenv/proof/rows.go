package proof

import (
	"database/sql"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"time"

	"github.com/tvmsql/tvmsql"
)

// Rows describes the table t(id, b), whose blobs are incompressible and follow from their ids.
type Rows struct {
	Count int64
	Width int // bytes in each blob
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func fill(b []byte, id int64) {
	var random rand.PCG
	random.Seed(uint64(id), uint64(id))
	for len(b) > 0 {
		var word [8]byte
		binary.LittleEndian.PutUint64(word[:], random.Uint64())
		b = b[copy(b, word[:]):]
	}
}

// term is one row's part of a checksum, which is a sum and so ignores order.
func term(id int64, b []byte) uint64 { return uint64(crc32.Checksum(b, castagnoli)) * uint64(2*id+1) }

func (r *Run) tick(label string, done, total int64) {
	if r.Progress != nil && (done%4096 == 0 || done == total) {
		r.Progress(label, done, total)
	}
}

// Load creates and fills the table.
func (db *DB) Load(rows Rows) {
	r, start := db.run, time.Now()
	db.Do("CREATE TABLE t(id INTEGER PRIMARY KEY, b BLOB)")
	conn, err := db.Conn(r.Context)
	r.Must(err)
	defer conn.Close()
	appender, err := tvmsql.NewAppender(r.Context, conn, "t", "id", "b")
	r.Must(err)
	defer appender.Abort()
	b := make([]byte, rows.Width)
	for id := int64(1); id <= rows.Count; id++ {
		fill(b, id)
		r.Must(appender.Append(id, b))
		r.tick("loading", id, rows.Count)
	}
	r.Must(appender.Commit())
	r.Note("loaded %d rows of %d bytes in %v", rows.Count, rows.Width, time.Since(start).Round(time.Millisecond))
}

// Verify checks that a query for id and b gives exactly those rows, in any order.
// It shows each blob to visit, which may be nil.
func (db *DB) Verify(want Rows, query string, visit func(b []byte)) {
	r, start := db.run, time.Now()
	rows, err := db.QueryContext(r.Context, query)
	r.Must(err)
	defer rows.Close()
	var id, count int64
	var sum, wantSum uint64
	var b sql.RawBytes
	for rows.Next() {
		r.Must(rows.Scan(&id, &b))
		sum += term(id, b)
		if visit != nil {
			visit(b)
		}
		count++
		r.tick("verifying", count, want.Count)
	}
	r.Must(rows.Err())
	took := time.Since(start).Round(time.Millisecond)
	b = make([]byte, want.Width)
	for id := int64(1); id <= want.Count; id++ {
		fill(b, id)
		wantSum += term(id, b)
	}
	r.Check(count == want.Count && sum == wantSum, "read %d of %d rows in %v, with checksum %016x (want %016x)", count, want.Count, took, sum, wantSum)
}
