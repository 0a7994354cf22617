//go:build unix

package diskcache

import (
	"io/fs"
	"syscall"
)

// allocated leaves out a file's holes.
func allocated(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Blocks * 512 }
