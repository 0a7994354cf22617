package importer_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/tvmsql/tvmsql/internal/testenv"
)

func asParquet[T any](t *testing.T, rows []T, options ...parquet.WriterOption) string {
	var out bytes.Buffer
	testenv.Must(t, parquet.Write(&out, rows, options...))
	return out.String()
}

// oldLZ4 writes the older codec in one of its ways.
type oldLZ4 struct {
	compress.Codec
	encode func(plain []byte) []byte
}

func (oldLZ4) CompressionCodec() format.CompressionCodec { return format.Lz4 }
func (c oldLZ4) Encode(_, plain []byte) ([]byte, error)  { return c.encode(plain), nil }

func TestParquetInTheOlderLZ4(t *testing.T) {
	block := func(plain []byte) []byte {
		packed, err := parquet.Lz4Raw.Encode(nil, plain)
		testenv.Must(t, err)
		return packed
	}
	sized := func(n int, p []byte) []byte { return append(binary.BigEndian.AppendUint32(nil, uint32(n)), p...) }
	hadoop := func(plain []byte) (out []byte) {
		for frame := range slices.Chunk(plain, 40) {
			out = append(out, sized(len(frame), nil)...)
			for part := range slices.Chunk(frame, 25) {
				out = append(out, sized(len(block(part)), block(part))...)
			}
		}
		return out
	}
	framed := func(plain []byte) []byte {
		var out bytes.Buffer
		w := lz4.NewWriter(&out)
		_, _ = w.Write(plain)
		testenv.Must(t, w.Close())
		return out.Bytes()
	}
	long := strings.Repeat("ab", 60)
	for _, encode := range []func([]byte) []byte{block, hadoop, framed} {
		file := asParquet(t, []struct{ S string }{{long}, {"c"}}, parquet.Compression(oldLZ4{&parquet.Lz4Raw, encode}))
		check(t, []guess{{file, "S: '" + long + "' / 'c'", "", none}})
	}
}

func TestParquetValuesThatCouldChangeUnseen(t *testing.T) {
	unmarked := asParquet(t, []struct{ B []byte }{{[]byte("a")}, {[]byte{0xff}}}, parquet.CreatedBy("other", "1", "1"))
	check(t, []guess{
		{unmarked, "B: 'a' / X'FF'", "--type B=blob", none},
		{unmarked, "B: X'61' / X'FF'", "--type B=blob", none.WithType("b", "blob")},
		{asParquet(t, []struct{ F float32 }{{123456792}, {1.1}}), "F: 123456792.0 / 1.1", "", none},
	})
}

func TestEncryptedParquetIsCalledSo(t *testing.T) {
	key := bytes.Repeat([]byte{7}, 16)
	for _, config := range []parquet.EncryptionConfig{
		{FooterKey: key, EncryptedFooter: true}, {FooterKey: key}, {FooterKey: key, ColumnKeys: map[string][]byte{"B": key}},
	} {
		check(t, []guess{{asParquet(t, []struct{ A, B int64 }{{1, 2}}, parquet.WithEncryption(&config)), "!", "is encrypted", none}})
	}
	check(t, []guess{{"PARENT,n\n1,2", "PARENT,n: 1|2", "", none}})
}

func TestAParquetPageThatFailsItsChecksum(t *testing.T) {
	file := asParquet(t, []struct {
		S string `parquet:",plain"`
	}{{"aaaa"}, {"some words"}, {"zzzz"}})
	check(t, []guess{{strings.Replace(file, "some", "same", 1), "!", "checksum", none}})
}
