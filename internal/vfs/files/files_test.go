package files_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/vfs/files"
	"github.com/tvmsql/tvmsql/internal/vfs/vfsregion"
	"github.com/tvmsql/tvmsql/tvm"
)

const create = vfs.OPEN_READWRITE | vfs.OPEN_CREATE

// caller stands for a connection.
type caller struct {
	files.Caller
	cancelled      sqlerr.Code
	pauses, paused int
}

func (c *caller) Cancelled() sqlerr.Code { return c.cancelled }
func (*caller) Context() context.Context { return context.Background() }
func (c *caller) Pause()                 { c.pauses, c.paused = c.pauses+1, c.paused+1 }
func (c *caller) Resume()                { c.paused-- }

type fixture struct {
	*files.Router
	caller   *caller
	database *vfsregion.Database
}

func newRouter(t *testing.T, config files.Config) fixture {
	config.Directory = testenv.Directory(t, tvm.Config{})
	database, err := vfsregion.Create(config.Directory)
	testenv.Must(t, err)
	f := fixture{caller: new(caller), database: database}
	f.Router = files.New(config, f.caller)
	t.Cleanup(database.Release)
	t.Cleanup(f.Abandon)
	return f
}

// mount opens a main database as SQLite would, and returns the name that SQLite has for it.
func (f fixture) mount(t *testing.T, l files.Location) (file *files.File, full string) {
	f.Mount(l, func(name string) {
		var code sqlerr.Code
		full, code = f.FullPathname(files.ByDefault, name, 4096)
		is(t, code, sqlerr.OK)
		file, _, code = f.Open(files.ByDefault, full, create|vfs.OPEN_MAIN_DB)
		is(t, code, sqlerr.OK)
	})
	return file, full
}

func is(t *testing.T, got, want sqlerr.Code) {
	t.Helper()
	if got != want {
		t.Fatalf("got the code %d, want %d", got, want)
	}
}

func TestEachFileGoesToItsPlace(t *testing.T) {
	t.Chdir(t.TempDir())
	r := newRouter(t, files.Config{})
	region, regionName := r.mount(t, files.Location{VFS: r.database.VFS(), Name: "db"})
	disk, diskName := r.mount(t, files.Location{Name: "a.db"})
	inRegion := []bool{region.InRegion(), disk.InRegion()}
	for _, other := range []struct {
		name  string
		flags vfs.OpenFlag
	}{{regionName + "-journal", vfs.OPEN_MAIN_JOURNAL}, {diskName + "-journal", vfs.OPEN_MAIN_JOURNAL}, {"", vfs.OPEN_TEMP_DB}} {
		_, _, code := r.Open(files.ByDefault, other.name, create|other.flags)
		is(t, code, sqlerr.OK)
	}
	onDisk, _ := filepath.Glob("*")
	if got := fmt.Sprint(inRegion, onDisk, r.Directory.Stats().Regions); got != "[true false] [a.db a.db-journal] 3" || !filepath.IsAbs(diskName) {
		t.Error(got, diskName)
	}
}

func TestSQLOpensOnlyWhatIsResolved(t *testing.T) {
	missing := fmt.Errorf("none: %w", fs.ErrNotExist)
	r := newRouter(t, files.Config{Resolve: func(context.Context, files.Route, string, vfs.OpenFlag) (files.Location, func(), error) {
		return files.Location{}, nil, missing
	}})
	_, _, code := r.Open(files.ToMemory, "other", create|vfs.OPEN_MAIN_DB)
	is(t, code, sqlerr.CantOpen)
	if cause := r.Cause(code); !errors.Is(cause, missing) {
		t.Error(cause)
	}
	confined := newRouter(t, files.Config{Confined: true})
	confined.mount(t, files.Location{Name: filepath.Join(t.TempDir(), "own.db")})
	_, code = confined.FullPathname(files.ByDefault, "other.db", 4096)
	is(t, code, sqlerr.CantOpen)
}

func TestTheFirstCauseIsKeptUntilTheNextCall(t *testing.T) {
	r, full := newRouter(t, files.Config{}), &os.PathError{Op: "write", Err: syscall.ENOSPC}
	is(t, r.Code(sqlerr.IOShortRead, sqlerr.IORead), sqlerr.IOShortRead)
	is(t, r.Code(full, sqlerr.IOWrite), sqlerr.Full)
	is(t, r.Code(tvm.ErrFull, sqlerr.IOWrite), sqlerr.Full)
	is(t, r.Code(errors.New("later"), sqlerr.IOSync), sqlerr.IOSync)
	if cause := r.Cause(sqlerr.Full); !errors.Is(cause, full) || r.Cause(sqlerr.IO) != nil {
		t.Error(cause)
	}
	r.Forget()
	if cause := r.Cause(sqlerr.Full); cause != nil {
		t.Error(cause)
	}
}

func TestShortReadsCancelsAndRefusals(t *testing.T) {
	r := newRouter(t, files.Config{})
	f, name := r.mount(t, files.Location{Name: filepath.Join(t.TempDir(), "a.db")})
	is(t, f.Write([]byte("ab"), 0), sqlerr.OK)
	p := []byte("????")
	is(t, f.Read(p, 0), sqlerr.IOShortRead)
	if !bytes.Equal(p, []byte("ab\x00\x00")) || r.FailedRead() != sqlerr.OK {
		t.Errorf("a short read gave %q", p)
	}

	r.caller.cancelled = sqlerr.Interrupt
	is(t, f.Read(p[:2], 0), sqlerr.Interrupt)
	is(t, f.Pragma("integrity_check", ""), sqlerr.NotFound) // which would report a cancelled read as damage
	is(t, f.Read(p[:2], 0), sqlerr.OK)

	r.Refuse(errors.New("the connection has failed"))
	is(t, f.Write([]byte("cd"), 0), sqlerr.IOWrite)
	is(t, f.Truncate(0), sqlerr.IOTruncate)
	is(t, r.Delete(files.ByDefault, name, false), sqlerr.IODelete)
	if left, err := os.ReadFile(name); string(left) != "ab" {
		t.Errorf("the file has %q: %v", left, err)
	}
}

func TestOnlyACallThatMayWaitLetsGoOfTheEngine(t *testing.T) {
	for _, shared := range []bool{false, true} {
		r := newRouter(t, files.Config{Shared: shared})
		f, _ := r.mount(t, files.Location{VFS: r.database.VFS(), Name: "db"})
		is(t, f.Lock(vfs.LOCK_SHARED), sqlerr.OK)
		is(t, f.Read(make([]byte, 100), 0), sqlerr.IOShortRead)
		if c := r.caller; c.pauses > 0 != shared || c.paused != 0 {
			t.Errorf("shared %v: %+v", shared, c)
		}
	}
}

func TestAbandoningUndoesATransactionAndFreesItsLock(t *testing.T) {
	r := newRouter(t, files.Config{})
	write := func(fill byte) *files.File {
		f, _ := r.mount(t, files.Location{VFS: r.database.VFS(), Name: "db"})
		is(t, f.Lock(vfs.LOCK_SHARED), sqlerr.OK)
		is(t, f.Lock(vfs.LOCK_RESERVED), sqlerr.OK)
		if size, _ := f.Size(); size != 0 {
			t.Fatalf("it has %d bytes", size)
		}
		is(t, f.Write([]byte{fill}, 5000), sqlerr.OK)
		return f
	}
	write(1)
	r.Abandon()
	write(2)
}
