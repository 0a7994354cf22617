// Package proof is what the probes and the capacity cases share: a way to report
// each figure along with the bound that it must meet, and rows to load and verify.
package proof

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sys/spill"
	_ "github.com/tvmsql/tvmsql/native" // for TVM_ENGINE
	"github.com/tvmsql/tvmsql/tvm"
	_ "github.com/tvmsql/tvmsql/wazero"
)

// Proof is one end-to-end check.
type Proof struct {
	Name  string
	About string
	Gate  string // the environment variable that must be 1 for it to run unasked, or ""
	Needs string // an engine that not every program has, or ""
	Run   func(*Run)
}

// Wanted reports whether the proof runs when none is named.
func (p Proof) Wanted() bool {
	return (p.Gate == "" || os.Getenv(p.Gate) == "1") && p.possible()
}

func (p Proof) possible() bool { return p.Needs == "" || engine.New(p.Needs, engine.Settings{}) != nil }

// Settings say how to run a proof.
type Settings struct {
	Tiers     tvm.Config
	Directory *tvm.Directory // if set, it was made from Tiers, and holds every database
	Options   []tvmsql.Option
	Print     func(line string)
	Progress  func(label string, done, total int64) // may be nil
}

// Run is a proof in progress. Its methods end the proof at the first error.
type Run struct {
	Settings
	Context context.Context //nolint:containedctx // a Run is one call
	Folder  string          // empty at the start, and removed at the end

	engine   string // the one that was named last
	misses   []error
	cleanups []func()
}

type abort struct{ error }

// Do runs the proof, and returns what failed.
func (p Proof) Do(ctx context.Context, s Settings) (err error) {
	r := &Run{Settings: s, Context: ctx}
	if r.Folder, err = os.MkdirTemp(cmp.Or(s.Tiers.SpillDir, os.Getenv("TVM_SPILL_DIR"), spill.DefaultDir()), "tvmsql-proof-"); err != nil {
		return err
	}
	defer func() {
		for _, cleanup := range r.cleanups {
			cleanup()
		}
		failure := recover()
		stop, ok := failure.(abort)
		err = errors.Join(errors.Join(r.misses...), stop.error, os.RemoveAll(r.Folder))
		if failure != nil && !ok {
			panic(failure)
		}
	}()
	p.Run(r)
	return nil
}

// Must ends the proof if err is not nil.
func (r *Run) Must(err error) {
	if err != nil {
		panic(abort{err})
	}
}

// Note prints a figure that has no bound.
func (r *Run) Note(format string, args ...any) { r.Print(fmt.Sprintf(format, args...)) }

// Check prints a figure, and fails the proof in the end unless ok.
func (r *Run) Check(ok bool, format string, args ...any) {
	if !ok {
		r.misses = append(r.misses, fmt.Errorf(format, args...))
		format = "FAILED: " + format
	}
	r.Note(format, args...)
}

// DB is a database with one connection, alone in its directory.
type DB struct {
	*sql.DB
	Dir *tvm.Directory
	run *Run
}

func (r *Run) directory() *tvm.Directory {
	dir, err := tvm.New(r.Tiers)
	r.Must(err)
	if r.Directory == nil {
		return dir
	}
	r.Must(r.Directory.SetBudget(dir.Stats().BudgetBytes))
	return r.Directory
}

// Open opens a database that is closed when the proof ends.
func (r *Run) Open(dsn string, options ...tvmsql.Option) *DB {
	dir := r.directory()
	db, err := tvmsql.Open(dsn, slices.Concat([]tvmsql.Option{tvmsql.WithDirectory(dir)}, r.Options, options)...)
	r.Must(err)
	db.SetMaxOpenConns(1)
	r.cleanups = append(r.cleanups, func() { _ = db.Close() })
	opened := &DB{db, dir, r}
	r.Name(opened.Counters().Engine)
	return opened
}

// Name says which engine runs what follows.
func (r *Run) Name(name string) {
	if name != r.engine {
		r.engine = name
		r.Note("engine %s: %s", name, map[string]string{
			"wasm": "the guest, translated to Go", "wazero": "the guest, under wazero", "native": "no guest",
			"wasm64": "a 64-bit guest, with regions", "wasm64-plain": "a 64-bit guest, with :memory: in its linear memory"}[name])
	}
}

// Guest returns the engine for a proof that needs a guest with our page cache: the chosen one, or else the default.
func (r *Run) Guest() string {
	db, err := tvmsql.Open(":memory:", r.Options...)
	r.Must(err)
	defer db.Close()
	stats, err := tvmsql.ReadStats(db)
	r.Must(err)
	if stats.Engine == "native" || stats.Engine == "wasm64-plain" {
		return "wasm"
	}
	return stats.Engine
}

// Do runs statements.
func (db *DB) Do(sql string, args ...any) {
	_, err := db.ExecContext(db.run.Context, sql, args...)
	db.run.Must(err)
}

// Int returns the one number that a query gives.
func (db *DB) Int(sql string) (n int64) {
	db.run.Must(db.QueryRowContext(db.run.Context, sql).Scan(&n))
	return n
}

// Counters returns the database's stats.
func (db *DB) Counters() tvmsql.Stats {
	stats, err := tvmsql.ReadStats(db.DB)
	db.run.Must(err)
	return stats
}

// Largest returns the size of the largest region of a kind, as the host sees it.
func (db *DB) Largest(kind tvm.Kind) (size int64) {
	for _, region := range db.Dir.Regions() {
		if info, err := region.Describe(); err == nil && info.Kind == kind { // it may have just been destroyed
			size = max(size, info.Size)
		}
	}
	return size
}
