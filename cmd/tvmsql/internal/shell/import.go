package shell

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tvmsql/tvmsql/importer"
	_ "github.com/tvmsql/tvmsql/importer/packed"
	_ "github.com/tvmsql/tvmsql/importer/parquet"
	_ "github.com/tvmsql/tvmsql/importer/xlsx"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
	"github.com/tvmsql/tvmsql/tvm"
)

// SplitImport reads the value of --import: FILE, NAME=FILE or -. A file or a pattern that holds "=" wins.
func SplitImport(spec string) (table, path string) {
	if name, path, ok := strings.Cut(spec, "="); ok && name != "" && !strings.ContainsAny(name, `/\`) {
		if _, err := expand(spec); err != nil {
			return name, path
		}
	}
	return tableName(spec), spec
}

// tableName returns a file's name without its folder and its extensions. A pattern's ends at its
// first wildcard, and is its folder's if that leaves nothing.
func tableName(path string) string {
	if path == "-" {
		return "stdin"
	}
	if full, err := filepath.Abs(path); err == nil && isFolder(path) {
		path = full
	}
	name := filepath.Base(path)
	if stem, _, _ := strings.Cut(strings.TrimLeft(name, "."), "."); stem != "" {
		name = stem
	}
	if _, err := os.Stat(path); err != nil && strings.ContainsAny(name, "*?[") {
		name = strings.TrimRight(name[:strings.IndexAny(name, "*?[")], "-_ ")
		if name == "" && filepath.Dir(path) != "." {
			return tableName(filepath.Dir(path))
		}
	}
	return cmp.Or(name, "files")
}

// Import does --import for each spec. All of them are stored, or none.
func (s *Shell) Import(ctx context.Context, specs []string) error {
	if err := s.tuneForBulk(ctx); err != nil {
		return err
	}
	unit, err := sqldriver.BeginUnit(ctx, s.conn)
	if err != nil {
		return err
	}
	for _, spec := range specs {
		table, pattern := SplitImport(spec)
		if err := s.importInto(ctx, table, pattern, s.ImportOptions); err != nil {
			unit.Abort()
			return err
		}
	}
	return unit.Commit(ctx)
}

// importInto gives the importer the files that a pattern matches, and shows its notes.
func (s *Shell) importInto(ctx context.Context, table, pattern string, options importer.Options) error {
	paths, err := expand(pattern)
	if err != nil {
		return err
	}
	paths, others, err := withinFolders(paths)
	if err != nil {
		return err
	}
	if len(others) > 0 {
		s.note("%s: it read %s, and left out %d that are not named as data, such as %s", pattern, counted(int64(len(paths)), "file"), len(others), others[0])
	}
	var report importer.Report
	err = s.withInputs(paths, func(files []importer.File) (err error) {
		report, err = importer.ImportFiles(ctx, s.conn, table, files, options)
		return err
	})
	if len(paths) == 1 {
		pattern = paths[0]
	}
	if err != nil {
		return fmt.Errorf("%s: %w", pattern, err)
	}
	for _, note := range report.Notes {
		s.note("%s: %s", pattern, note)
	}
	s.imported = append(s.imported, fmt.Sprintf("%s has %s.", sqltext.Name(table), counted(report.Rows, "row")))
	return nil
}

func counted(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// Imported returns a sentence for each import so far.
func (s *Shell) Imported() []string { return s.imported }

// importAuto is ".import --auto".
func (s *Shell) importAuto(ctx context.Context, args []string) error {
	options, flags := s.ImportOptions, pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	AddImportFlags(flags, &options)
	flags.BoolVar(&options.Temporary, "temp", false, "")
	verbose := flags.BoolP("verbose", "v", false, "")
	if err := flags.Parse(args); err != nil {
		return fmt.Errorf("%w: .import --auto takes the import flags of tvmsql --help", err)
	}
	if flags.NArg() < 1 || flags.NArg() > 2 {
		return errUsage
	}
	if strings.HasPrefix(flags.Arg(0), "|") {
		return errNoPipes
	}
	err := s.importInto(ctx, cmp.Or(flags.Arg(1), tableName(flags.Arg(0))), flags.Arg(0), options)
	if err == nil && (*verbose || s.interactive) {
		s.note("%s", s.imported[len(s.imported)-1])
	}
	return err
}

// tuneForBulk replaces two defaults in a region database. Pages of 16 KiB fill
// and scan faster, and with a larger cache a big sort needs fewer merges.
func (s *Shell) tuneForBulk(ctx context.Context) error {
	if _, err := s.connector.Region(); err != nil || s.connector.Safe() {
		return nil
	}
	defaults, err := s.list(ctx, "SELECT 1 FROM pragma_page_size, pragma_cache_size WHERE page_size = 4096 AND cache_size = -2000")
	if len(defaults) > 0 {
		_, err = s.conn.ExecContext(ctx, fmt.Sprintf("PRAGMA page_size=%d; PRAGMA cache_size=-16000", tvm.BlockSize))
	}
	return err
}
