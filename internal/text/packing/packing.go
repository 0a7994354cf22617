// Package packing knows gzip and zstd by their first bytes, and unpacks them.
package packing

import (
	"bytes"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// Of takes at least four bytes, if there are so many, and returns "gzip", "zstd" or "".
func Of(head []byte) string {
	skippable := len(head) >= 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18" // a frame that pzstd puts first
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		return "gzip"
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")), skippable:
		return "zstd"
	}
	return ""
}

// Open unpacks a stream of that kind. A zstd stream may ask for a window of at most so many bytes.
func Open(kind string, r io.Reader, window uint64) (io.ReadCloser, error) {
	if kind == "gzip" {
		return gzip.NewReader(r)
	}
	z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(window))
	if err != nil {
		return nil, err
	}
	return z.IOReadCloser(), nil
}
