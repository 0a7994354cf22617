// Package xlsx lets the importer read Excel's workbooks. Import it for that effect:
//
//	import _ "github.com/tvmsql/tvmsql/importer/xlsx"
//
// A cell keeps the type that the sheet gives it. A number that is shown as a date becomes text that
// SQLite's date functions take, and a formula gives the value that was saved with it.
package xlsx

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
	"github.com/tvmsql/tvmsql/importer/internal/format"
	"github.com/tvmsql/tvmsql/importer/internal/zipped"
)

func init() { format.Register(format.Workbook, format.Format{Open: open}) }

// workbook is what all its sheets share.
type workbook struct {
	format.Request
	members  []format.Member
	sheets   []sheetName
	from1904 bool
	exported bool // by the tvmsql command, so its first row is the header, and an empty one is a row of NULLs
	styles   []style
	strings  stringTable
}

type sheetName struct {
	name, part string
	hidden     bool
}

func open(r *io.SectionReader, request format.Request) (format.Table, error) {
	members, err := zipped.Members(r)
	if err != nil {
		return nil, err
	}
	w := &workbook{Request: request, members: members, strings: stringTable{dir: request.TempDir}}
	var s *sheet
	if err = w.load(); err == nil {
		s, err = w.choose()
	}
	if err != nil {
		return nil, errors.Join(err, w.strings.close())
	}
	return s, nil
}

func (w *workbook) load() error {
	book, properties := "xl/workbook.xml", "docProps/app.xml" // where they are unless the package says
	if w.find("_rels/.rels") >= 0 {
		top, err := w.relationships("")
		if err != nil {
			return err
		}
		book, properties = cmp.Or(top.byType["officeDocument"], book), cmp.Or(top.byType["extended-properties"], properties)
	}
	if w.find(book) < 0 || !w.hasRoot(book, "workbook") {
		return format.ErrNoWorkbook
	}
	parts, err := w.relationships(book)
	if err != nil {
		return err
	}
	err = w.walk(book, func(p *part) error {
		if target := parts.sheets[p.attribute("id")]; p.is("sheet") && target != "" {
			w.sheets = append(w.sheets, sheetName{p.attribute("name"), target, cmp.Or(p.attribute("state"), "visible") != "visible"})
		} else if p.is("workbookPr") {
			w.from1904 = w.from1904 || p.attribute("date1904") == "1" || p.attribute("date1904") == "true"
		}
		return nil
	})
	_ = w.walk(properties, func(p *part) error { // a workbook need not have it
		if p.is("Application") && !w.FindHeader {
			name, _ := p.text(nil)
			w.exported = string(name) == "tvmsql"
		}
		return nil
	})
	if styles := parts.byType["styles"]; err == nil && styles != "" {
		err = w.loadStyles(styles)
	}
	if shared := parts.byType["sharedStrings"]; err == nil && shared != "" {
		err = w.loadStrings(shared)
	}
	return err
}

// hasRoot is true of a damaged XML part too, so that reading it says what is wrong.
func (w *workbook) hasRoot(name, element string) bool {
	p, err := w.openPart(name)
	if err != nil {
		return true
	}
	defer p.Close() //nolint:errcheck // it is read again
	return path.Ext(name) != ".bin" && (p.next(0) != nil || p.is(element))
}

// related is the names of the parts that one part refers to.
type related struct {
	byType map[string]string
	sheets map[string]string // by the id of the relationship
}

// relationships reads those of a part, or for "" those of the whole package: ECMA-376, part 2, 9.3.
func (w *workbook) relationships(of string) (related, error) {
	r := related{map[string]string{}, map[string]string{}}
	folder, name := path.Split(of)
	return r, w.walk(folder+"_rels/"+name+".rels", func(p *part) error {
		target := strings.ReplaceAll(p.attribute("Target"), `\`, "/")
		if !strings.HasPrefix(target, "/") {
			target = "/" + folder + target
		}
		target = path.Clean(target)[1:]
		if kind := path.Base(p.attribute("Type")); kind == "worksheet" {
			r.sheets[p.attribute("Id")] = target
		} else {
			r.byType[kind] = target
		}
		return nil
	})
}

// choose opens the sheet that was asked for, or else the first that is shown and has a table: more than one column, if any has.
func (w *workbook) choose() (*sheet, error) {
	var names []string
	for _, s := range w.sheets {
		names = append(names, s.name)
	}
	if w.Sheet != "" {
		i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, w.Sheet) })
		if n, err := strconv.Atoi(w.Sheet); i < 0 && err == nil && n >= 1 && n <= len(names) {
			i = n - 1
		}
		if i < 0 {
			return nil, fmt.Errorf("--sheet %q is none of %.40q", w.Sheet, names)
		}
		return w.openSheet(w.sheets[i].part)
	}
	best, widest := -1, 0
	for i := 0; i < len(names) && widest < 2; i++ {
		if !w.sheets[i].hidden {
			width, err := w.widthOf(w.sheets[i].part)
			if err != nil {
				return nil, err
			} else if width > widest {
				best, widest = i, width
			}
		}
	}
	if best < 0 {
		return nil, errors.New("the workbook has no rows in any sheet that is shown (--sheet reads a hidden one)")
	}
	if len(names) > 1 {
		w.Note(fmt.Sprintf("of the sheets %.40q, it read %q", names[:min(len(names), 20)], names[best]), "--sheet chooses")
	}
	return w.openSheet(w.sheets[best].part)
}

// widthOf returns the most cells in one of a sheet's first rows.
func (w *workbook) widthOf(name string) (width int, err error) {
	note := w.Note
	defer func() { w.Note = note }()
	w.Note = func(string, string) {}
	s, err := w.openSheet(name)
	if err != nil {
		return 0, err
	}
	width = len(s.columns)
	for range 40 {
		var cells []cell.Cell
		if _, cells, err = s.Next(); err != nil {
			break
		}
		width = max(width, len(slices.DeleteFunc(cells, cell.Cell.Blank)))
	}
	if err == io.EOF { //nolint:errorlint // only a bare one is the end
		err = nil
	}
	return width, cmp.Or(err, s.part.Close())
}
