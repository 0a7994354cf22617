package importer_test

import (
	"fmt"
	"html"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestWorkbookPartsAreFoundByTheirRelationships(t *testing.T) {
	const sheet = `<worksheet><row><c t="inlineStr"><is><t>é</t></is></c></row><row><c><v>4</v></c></row></worksheet>`
	book := func(main, rels, target, part string, as func(string) string) string {
		return zipped("_rels/.rels", as(`<r><r Type="a/officeDocument" Target="`+main+`"/></r>`), main, as(`<workbook><sheet name="s" id="1"/></workbook>`),
			rels, as(`<r><r Id="1" Type="a/worksheet" Target="`+target+`"/></r>`), part, as(sheet))
	}
	plain := func(xml string) string { return xml }
	guesses := []guess{
		{book("a/b/book.xml", "a/b/_rels/book.xml.rels", "../my%20sheet.xml", "a/my sheet.xml", plain), "é: 4", "", none},
		{book(`xl\book.xml`, `xl\_rels\book.xml.rels`, `sheets\1.xml`, `/XL\sheets\1.xml`, plain), "é: 4", "", none},
		{zipped("_rels/.rels", `<r><r Type="a/officeDocument" Target="word/d.xml"/></r>`, "word/d.xml", "<document/>"), "!", "no .xlsx workbook", none},
	}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			wide := func(xml string) string {
				return encode(unicode.UTF16(order, mark), `<?xml version="1.0" encoding="UTF-16"?>`+xml)
			}
			guesses = append(guesses, guess{book("book.xml", "_rels/book.xml.rels", "s.xml", "s.xml", wide), "é: 4", "", none})
		}
	}
	check(t, guesses)
}

func TestWorkbookNumberFormats(t *testing.T) {
	shown := func(id int, code string, x float64, want string) guess {
		styles := fmt.Sprintf(`<y><numFmts><numFmt numFmtId="200" formatCode="%s"/></numFmts><cellXfs><xf/><xf numFmtId="%d"/></cellXfs></y>`, html.EscapeString(code), id)
		return guess{zipped("xl/workbook.xml", `<workbook><sheet name="s" id="1"/></workbook>`,
			"xl/_rels/workbook.xml.rels", `<r><r Id="1" Type="a/worksheet" Target="s.xml"/><r Type="a/styles" Target="y.xml"/></r>`,
			"xl/y.xml", styles, "xl/s.xml", fmt.Sprintf(`<worksheet><row><c s="1"><v>%v</v></c></row></worksheet>`, x)), "column_1: " + want, "", options{NoHeader: true}}
	}
	guesses := []guess{
		shown(200, `General" [m]"`, 5, "5"), shown(200, `0\ \[\h\]`, 5, "5"), shown(200, `0";"d`, 5, "5"), shown(200, `[h]:mm`, 5, "'120:00:00'"),
		shown(200, `[<1]h:mm;0.0`, 45000, "45000"), shown(200, `[<1]h:mm;0.0`, 0.5, "'12:00:00'"),
		shown(200, `[>=100]yyyy-mm-dd;[=0]"-";0`, 45000, "'2023-03-15'"), shown(200, `[>=100]yyyy-mm-dd;[=0]"-";0`, 7, "7"),
		shown(200, `[$-409]d\-mmm;@`, 45000, "'2023-03-15'"), shown(200, `0;[h]:mm`, 5, "5"),
		shown(77, "", 45000.5, "'2023-03-15 12:00:00'"), shown(79, "", 1.5, "'36:00:00'"), shown(70, "", 45000, "45000"),
	}
	for _, id := range []int{71, 72, 73, 74, 81} {
		guesses = append(guesses, shown(id, "", 45000, "'2023-03-15'"))
	}
	for _, id := range []int{75, 76, 78, 80} {
		guesses = append(guesses, shown(id, "", 0.5, "'12:00:00'"))
	}
	check(t, guesses)
}
