package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	meta "github.com/parquet-go/parquet-go/format"
)

// The decoder allocates whatever a file's counts say, and Go cannot recover from running out of
// memory. So every count in the footer and in the pages is checked before it sees them.
const (
	maxFooter     = 256 << 20
	maxHeader     = 16 << 20
	maxPage       = 256 << 20
	maxPageValues = 1 << 25
	maxDepth      = 100
)

// footer is the part of FileMetaData that we need. Writers differ most in the rest, such as statistics, and that cannot fail a file here.
type footer struct {
	Schema     []meta.SchemaElement `thrift:"2,required"`
	Groups     []rowGroup           `thrift:"4,required"`
	Keys       []key                `thrift:"5,optional"`
	CreatedBy  string               `thrift:"6,optional"`
	Encryption *struct{}            `thrift:"8,optional"`
}

type key struct {
	Name string `thrift:"1,required"`
}

type rowGroup struct {
	Chunks []chunk `thrift:"1,required"`
	Rows   int64   `thrift:"3,required"`
}

// chunk is one column of a row group.
type chunk struct {
	File  string `thrift:"1,optional"`
	Pages struct {
		Codec      meta.CompressionCodec `thrift:"4,required"`
		Values     int64                 `thrift:"5,required"`
		Data       int64                 `thrift:"9,required"`
		Dictionary int64                 `thrift:"11,optional"`
	} `thrift:"3,optional"`
}

var errEncrypted = refusal{errors.New("the Parquet file is encrypted: have the program that wrote it, with its key, write a plain one")}

func readFooter(r *io.SectionReader) (*footer, error) {
	var end [8]byte
	if _, err := r.ReadAt(end[:], max(0, r.Size()-8)); err != nil {
		return nil, unexpected(err)
	}
	size := int64(binary.LittleEndian.Uint32(end[:]))
	switch {
	case string(end[4:]) == "PARE":
		return nil, errEncrypted
	case string(end[4:]) != "PAR1" || size > r.Size()-12:
		return nil, errors.New("it has no footer")
	case size > maxFooter:
		return nil, refusal{fmt.Errorf("the Parquet file's footer is larger than the limit of %d MiB", maxFooter>>20)}
	}
	encoded := make([]byte, size)
	if _, err := r.ReadAt(encoded, r.Size()-8-size); err != nil {
		return nil, unexpected(err)
	}
	f := new(footer)
	if _, err := decode(encoded, f); err != nil {
		return nil, err
	} else if f.Encryption != nil { // the columns are, though the footer is plain
		return nil, errEncrypted
	}
	return f, checkSchema(f.Schema)
}

func checkSchema(schema []meta.SchemaElement) error {
	var open []int32 // how many children each enclosing group has left
	for _, e := range schema {
		for len(open) > 0 && open[len(open)-1] <= 0 {
			open = open[:len(open)-1]
		}
		if len(open) > 0 {
			open[len(open)-1]--
		}
		open = append(open, e.NumChildren.V)
		if len(open) > maxDepth {
			return refusal{fmt.Errorf("the Parquet file's fields are nested deeper than the limit of %d", maxDepth)}
		}
		if e.TypeLength.V < 0 || e.TypeLength.V > 1<<20 {
			return fmt.Errorf("the column %.40q has values of %d bytes", e.Name, e.TypeLength.V)
		}
	}
	return nil
}

// decoders returns what decodes the pages of each of so many columns. Only a file can give those,
// so we make one that has the schema, and a row group whose columns are endless and not compressed.
func decoders(schema []meta.SchemaElement, columns int) ([]parquet.ColumnChunk, error) {
	chunks := make([]meta.ColumnChunk, columns)
	for i := range chunks {
		chunks[i].MetaData = meta.ColumnMetaData{Codec: meta.Uncompressed, DataPageOffset: 4, TotalCompressedSize: math.MaxInt64 / 2}
	}
	encoded, err := thrift.Marshal(new(thrift.CompactProtocol), &meta.FileMetaData{Schema: schema, RowGroups: []meta.RowGroup{{Columns: chunks}}})
	if err != nil {
		return nil, err
	}
	file := append(binary.LittleEndian.AppendUint32(append([]byte("PAR1"), encoded...), uint32(len(encoded))), "PAR1"...)
	f, err := parquet.OpenFile(bytes.NewReader(file), int64(len(file)), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, err
	}
	return f.RowGroups()[0].ColumnChunks(), nil
}
