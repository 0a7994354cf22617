package importer

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/importer/internal/format"
)

func (b *builder) readZip(in input) error {
	f, err := format.Zip.Format()
	if err != nil {
		return err
	}
	members, err := f.Members(in.whole)
	if err != nil {
		return fmt.Errorf("the zip archive or spreadsheet is cut short or damaged: %w", err)
	}
	has := func(name string) bool {
		return slices.ContainsFunc(members, func(m format.Member) bool { return strings.EqualFold(m.Name, name) })
	}
	switch {
	case has("xl/workbook.xml"), has("_rels/.rels"):
		return b.readTable(in, format.Workbook)
	case has("[Content_Types].xml"), has("mimetype") && has("content.xml"):
		return format.ErrNoWorkbook
	}
	if members, err = b.choose(members); err != nil {
		return err
	}
	var size int64
	for _, m := range members {
		b.foresee(m.Name)
		size += m.Size
		if err := in.limit.Check(size); err != nil {
			return err
		}
	}
	defer func(was bool) { b.several = was }(b.several)
	b.several = b.several || len(members) > 1
	var columns []string
	for _, m := range members {
		r, err := m.Open()
		if err == nil {
			err = cmp.Or(b.peel(in.inner(in.name+"/"+m.Name, "zip", r)), r.Close())
		}
		if err != nil {
			return fmt.Errorf("%s: %w", m.Name, err)
		}
		names := slices.Sorted(slices.Values(b.names))
		if columns != nil && names != nil && !slices.Equal(columns, names) && b.Member == "" {
			return fmt.Errorf("the archive holds different tables: choose among %s with --member", listOf(members))
		} else if names != nil {
			columns = names
		}
	}
	return nil
}

// choose returns the members that were asked for, or else those whose names say that they hold rows.
func (b *builder) choose(members []format.Member) ([]format.Member, error) {
	members = slices.DeleteFunc(members, func(m format.Member) bool {
		return strings.HasPrefix(m.Name, "__MACOSX/") || strings.HasPrefix(path.Base(m.Name), ".")
	})
	chosen := slices.DeleteFunc(slices.Clone(members), func(m format.Member) bool {
		if b.Member == "" {
			return !slices.Contains([]string{".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".parquet", ".xlsx"}, extension(m.Name))
		}
		whole, _ := path.Match(b.Member, m.Name) // a bad pattern matches nothing
		base, _ := path.Match(b.Member, path.Base(m.Name))
		return !whole && !base && m.Name != b.Member
	})
	switch {
	case len(members) == 0:
		return nil, errors.New("the archive is empty")
	case len(chosen) == 0 && b.Member != "":
		return nil, fmt.Errorf("--member %q is none of %s", b.Member, listOf(members))
	case len(chosen) == 0:
		chosen = members
	}
	if len(members) > 1 && b.Member == "" {
		b.noteFile(fmt.Sprintf("of the archive's %d files, it read %s", len(members), listOf(chosen)), "--member chooses")
	}
	return chosen, nil
}

func listOf(members []format.Member) string {
	var names []string
	for _, m := range members[:min(len(members), 8)] {
		names = append(names, fmt.Sprintf("%.80q", m.Name))
	}
	if len(members) > len(names) {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
}
