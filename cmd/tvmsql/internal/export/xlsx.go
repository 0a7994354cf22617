package export

import (
	"archive/zip"
	"cmp"
	"database/sql/driver"
	"encoding/xml"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"
)

const (
	maxSheetRows  = 1 << 20
	maxCellLength = 32767

	schemas   = "http://schemas.openxmlformats.org/"
	mainSpace = `xmlns="` + schemas + `spreadsheetml/2006/main"`
	relation  = schemas + "officeDocument/2006/relationships"
	relations = `<Relationships xmlns="` + schemas + `package/2006/relationships">`
	officeDoc = "application/vnd.openxmlformats-officedocument."
)

// parts is the least that ECMA-376 asks of a workbook, and the name of its writer. The last is the start of the sheet, whose header stays in view.
var parts = [][2]string{
	{"[Content_Types].xml", `<Types xmlns="` + schemas + `package/2006/content-types">` +
		`<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>` +
		`<Override PartName="/docProps/app.xml" ContentType="` + officeDoc + `extended-properties+xml"/>` +
		`<Override PartName="/xl/workbook.xml" ContentType="` + officeDoc + `spreadsheetml.sheet.main+xml"/>` +
		`<Override PartName="/xl/worksheets/sheet1.xml" ContentType="` + officeDoc + `spreadsheetml.worksheet+xml"/></Types>`},
	{"_rels/.rels", relations + `<Relationship Id="rId1" Type="` + relation + `/officeDocument" Target="xl/workbook.xml"/>` +
		`<Relationship Id="rId2" Type="` + relation + `/extended-properties" Target="docProps/app.xml"/></Relationships>`},
	{"docProps/app.xml", `<Properties xmlns="` + schemas + `officeDocument/2006/extended-properties"><Application>tvmsql</Application></Properties>`},
	{"xl/workbook.xml", `<workbook ` + mainSpace + ` xmlns:r="` + relation + `"><bookViews><workbookView/></bookViews>` +
		`<sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>`},
	{"xl/_rels/workbook.xml.rels", relations + `<Relationship Id="rId1" Type="` + relation + `/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`},
	{"xl/worksheets/sheet1.xml", `<worksheet ` + mainSpace + `><sheetViews><sheetView workbookViewId="0">` +
		`<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews><sheetData>`},
}

// xlsx writes text as text, so that no cell is a formula.
func (j *job) xlsx() (err error) {
	if j.count >= maxSheetRows {
		return fmt.Errorf("a sheet holds %d rows below its header, and the result has %d", maxSheetRows-1, j.count)
	}
	j.noteColumns(blob|raw, inHex)
	j.noteColumns(large|infinite, "has numbers that a spreadsheet would change, which are written as text")
	book := zip.NewWriter(j.w)
	var sheet io.Writer
	for _, part := range parts {
		if sheet, err = book.Create(part[0]); err != nil {
			return err
		}
		if _, err := io.WriteString(sheet, xml.Header+part[1]); err != nil {
			return err
		}
	}
	var out []byte
	number := 0
	line := func(row []driver.Value) (err error) {
		number++
		out = fmt.Appendf(out[:0], `<row r="%d">`, number)
		for i, value := range row {
			if out, err = appendCell(out, columnLetters(i)+strconv.Itoa(number), value); err != nil {
				return fmt.Errorf("row %d of column %q: %w", number, j.names[i], err)
			}
		}
		_, err = sheet.Write(append(out, "</row>"...))
		return err
	}
	header := make([]driver.Value, len(j.names))
	for i, name := range j.names {
		header[i] = name
	}
	if err := line(header); err != nil {
		return err
	}
	if err := j.each(line); err != nil {
		return err
	}
	_, err = io.WriteString(sheet, "</sheetData></worksheet>")
	return cmp.Or(err, book.Close())
}

func columnLetters(i int) string {
	if i < 26 {
		return string(rune('A' + i))
	}
	return columnLetters(i/26-1) + columnLetters(i%26)
}

func appendCell(out []byte, place string, value driver.Value) ([]byte, error) {
	if kind := kindOf(value); kind&null != 0 {
		return out, nil
	} else if kind&(integer|float) != 0 {
		return fmt.Appendf(out, `<c r="%s"><v>%v</v></c>`, place, value), nil // with every digit that a real needs
	}
	out = fmt.Appendf(out, `<c r="%s" t="inlineStr"><is><t xml:space="preserve">`, place)
	text, length := string(appendText(nil, value)), 0
	for i, r := range text {
		length += utf16.RuneLen(r)
		switch {
		case r == '<' || r == '>' || r == '&':
			out = fmt.Appendf(out, "&#%d;", r)
		case r < ' ' && r != '\n' && r != '\t', r == 0xfffe, r == 0xffff, r == '_' && strings.HasPrefix(text[i:], "_x"):
			out = fmt.Appendf(out, "_x%04X_", r) // a workbook's escape for what XML cannot hold
		default:
			out = append(out, string(r)...)
		}
	}
	if length > maxCellLength {
		return nil, fmt.Errorf("a cell holds %d characters, and this needs %d", maxCellLength, length)
	}
	return append(out, "</t></is></c>"...), nil
}
