// Package export writes a result to a file that the importer reads back as the same rows.
//
// The rows wait in a nameless file beside it, since a later query may take their place, and
// since a format with typed columns must see every value first. The file appears whole or not at all.
package export

import (
	"bufio"
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// File is where rows are to go.
type File struct {
	// SafeCSV puts ' before text that a spreadsheet would run as a formula.
	SafeCSV bool

	path    string
	packing string
	write   func(*job) error
}

// job is one writing of a file.
type job struct {
	*File
	*Rows
	w     *bufio.Writer
	names []string
	notes []string
	ctx   context.Context //nolint:containedctx // it lasts for one call
}

var formats = map[string]func(*job) error{
	".csv": func(j *job) error { return j.delimited(',') }, ".tsv": func(j *job) error { return j.delimited('\t') },
	".json": func(j *job) error { return j.json(true) }, ".jsonl": func(j *job) error { return j.json(false) },
	".ndjson": func(j *job) error { return j.json(false) }, ".parquet": (*job).parquet, ".xlsx": (*job).xlsx,
}

// New picks the format by the path's extension, and checks that the file can be made.
func New(path string) (*File, error) {
	f, name := &File{path: path}, strings.ToLower(path)
	if ext := filepath.Ext(name); ext == ".gz" || ext == ".zst" || ext == ".zstd" {
		f.packing, name = ext, strings.TrimSuffix(name, ext)
	}
	f.write = formats[filepath.Ext(name)]
	if f.write == nil {
		return nil, fmt.Errorf("%s does not end in .csv, .tsv, .json, .jsonl, .parquet or .xlsx, with or without .gz or .zst", path)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		f.path = target
	}
	if info, err := os.Stat(f.path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not an ordinary file", path)
	}
	rows, err := f.NewRows(nil)
	if err != nil {
		return nil, err
	}
	rows.Close()
	return f, nil
}

// Write replaces the file. It returns a note for each thing that the format cannot hold as it is.
func (f *File) Write(ctx context.Context, rows *Rows) (notes []string, err error) {
	temporary := filepath.Join(filepath.Dir(f.path), fmt.Sprintf(".tvmsql-export-%x", rand.Uint64()))
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, err
	}
	if old, err := os.Stat(f.path); err == nil {
		_ = file.Chmod(old.Mode().Perm()) // not every file system has modes
	}
	j := &job{File: f, Rows: rows, ctx: ctx}
	if err = cmp.Or(j.into(file), file.Sync(), file.Close()); err == nil {
		err = os.Rename(temporary, f.path)
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(temporary))
	}
	return j.notes, nil
}

func (j *job) into(w io.Writer) (err error) {
	var packer io.WriteCloser
	switch j.packing {
	case ".gz":
		packer = gzip.NewWriter(w)
	case ".zst", ".zstd":
		if packer, err = zstd.NewWriter(w, zstd.WithEncoderConcurrency(1)); err != nil {
			return err
		}
	}
	if packer != nil {
		w = packer
		defer func() { err = cmp.Or(err, packer.Close()) }()
	}
	j.w = bufio.NewWriterSize(w, 256<<10)
	j.nameColumns()
	return cmp.Or(j.write(j), j.w.Flush())
}

func (j *job) nameColumns() {
	repeats := map[string]int{} // how many numbers each name has used up
	for _, base := range j.columns {
		name := base
		for slices.ContainsFunc(j.names, func(other string) bool { return strings.EqualFold(other, name) }) {
			repeats[base]++
			name = fmt.Sprintf("%s_%d", base, 1+repeats[base])
		}
		j.names = append(j.names, name)
		if name != base {
			j.notes = append(j.notes, fmt.Sprintf("two columns are named %q, so one is written as %q", base, name))
		}
	}
}

// noteColumns tells of the columns that have any of these kinds of value.
func (j *job) noteColumns(kinds kind, what string) {
	for i, seen := range j.seen {
		if seen&kinds != 0 {
			j.notes = append(j.notes, fmt.Sprintf("column %q %s", j.names[i], what))
		}
	}
}

func (j *job) each(visit func(row []driver.Value) error) error { return j.Each(j.ctx, visit) }
