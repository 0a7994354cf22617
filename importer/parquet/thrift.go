package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
)

// decode reads the struct that p begins with, once it has seen that all which it claims is there.
func decode(p []byte, to any) (size int, err error) {
	rest, err := skip(p, typeStruct, 0)
	if err != nil {
		return 0, err
	}
	size = len(p) - len(rest)
	return size, unexpected(thrift.Unmarshal(new(thrift.CompactProtocol), p[:size], to))
}

// The types of Thrift's compact protocol: https://github.com/apache/thrift/blob/master/doc/specs/thrift-compact-protocol.md
const (
	typeTrue = 1 + iota
	typeFalse
	typeByte
	typeI16
	typeI32
	typeI64
	typeDouble
	typeBinary
	typeList
	typeSet
	typeMap
	typeStruct
)

// skip returns what follows a value.
func skip(p []byte, kind byte, depth int) (rest []byte, err error) {
	take := func(n uint64) (first byte) {
		if n > uint64(len(p)) {
			p, err = nil, io.ErrUnexpectedEOF
		} else if n > 0 {
			first, p = p[0], p[n:]
		}
		return first
	}
	varint := func() uint64 {
		x, n := binary.Uvarint(p)
		if n <= 0 {
			n = len(p) + 1
		}
		take(uint64(n))
		return x
	}
	switch {
	case depth > 32:
		return nil, errors.New("its metadata is nested too deep")
	case kind == typeTrue || kind == typeFalse || kind == typeByte:
		take(1)
	case kind == typeI16 || kind == typeI32 || kind == typeI64:
		varint()
	case kind == typeDouble:
		take(8)
	case kind == typeBinary:
		take(varint())
	case kind == typeList || kind == typeSet:
		head := take(1)
		count := uint64(head >> 4)
		if count == 15 {
			count = varint()
		}
		for ; count > 0 && err == nil; count-- {
			p, err = skip(p, head&15, depth+1)
		}
	case kind == typeStruct:
		for head := take(1); head != 0 && err == nil; head = take(1) {
			if head>>4 == 0 {
				varint()
			}
			if head&15 != typeTrue && head&15 != typeFalse && err == nil {
				if p, err = skip(p, head&15, depth+1); err != nil {
					break
				}
			}
		}
	default:
		return nil, fmt.Errorf("its metadata has a value of type %d", kind)
	}
	return p, err
}
