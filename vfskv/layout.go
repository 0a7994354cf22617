package vfskv

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"
)

// Layout is a way to make keys.
type Layout string

const (
	// Named holds any number of databases, each under its name.
	Named Layout = "named"
	// Rivet2 is that of the npm package @rivetkit/sqlite-vfs 2.1 and 2.2. It holds
	// one database under each prefix, whatever its name, with pages of 4096 bytes.
	Rivet2 Layout = "rivet2"
)

const (
	defaultChunkSize = 4096
	journalSuffix    = "-journal"
	metaSize         = 10
)

func validChunkSize(n int) bool { return 512 <= n && n <= 65536 && n&(n-1) == 0 }

// fileKeys are the keys of one file.
type fileKeys struct{ meta, chunks []byte }

func (k fileKeys) chunk(index int64) []byte {
	return binary.BigEndian.AppendUint32(slices.Clip(k.chunks), uint32(index))
}

func (c Config) keysOf(name string, journal bool) fileKeys {
	tag := "\x00"
	if journal {
		name, tag = name+journalSuffix, "\x01"
	}
	if c.Layout == Rivet2 {
		return fileKeys{[]byte(c.Prefix + "\x08\x01\x00" + tag), []byte(c.Prefix + "\x08\x01\x01" + tag)}
	}
	return fileKeys{[]byte(c.Prefix + "\x09\x00" + name), []byte(c.Prefix + "\x09\x01" + name + "\x00")}
}

// These two keys are ours, and lie outside both layouts.
func (c Config) leaseKey(name string) []byte     { return []byte(c.Prefix + "\x0a\x00" + name) }
func (c Config) chunkSizeKey(name string) []byte { return []byte(c.Prefix + "\x0a\x01" + name) }

func (v *files) checkName(name string) error {
	if !utf8.ValidString(name) || strings.ContainsRune(name, 0) || strings.HasSuffix(name, journalSuffix) || strings.HasSuffix(name, "-wal") {
		return fmt.Errorf("the name %q must be UTF-8 with no NUL, and must not end in -journal or -wal", name)
	}
	if n, limit := len(v.config.keysOf(name, true).chunk(0)), v.store.Limits().KeyBytes; n > limit {
		return fmt.Errorf("the name makes keys of %d bytes, and the store takes %d", n, limit)
	}
	return nil
}

// A meta value, and that of the chunk size, is a version and then a number.
func encodeSize(size int64) []byte {
	return binary.LittleEndian.AppendUint64([]byte{1, 0}, uint64(size))
}

func decodeSize(value []byte) (int64, error) {
	if value == nil {
		return 0, nil
	}
	if len(value) != metaSize || value[0] != 1 || value[1] != 0 || binary.LittleEndian.Uint64(value[2:]) > math.MaxUint32<<16 {
		return 0, fmt.Errorf("the store holds %.20x where a file's size should be: it is damaged, or from a later release", value)
	}
	return int64(binary.LittleEndian.Uint64(value[2:])), nil
}
