package importer

import (
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

// partition is a column whose value is in the name of a file's folder, as Hive and Spark write it: year=2024.
type partition struct {
	name   string
	value  cell.Cell
	column *column // nil until the file's first row
}

var partitionFolder = regexp.MustCompile(`^([\pL_][\pL\pN_ .%-]*)=([^=]*)$`)

func partitionsOf(file string) (all []partition) {
	for folder := range strings.SplitSeq(filepath.ToSlash(filepath.Dir(file)), "/") {
		m := partitionFolder.FindStringSubmatch(folder)
		if m == nil {
			continue
		}
		p := partition{name: unescapeFolder(m[1]), value: cell.Cell{Kind: cell.Text, Bytes: []byte(unescapeFolder(m[2]))}}
		if m[2] == "" || m[2] == "__HIVE_DEFAULT_PARTITION__" || m[2] == "NULL" {
			p.value = cell.Cell{Kind: cell.Null}
		}
		all = append(slices.DeleteFunc(all, func(outer partition) bool { return sameName(outer.name, p.name) }), p)
	}
	return all
}

func unescapeFolder(name string) string {
	if plain, err := url.PathUnescape(name); err == nil && !strings.ContainsRune(plain, 0) {
		return plain
	}
	return name
}

// number reads the value as one, if that loses nothing. The 01 of a month is 1, but 00712 and 1.10 are codes.
func (p partition) number() (cell.Number, bool) {
	n := cell.ReadNumber(p.value.Bytes, false)
	text := strings.TrimSuffix(string(p.value.Bytes), ".0")
	return n, n.Class == cell.Sure && text == string(appendNumber(nil, n)) || n.Class == cell.Code && len(text) == 2
}

// foresee is told of files before any is read, since a partition holds numbers only if all its values are.
func (b *builder) foresee(file string) {
	for _, p := range partitionsOf(file) {
		if _, ok := p.number(); !ok && p.value.Kind != cell.Null {
			b.textPartitions[sqltext.Fold(p.name)] = true
		}
	}
}

// startPartitions comes before the file's columns are known.
func (b *builder) startPartitions() {
	if b.NoPartitions {
		return
	}
	b.foresee(b.name)
	for _, p := range partitionsOf(b.name) {
		if b.existing != nil && !slices.ContainsFunc(b.existing, func(e column) bool { return sameName(e.name, p.name) }) {
			b.noteFile(fmt.Sprintf("the table has no column for the %q in its folder's name", p.name), "")
			continue
		}
		switch n, _ := p.number(); {
		case p.value.Kind == cell.Null || b.NoInference || b.types[sqltext.Fold(p.name)] != "" || b.textPartitions[sqltext.Fold(p.name)]:
		case n.IsReal:
			p.value = cell.Cell{Kind: cell.Real, Real: n.Real}
		default:
			p.value = cell.Cell{Kind: cell.Integer, Integer: n.Integer}
		}
		b.partitions = append(b.partitions, p)
	}
	b.dropPartition(b.FileColumn)
}

// dropPartition is for a column that the file has itself.
func (b *builder) dropPartition(name string) {
	b.partitions = slices.DeleteFunc(b.partitions, func(p partition) bool { return sameName(p.name, name) })
}

// storePartitions ends a row.
func (b *builder) storePartitions() (err error) {
	for i := range b.partitions {
		p := &b.partitions[i]
		if p.column == nil {
			if p.column, err = b.columnNamed(p.name); err != nil {
				return err
			}
			p.column.nature = ofText // its text is never a mark for NULL
			b.noteOnce(fmt.Sprintf("the column %q comes from the names of folders", p.name), "--no-partitions leaves it out")
		}
		if err := b.store(p.column, &p.value); err != nil {
			return err
		}
	}
	return nil
}
