package archive_test

import (
	"io/fs"
	"slices"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/archive"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestALogReadsOnlyWhatItGives(t *testing.T) {
	a := quiet(t, store.Folder(testenv.QuickDir(t)))
	db := in(t, a, "shop")
	Exec(t, db, rows(400))
	for range 200 {
		Exec(t, db, "UPDATE t SET n = n + 1 WHERE id = 300")
	}
	testenv.Must(t, db.Close())
	prune(t, a, time.Hour) // which adds upkeep
	all, err := a.Changes(ctx, "shop", archive.Filter{})
	if err != nil || len(all) != 201 || all[0].ChangedBytes != all[0].Bytes {
		t.Fatal(all, err)
	}
	if changed := all[200].ChangedBytes; changed != 16<<10 && changed != 32<<10 { // the native engine writes the header's block too
		t.Error(changed)
	}
	for _, c := range []struct {
		archive.Filter
		want     []archive.Change
		requests int64
	}{
		{archive.Filter{Limit: 20}, all[181:], 30},
		{archive.Filter{Since: all[190].Time, Limit: 20}, all[190:], 30},
		{archive.Filter{Since: all[50].Time, Until: all[59].Time}, all[50:60], 45},
		{archive.Filter{Until: all[59].Time, Limit: 3}, all[57:60], 30},
		{archive.Filter{Until: all[0].Time.Add(-1)}, nil, 30},
	} {
		before := a.Stats().ArchiveRequests
		got, err := a.Changes(ctx, "shop", c.Filter)
		if made := a.Stats().ArchiveRequests - before; err != nil || !slices.Equal(got, c.want) || made > c.requests {
			t.Error(c.Filter, got, err, made)
		}
	}
}

func TestADropCanBeUndoneUntilAPrune(t *testing.T) {
	a, dir := fresh(t)
	Exec(t, in(t, a, "shop"), rows(1500)+"UPDATE t SET n = 1 WHERE id = 1")
	testenv.Must(t, a.Drop(ctx, "shop"))
	prune(t, a, time.Hour)
	Fails(t, reader(t, dir, "shop"), "SELECT 1", fs.ErrNotExist)
	Fails(t, reader(t, dir, "shop@3"), "SELECT 1", fs.ErrNotExist, "dropped")
	_, err := a.Branch(ctx, "shop@1", "copy")
	testenv.Must(t, err)
	_, err = a.Restore(ctx, "shop@2")
	testenv.Must(t, err)
	Want(t, reader(t, dir, "copy"), "1500|0|ok", summary)
	Want(t, reader(t, dir, "shop"), "1500|1|ok", summary)

	testenv.Must(t, a.Drop(ctx, "shop"))
	prune(t, a, 0)
	_, err = a.Restore(ctx, "shop@4")
	WantError(t, err, archive.ErrPruned)
	verify(t, a)
}

func TestAPruneOfSomeAndADryRun(t *testing.T) {
	a, dir := fresh(t)
	for _, name := range []string{"a", "b"} {
		db := in(t, a, name)
		Exec(t, db, rows(3000)+"UPDATE t SET noise = randomblob(500), n = 1")
		testenv.Must(t, db.Close())
	}
	before := keys(t, dir)
	would, err := open(t, store.Folder(dir), archive.Config{ReadOnly: true}).PruneWith(ctx, archive.PruneOptions{Names: []string{"a"}, DryRun: true}, nil)
	if err != nil || would.Bytes < 1<<20 || !slices.Equal(before, keys(t, dir)) {
		t.Fatal(would, err)
	}
	Want(t, reader(t, dir, "a@1"), "3000|0|ok", summary)
	if freed, err := a.PruneWith(ctx, archive.PruneOptions{Names: []string{"a"}}, nil); err != nil || freed.Bytes < would.Bytes {
		t.Error(freed, would, err)
	}
	Fails(t, reader(t, dir, "a@1"), "SELECT 1", archive.ErrPruned)
	Want(t, reader(t, dir, "b@1"), "3000|0|ok", summary)
	_, err = a.PruneWith(ctx, archive.PruneOptions{Names: []string{"c"}}, nil)
	WantError(t, err, fs.ErrNotExist, `"c"`)
}

func TestUnchangedBlocksAreNotStoredAgain(t *testing.T) {
	a, dir := fresh(t)
	path := Path(t)
	file, db := Open(t, path), in(t, a, "shop")
	Exec(t, file, rows(12000))
	stores := func(work func()) int64 {
		before := a.Stats().ArchiveBytesWritten
		work()
		return a.Stats().ArchiveBytesWritten - before
	}
	load := func() { testenv.Must(t, tvmsql.Load(ctx, db, path)) }
	whole := stores(load)
	Exec(t, file, "UPDATE t SET n = 1 WHERE id = 5000")
	again := stores(load)
	Exec(t, db, "VACUUM")
	if vacuum := stores(func() { Exec(t, db, "VACUUM") }); again > whole/50 || vacuum > whole/50 {
		t.Error(whole, again, vacuum)
	}
	prune(t, a, 0)
	Want(t, reader(t, dir, "shop"), "12000|1|ok", summary)
	const noise = "SELECT hex(noise) FROM t"
	if Query(t, reader(t, dir, "shop"), noise) != Query(t, file, noise) {
		t.Error("the rows differ")
	}
}
