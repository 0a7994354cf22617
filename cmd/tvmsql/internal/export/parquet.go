package export

import (
	"cmp"
	"database/sql/driver"
	"fmt"
	"reflect"

	"github.com/parquet-go/parquet-go"
)

// groupBytes bounds a row group, which the writer holds in memory.
const groupBytes = 32 << 20

// ordered is a group whose fields keep their order, where a [parquet.Group] sorts them.
type ordered struct {
	parquet.Group
	fields []parquet.Field
}

func (o ordered) Fields() []parquet.Field { return o.fields }

type field struct {
	parquet.Node
	name string
}

func (f field) Name() string                    { return f.name }
func (field) Value(reflect.Value) reflect.Value { return reflect.Value{} } // rows are given as values

// parquetColumn picks the one type that holds all of a column's values, or else text.
func (j *job) parquetColumn(i int) (parquet.Node, func(driver.Value) parquet.Value) {
	seen := j.seen[i] &^ null
	asBytes := func(value driver.Value) parquet.Value {
		switch v := value.(type) {
		case string:
			return parquet.ByteArrayValue([]byte(v))
		case []byte:
			return parquet.ByteArrayValue(v)
		}
		return parquet.ByteArrayValue(appendText(nil, value))
	}
	switch {
	case seen&^text == 0:
		return parquet.String(), asBytes
	case seen&^(integer|large) == 0:
		return parquet.Int(64), func(v driver.Value) parquet.Value { return parquet.Int64Value(v.(int64)) }
	case seen&^(integer|float|infinite) == 0:
		return parquet.Leaf(parquet.DoubleType), func(v driver.Value) parquet.Value {
			if n, ok := v.(int64); ok {
				v = float64(n)
			}
			return parquet.DoubleValue(v.(float64))
		}
	}
	node, as := parquet.String(), "text"
	if seen&(blob|raw) != 0 {
		node, as = parquet.Leaf(parquet.ByteArrayType), "bytes"
	}
	if seen != blob {
		j.notes = append(j.notes, fmt.Sprintf("column %q has values that no one type holds, and is written as %s (CAST chooses)", j.names[i], as))
	}
	return node, asBytes
}

func (j *job) parquet() error {
	root := ordered{Group: parquet.Group{}}
	converters := make([]func(driver.Value) parquet.Value, len(j.names))
	for i, name := range j.names {
		var node parquet.Node
		node, converters[i] = j.parquetColumn(i)
		root.Group[name] = parquet.Optional(node)
		root.fields = append(root.fields, field{root.Group[name], name})
	}
	w := parquet.NewWriter(j.w, parquet.NewSchema("schema", root), parquet.Compression(&parquet.Snappy),
		parquet.DefaultEncodingFor(parquet.ByteArray, &parquet.Plain), parquet.CreatedBy("tvmsql", "1", ""))
	out, size := make(parquet.Row, len(j.names)), 0
	err := j.each(func(row []driver.Value) error {
		for i, value := range row {
			out[i], size = parquet.NullValue().Level(0, 0, i), size+8
			if value != nil {
				out[i] = converters[i](value).Level(0, 1, i)
			}
			if out[i].Kind() == parquet.ByteArray {
				size += len(out[i].ByteArray())
			}
		}
		if _, err := w.WriteRows([]parquet.Row{out}); err != nil || size < groupBytes {
			return err
		}
		size = 0
		return w.Flush()
	})
	return cmp.Or(err, w.Close())
}
