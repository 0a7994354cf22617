package diskcache

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	suffix    = ".tvmcache" // no file without it is ever deleted
	blockSize = 4 << 10     // of the file system, near enough
)

// makeRoom reports whether so many bytes may be written. Other processes write too, so each looks at the folder
// again after a sixteenth of the limit. If too little is left then, it deletes the objects that were used longest ago.
func (c *Cache) makeRoom(bytes int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if bytes > c.room && bytes <= c.limit/2 {
		share := max(c.limit/16, bytes)
		c.room = min(c.limit-c.shrink(c.limit-2*share), share)
	}
	if bytes > c.room {
		return false
	}
	c.room -= bytes
	return true
}

// shrink returns what the folder then holds.
func (c *Cache) shrink(most int64) (held int64) {
	entries, _ := os.ReadDir(c.dir) // one that has gone holds nothing
	var files []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil && strings.HasSuffix(e.Name(), suffix) {
			files, held = append(files, info), held+allocated(info)
		}
	}
	slices.SortFunc(files, func(x, y fs.FileInfo) int { return x.ModTime().Compare(y.ModTime()) })
	for ; held > most && len(files) > 0; files = files[1:] {
		if err := os.Remove(filepath.Join(c.dir, files[0].Name())); err == nil || os.IsNotExist(err) {
			held -= allocated(files[0])
		}
	}
	return held
}
