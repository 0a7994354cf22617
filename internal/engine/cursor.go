package engine

import (
	"context"
	"errors"

	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

// Cursor is a query whose rows go into vectors.
type Cursor struct{ stmt *Stmt }

// maxFetched is the most that a cursor takes of one value that does not fit the frame, with all that its heap has already.
const maxFetched = 4 << 20

var errLongRow = errors.New("a row has more text than the host takes")

// Cursor compiles a query. Summands has a bit for each column whose text and blobs are wanted as the numbers that sum() takes them for.
func (t *Takeover) Cursor(ctx context.Context, sql string, summands uint64) (Cursor, error) {
	s, err := t.prepare(ctx, sql)
	if err == nil {
		s.summands = summands
	}
	return Cursor{s}, err
}

// Fetch appends some rows to a vector for each column, and reports whether there may be more.
// If the last call had no more, it starts the query, with those parameters.
func (k Cursor) Fetch(ctx context.Context, parameters []byte, columns []*vector.Vector) (more bool, err error) {
	s, c := k.stmt, k.stmt.conn
	if err := c.enter(ctx); err != nil {
		return false, err
	}
	defer c.leave()
	if s.open {
		more, err = s.step(opFetch, 0, allRows)
	} else {
		more, err = s.start(opQuery, parameters, -1)
	}
	if err != nil {
		return false, err
	}
	return more, c.decodeColumns(columns, c.frame.values[:c.frame.used], int(c.frame.rows))
}

const allRows = ^uint64(0)

func (c *Conn) decodeColumns(columns []*vector.Vector, in []byte, rows int) error {
	first := columns[0].Len()
	for _, v := range columns {
		v.Resize(first + rows)
	}
	for row := first; row < first+rows; row++ {
		for _, v := range columns {
			tag := in[0]
			kind := kinds[tag%byReference]
			switch {
			case tag == tagNull:
				v.Set(row, kind, 0)
				in = in[1:]
			case tag == tagInteger || tag == tagFloat:
				v.Set(row, kind, le.Uint64(in[1:]))
				in = in[9:]
			case tag&byReference == 0:
				end := 5 + le.Uint32(in[1:])
				v.Set(row, kind, v.Heap.Add(in[5:end]))
				in = in[end:]
			case len(v.Heap.Bytes)+int(le.Uint32(in[1:])) > maxFetched:
				return errLongRow
			default:
				v.Set(row, kind, v.Heap.Add(c.machine.View(le.Uint64(in[5:]), int(le.Uint32(in[1:])))))
				in = in[13:]
			}
		}
	}
	return nil
}

var kinds = [byReference]vector.Kind{tagInteger: vector.Integer, tagFloat: vector.Real, tagText: vector.Text, tagBlob: vector.Blob, tagNull: vector.Null}
