package driver_test

import (
	"net/url"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

func TestANamedRegionThatIsOpenRefusesOtherTiers(t *testing.T) {
	folder := t.TempDir()
	tiers := tvm.Config{Budget: 8 << 20, SpillDir: folder, SpillLimit: 100_000_001}
	dir := testenv.Directory(t, tiers)
	first := Open(t, "file:taken?vfs=tvm-mem", tvmsql.WithDirectory(dir))
	Exec(t, first, "CREATE TABLE t AS SELECT 7")
	fork, err := tvmsql.ForkAs(first, "taken fork")
	testenv.Must(t, err)
	testenv.Must(t, fork.Close())
	defer func() { testenv.Must(t, tvmsql.DropFork("taken fork")) }()
	opens := func(dsn string, options ...tvmsql.Option) {
		db, err := tvmsql.Open(dsn, options...)
		testenv.Must(t, err)
		defer db.Close()
		Want(t, db, "7", "SELECT * FROM t")
	}

	for _, dsn := range []string{"file:taken?vfs=tvm-mem&", "file:taken?mode=memory&cache=shared&", "file:taken fork?vfs=memdb&"} {
		for parameter, says := range map[string]string{
			"_memory=16MiB": "a budget of 8MiB", "_spill_limit=0": "_spill_limit", "_memory=8MiB&_spill_limit=1GiB": "_spill_limit", "_spill_dir=" + url.PathEscape(t.TempDir()): folder,
		} {
			_, err := tvmsql.Open(dsn + parameter)
			WantError(t, err, nil, "open already", says)
		}
		_, err := tvmsql.Open(dsn, tvmsql.WithMemory(16<<20))
		WantError(t, err, nil, "WithMemory")
		for says, change := range map[string]func(*tvm.Config){
			"budget": func(c *tvm.Config) { c.Budget = 0 }, "folder": func(c *tvm.Config) { c.SpillDir = "" }, "limit": func(c *tvm.Config) { c.SpillLimit = 0 },
			"codec": func(c *tvm.Config) { c.Codec = tvm.NoCompression }, "policy": func(c *tvm.Config) { c.Policy = policy.LRU },
			"external": func(c *tvm.Config) { c.External = struct{ tvm.External }{} },
		} {
			other := tiers
			change(&other)
			_, err = tvmsql.Open(dsn, tvmsql.WithDirectory(testenv.Directory(t, other)))
			WantError(t, err, nil, "WithDirectory", says)
		}

		opens(dsn)
		opens(dsn, tvmsql.WithDirectory(testenv.Directory(t, tiers)))
		opens(dsn + "_memory=8MiB&_spill_limit=100000001&_spill_dir=" + url.PathEscape(folder+"/."))
		opens(dsn, tvmsql.WithMemory(8<<20))
		opens(dsn+"_memory=16MiB", tvmsql.WithDirectory(dir))
	}
	testenv.Must(t, dir.SetBudget(16<<20))
	dir.SetSpillLimit(tvm.NoSpill)
	opens("file:taken?vfs=tvm-mem&_memory=16MiB&_spill_limit=0")
}
