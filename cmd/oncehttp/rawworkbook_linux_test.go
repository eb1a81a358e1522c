package main

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"maps"
	"strings"
)

// parts are the files in a workbook's archive, by name.
type parts map[string]string

const (
	workbookPart = "xl/workbook.xml"
	sheetPart    = "xl/worksheets/sheet1.xml"
	stringsPart  = "xl/sharedStrings.xml"
	stylesPart   = "xl/styles.xml"

	relationships = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
)

// rawWorkbook returns a workbook of one empty sheet, with these parts added or replaced.
// It can hold what no library would agree to write.
func rawWorkbook(changed parts) string {
	all := parts{
		"_rels/.rels":                linkList(linkTo("b", "officeDocument", workbookPart)),
		"xl/_rels/workbook.xml.rels": linkList(linkTo("s", "worksheet", "worksheets/sheet1.xml")),
		workbookPart:                 workbookOf(1),
		sheetPart:                    worksheet(""),
	}
	maps.Copy(all, changed)

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for name, content := range all {
		part, err := archive.Create(name)
		must(err)
		_, err = io.WriteString(part, content)
		must(err)
	}
	must(archive.Close())
	return packed.String()
}

func sheetOf(rows string) parts { return parts{sheetPart: worksheet(rows)} }

func worksheet(rows string) string {
	return rootElement("worksheet", "<sheetData>"+rows+"</sheetData>")
}

// workbookOf lists this many sheets, which all lead to the same part.
func workbookOf(sheets int) string {
	var list strings.Builder
	for i := 1; i <= sheets; i++ {
		fmt.Fprintf(&list, `<sheet name="S%d" sheetId="%[1]d" r:id="s"/>`, i)
	}
	return rootElement("workbook", "<sheets>"+list.String()+"</sheets>")
}

// rootElement returns the root of a part.
func rootElement(name, content string) string {
	const main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
	return fmt.Sprintf(`<%s xmlns=%q xmlns:r=%q>%s</%[1]s>`, name, main, relationships, content)
}

func linkList(content string) string {
	return `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">` + content + `</Relationships>`
}

func linkTo(id, kind, target string) string {
	return fmt.Sprintf(`<Relationship Id=%q Type="%s/%s" Target=%q/>`, id, relationships, kind, target)
}
