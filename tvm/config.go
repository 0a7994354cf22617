package tvm

import (
	"fmt"
	"os"
	"sync"

	"github.com/tvmsql/tvmsql/internal/sys/sysmem"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

// MinBudget is the smallest budget that a [Directory] accepts.
const MinBudget = 4 << 20

// Config describes a [Directory]. The zero value is ready to use.
type Config struct {
	// Budget is the most RAM, in bytes, that the directory holds: hot pages,
	// warm pages, its own tables, and the caches of the databases that use it. The default
	// is $TVM_MEMORY, or else half of the smallest of RAM and the process's limits.
	Budget int64

	// SpillDir is the folder of the spill file. The default is $TVM_SPILL_DIR, or
	// else a temporary folder that is not itself kept in RAM.
	SpillDir string

	// SpillLimit is the most bytes that the spill file holds. The default is no
	// limit; [NoSpill] keeps everything off the disk.
	SpillLimit int64

	// External takes the pages that the spill file has no room for.
	External External

	// Policy makes the policy that chooses which hot page to demote.
	// The default is [policy.S3FIFO].
	Policy func() policy.Policy

	// Codec compresses the pages that leave the hot tier. The default is [MinLZ].
	Codec Codec
}

// NoSpill is the SpillLimit that allows no spill file.
const NoSpill = -1

func defaultBudget() (int64, error) {
	if text := os.Getenv("TVM_MEMORY"); text != "" {
		budget, err := bytesize.Parse(text)
		if err == nil {
			err = checkBudget(budget)
		}
		if err != nil {
			return 0, fmt.Errorf("TVM_MEMORY: %w", err)
		}
		return budget, nil
	}
	if limit := sysmem.Limit(); limit > 0 {
		return max(limit/2, MinBudget), nil
	}
	return 1 << 30, nil
}

func checkBudget(budget int64) error {
	if budget < MinBudget {
		return fmt.Errorf("a memory budget of %s is too small: the minimum is %s",
			bytesize.Format(budget), bytesize.Format(MinBudget))
	}
	return nil
}

var shared struct {
	sync.Mutex
	dir *Directory
}

// Default returns the directory that the whole process shares. It is made on
// first use, from the zero [Config].
func Default() (*Directory, error) {
	shared.Lock()
	defer shared.Unlock()
	var err error
	if shared.dir == nil {
		shared.dir, err = New(Config{})
	}
	return shared.dir, err
}
