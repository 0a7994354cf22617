package spill

import (
	"os"
	"sync"

	"github.com/tvmsql/tvmsql/internal/sysmem"
)

// DefaultDir returns the first usual folder that is writable and is not itself
// kept in RAM, where spilling would free nothing. Failing that, it returns the
// system's temporary folder.
var DefaultDir = sync.OnceValue(func() string {
	cache, _ := os.UserCacheDir()
	return firstOnDisk(os.TempDir(), "/var/tmp", cache)
})

func firstOnDisk(dirs ...string) string {
	for _, dir := range dirs {
		if dir != "" && !sysmem.InRAM(dir) && CheckDir(dir) == nil {
			return dir
		}
	}
	return dirs[0]
}

// CheckDir reports why no spill file could be made in dir.
func CheckDir(dir string) error {
	f, err := createUnnamed(dir)
	if err != nil {
		return err
	}
	return f.Close()
}
