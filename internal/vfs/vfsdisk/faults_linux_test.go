package vfsdisk_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsdisk"
)

// inChild runs the test in a process of its own, and reports whether this is that process.
func inChild(t *testing.T) bool {
	if ChildArgument() != "" {
		return true
	}
	if out, err := Child(t, "yes").Output(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return false
}

func TestErrorsNameThePathAndTheCause(t *testing.T) {
	dir := t.TempDir()
	missing, text := filepath.Join(dir, "no", "a.db"), filepath.Join(dir, "notes.txt")
	testenv.Must(t, os.WriteFile(text, []byte("These notes are long enough to be taken for a header."), 0o600))
	WantError(t, Open(t, missing).Ping(), fs.ErrNotExist, missing)
	WantError(t, Open(t, dir).Ping(), tvmsql.ErrCantOpen, dir, "directory")
	WantError(t, Open(t, text).Ping(), tvmsql.ErrNotADB, text)
	Fails(t, Open(t, ":memory:"), "ATTACH '"+text+"' AS a", tvmsql.ErrNotADB, text)
}

func TestReadOnlyFilesAndFolders(t *testing.T) {
	if !inChild(t) {
		return
	}
	testenv.Must(t, Open(t, ":memory:").Ping()) // while the compile cache can still be read
	if os.Geteuid() == 0 {                      // root may write anything
		testenv.Must(t, syscall.Setuid(65534))
	}
	dir, err := os.MkdirTemp("/tmp", "tvmsql-test-")
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, errors.Join(os.Chmod(dir, 0o700), os.RemoveAll(dir))) })
	create := func(name, mode string, permissions fs.FileMode) string {
		path := filepath.Join(dir, name)
		db := Open(t, path+"?_journal_mode="+mode)
		Exec(t, db, "CREATE TABLE t AS SELECT 1")
		if name == "crashed" {
			for _, suffix := range []string{"", "-wal", "-shm"} {
				data, err := os.ReadFile(path + suffix)
				testenv.Must(t, errors.Join(err, os.WriteFile(path+"-copy"+suffix, data, permissions)))
			}
		}
		testenv.Must(t, errors.Join(db.Close(), os.Chmod(path, permissions)))
		return path
	}
	readOnly, writable, hidden := create("ro", "delete", 0o400), create("rw", "delete", 0o600), create("hidden", "delete", 0)
	wal, crashed := create("wal", "wal", 0o400), create("crashed", "wal", 0o400)+"-copy"
	testenv.Must(t, os.Chmod(dir, 0o500))

	for _, path := range []string{readOnly, writable, crashed} {
		db := Open(t, path)
		Want(t, db, "1", "SELECT * FROM t")
		Fails(t, db, "DELETE FROM t", tvmsql.ErrReadOnly, path, "permission denied")
	}
	WantError(t, Open(t, wal).Ping(), fs.ErrPermission, wal, "immutable=1")
	Want(t, Open(t, wal+"?immutable=1"), "1", "SELECT * FROM t")
	WantError(t, Open(t, hidden).Ping(), fs.ErrPermission, hidden)
	WantError(t, Open(t, filepath.Join(dir, "new")).Ping(), fs.ErrPermission, dir)
}

func TestFullDisk(t *testing.T) {
	if !inChild(t) {
		return
	}
	testenv.Must(t, Open(t, ":memory:").Ping())
	signal.Ignore(syscall.SIGXFSZ)
	testenv.Must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: 1 << 20}))
	for _, mode := range modes {
		path := Path(t)
		db := Open(t, path+"?_journal_mode="+mode)
		Exec(t, db, "CREATE TABLE t AS SELECT 1")
		Fails(t, db, "INSERT INTO t SELECT zeroblob(5000) FROM generate_series(1, 1000)", tvmsql.ErrFull, path, "too large")
		Want(t, db, "2|ok", "INSERT INTO t VALUES (2); SELECT (SELECT count(*) FROM t), * FROM pragma_integrity_check")
	}
}

func TestJournalFollowsLinksAndPermissions(t *testing.T) {
	path, link := Path(t), Path(t)
	testenv.Must(t, errors.Join(os.Symlink(path, link), os.WriteFile(path, nil, 0o600)))
	Exec(t, Open(t, link+"?_journal_mode=wal"), "CREATE TABLE t(x)")
	for _, suffix := range []string{"-wal", "-shm"} {
		if info, err := os.Stat(path + suffix); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %v, %v", suffix, info, err)
		}
	}
}

func TestALinkInThePlaceOfASideFileIsRefused(t *testing.T) {
	const notes = "These notes must stay as they are."
	for suffix, mode := range map[string]string{"-shm": "wal", "-wal": "wal", "-journal": "delete"} {
		for _, parameters := range []string{"", "?mode=ro"} {
			path, target := Path(t), Path(t)
			db := Open(t, path+"?_journal_mode="+mode)
			Exec(t, db, "CREATE TABLE t AS SELECT 1")
			testenv.Must(t, errors.Join(db.Close(), os.WriteFile(target, []byte(notes), 0o600), os.Symlink(target, path+suffix)))
			_, err := Try(Open(t, path+parameters), "SELECT * FROM t; INSERT INTO t VALUES (2)")
			if text, _ := os.ReadFile(target); string(text) != notes {
				t.Fatalf("%s%s: the link's target now holds %.40q", suffix, parameters, text)
			}
			WantError(t, err, nil)
			if parameters == "" || mode == "wal" {
				WantError(t, err, tvmsql.ErrCantOpen, path+suffix, "symbolic link")
			}
		}
	}
}

func TestWALWithLargeSystemPages(t *testing.T) {
	defer func(size int) { vfsdisk.PageSize = size }(vfsdisk.PageSize)
	vfsdisk.PageSize = 64 << 10
	path := Path(t)
	db := Open(t, path+"?_pragma=page_size(512)&_journal_mode=wal&_pragma=wal_autocheckpoint(0)")
	reader := Conn(t, db)
	Exec(t, db, "CREATE TABLE t(x)")
	for round := 1; round <= 4; round++ { // each fills a part of the index
		Exec(t, db, "INSERT INTO t SELECT zeroblob(400) FROM generate_series(1, 4000)")
		Want(t, reader, fmt.Sprint(4000*round), "SELECT count(*) FROM t")
	}
	if got := SQLite(t, path, "SELECT count(*) FROM t; PRAGMA integrity_check"); got != "16000\nok" {
		t.Fatal(got)
	}
}
