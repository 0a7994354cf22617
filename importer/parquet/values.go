package parquet

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	meta "github.com/parquet-go/parquet-go/format"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
)

// conversion makes cells of a column's values. It appends their bytes to the table's text.
type conversion struct {
	sqlType string
	convert func(*parquet.Value) cell.Cell
}

// logicalType returns a column's annotation, from the older kind if it has only that.
func logicalType(e meta.SchemaElement) meta.LogicalTypeValue {
	if e.LogicalType.Value != nil || !e.ConvertedType.Valid {
		return e.LogicalType.Value
	}
	millis, micros := meta.TimeUnit{Value: &meta.MilliSeconds{}}, meta.TimeUnit{Value: &meta.MicroSeconds{}}
	switch e.ConvertedType.V {
	case deprecated.UTF8, deprecated.Enum, deprecated.Json:
		return &meta.StringType{}
	case deprecated.Decimal:
		return &meta.DecimalType{Scale: e.Scale.V, Precision: e.Precision.V}
	case deprecated.Date:
		return &meta.DateType{}
	case deprecated.TimeMillis:
		return &meta.TimeType{Unit: millis}
	case deprecated.TimeMicros:
		return &meta.TimeType{Unit: micros}
	case deprecated.TimestampMillis:
		return &meta.TimestampType{Unit: millis}
	case deprecated.TimestampMicros:
		return &meta.TimestampType{Unit: micros}
	case deprecated.Uint8, deprecated.Uint16, deprecated.Uint32, deprecated.Uint64:
		return &meta.IntType{}
	}
	return nil
}

func (t *table) conversionOf(e meta.SchemaElement) conversion {
	physical := e.Type.V
	isInteger := physical == meta.Int32 || physical == meta.Int64
	isBytes := physical == meta.ByteArray || physical == meta.FixedLenByteArray
	integer := func(v *parquet.Value) int64 {
		if physical == meta.Int32 {
			return int64(v.Int32())
		}
		return v.Int64()
	}
	timed := func(layout string, at func(*parquet.Value) time.Time) conversion {
		return conversion{"TEXT", func(v *parquet.Value) cell.Cell { return t.time(e.Name, at(v).UTC(), layout) }}
	}
	floating := func(value func(*parquet.Value) float64) conversion {
		return conversion{"REAL", func(v *parquet.Value) cell.Cell { return t.real(value(v)) }}
	}
	switch logical := logicalType(e).(type) {
	case *meta.DecimalType:
		if logical.Scale < 0 || logical.Scale > 1000 || !isInteger && !isBytes {
			fail(fmt.Errorf("the decimal column %q has no sense", e.Name))
		}
		return conversion{"REAL", func(v *parquet.Value) cell.Cell {
			if isInteger {
				return t.decimal(e.Name, strconv.FormatInt(integer(v), 10), int(logical.Scale))
			}
			return t.decimal(e.Name, twosComplement(v.ByteArray()), int(logical.Scale))
		}}
	case *meta.DateType:
		return timed(time.DateOnly, func(v *parquet.Value) time.Time { return time.Unix(integer(v)*86400, 0) })
	case *meta.TimeType:
		return timed("15:04:05.999999999", func(v *parquet.Value) time.Time { return sinceEpoch(integer(v), logical.Unit) })
	case *meta.TimestampType:
		return timed(cell.DateTime, func(v *parquet.Value) time.Time { return sinceEpoch(integer(v), logical.Unit) })
	case *meta.IntType:
		if !logical.IsSigned && physical == meta.Int32 {
			integer = func(v *parquet.Value) int64 { return int64(v.Uint32()) }
		} else if !logical.IsSigned {
			return conversion{"INTEGER", func(v *parquet.Value) cell.Cell { return t.decimal(e.Name, strconv.FormatUint(v.Uint64(), 10), 0) }}
		}
	case *meta.UUIDType:
		return conversion{"TEXT", func(v *parquet.Value) cell.Cell {
			p := v.ByteArray()
			t.text = fmt.Appendf(t.text, "%x-%x-%x-%x-%x", p[:4], p[4:6], p[6:8], p[8:10], p[10:16])
			return cell.Cell{Kind: cell.Text}
		}}
	case *meta.Float16Type:
		return floating(func(v *parquet.Value) float64 { return half(binary.LittleEndian.Uint16(v.ByteArray())) })
	case *meta.StringType, *meta.EnumType, *meta.JsonType:
		return conversion{"TEXT", func(v *parquet.Value) cell.Cell { return t.bytes(v, true) }}
	}
	switch {
	case physical == meta.Boolean:
		return conversion{"INTEGER", func(v *parquet.Value) cell.Cell {
			if v.Boolean() {
				return cell.Cell{Kind: cell.Integer, Integer: 1}
			}
			return cell.Cell{Kind: cell.Integer}
		}}
	case isInteger:
		return conversion{"INTEGER", func(v *parquet.Value) cell.Cell { return cell.Cell{Kind: cell.Integer, Integer: integer(v)} }}
	case physical == meta.Int96:
		return timed(cell.DateTime, func(v *parquet.Value) time.Time { return julian(v.Int96()) })
	case physical == meta.Float:
		return floating(func(v *parquet.Value) float64 { return widen(v.Float()) })
	case physical == meta.Double:
		return floating((*parquet.Value).Double)
	}
	// Older writers, such as Impala, do not mark their strings.
	unmarked := physical == meta.ByteArray && e.LogicalType.Value == nil && !t.marksStrings
	told := false
	return conversion{"BLOB", func(v *parquet.Value) cell.Cell {
		c := t.bytes(v, unmarked)
		if c.Kind == cell.Text && !told {
			told = true
			t.Note(fmt.Sprintf("column %q is of bytes, and its values that are valid UTF-8 are taken for text", e.Name), "--type "+e.Name+"=blob keeps them bytes")
		}
		return c
	}}
}

func (t *table) bytes(v *parquet.Value, isText bool) cell.Cell {
	p := v.ByteArray()
	t.text = append(t.text, p...)
	if isText && utf8.Valid(p) {
		return cell.Cell{Kind: cell.Text}
	}
	return cell.Cell{Kind: cell.Blob}
}

func (t *table) real(x float64) cell.Cell {
	if math.IsNaN(x) {
		t.Note("NaN is taken for NULL, since SQL has no such number", "")
		return cell.Cell{Kind: cell.Null}
	}
	return cell.Cell{Kind: cell.Real, Real: x}
}

// widen returns the shortest decimal that is this float, so that 1.1 is not 1.10000002384186.
// A whole number stays exact, since 123456792 is not 123456790.
func widen(x float32) float64 {
	if wide := float64(x); wide == math.Trunc(wide) {
		return wide
	}
	var room [24]byte
	wide, _ := strconv.ParseFloat(string(strconv.AppendFloat(room[:0], float64(x), 'g', -1, 32)), 64) // it is well-formed
	return wide
}

func half(bits uint16) float64 {
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	x := math.Ldexp(1024+fraction, exponent-25)
	switch {
	case exponent == 0:
		x = math.Ldexp(fraction, -24)
	case exponent == 31 && fraction == 0:
		x = math.Inf(1)
	case exponent == 31:
		x = math.NaN()
	}
	return math.Copysign(x, float64(int16(bits)))
}

func twosComplement(p []byte) string {
	if len(p) > 512 {
		fail(fmt.Errorf("a decimal has %d bytes", len(p)))
	}
	n := new(big.Int).SetBytes(p)
	if len(p) > 0 && p[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(p))))
	}
	return n.String()
}

// decimal puts the point into an integer's digits.
func (t *table) decimal(column, unscaled string, scale int) cell.Cell {
	digits, negative := strings.CutPrefix(unscaled, "-")
	digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
	start := len(t.text)
	if negative {
		t.text = append(t.text, '-')
	}
	t.text = append(t.text, digits[:len(digits)-scale]...)
	if scale > 0 {
		t.text = append(append(t.text, '.'), digits[len(digits)-scale:]...)
	}
	if len(digits) > 15 && cell.ReadNumber(t.text[start:], true).Class != cell.Sure {
		t.Note(fmt.Sprintf("column %q has numbers with more digits than SQL's hold, and they are kept exact, as text", column), "--type "+column+"=real rounds them")
	}
	return cell.Cell{Kind: cell.Digits}
}

func sinceEpoch(n int64, unit meta.TimeUnit) time.Time {
	switch unit.Value.(type) {
	case *meta.MilliSeconds:
		return time.UnixMilli(n)
	case *meta.MicroSeconds:
		return time.UnixMicro(n)
	}
	return time.Unix(0, n)
}

// julian reads Impala's timestamp: nanoseconds, and a Julian day.
func julian(v deprecated.Int96) time.Time {
	const epoch = 2440588
	nanoseconds, days := int64(v[1])<<32|int64(v[0]), int64(int32(v[2]))-epoch
	if days < -epoch { // Spark's count of microseconds overflowed as it was written, and the same overflow undoes that
		return time.UnixMicro(days*86400e6 + nanoseconds/1000)
	}
	return time.Unix(days*86400, nanoseconds)
}

func (t *table) time(column string, at time.Time, layout string) cell.Cell {
	if year := at.Year(); year < 0 || year > 9999 {
		t.Note(fmt.Sprintf("column %q has years outside 0 to 9999, which SQLite's date functions do not take", column), "")
	}
	t.text = at.AppendFormat(t.text, layout)
	return cell.Cell{Kind: cell.Text}
}
