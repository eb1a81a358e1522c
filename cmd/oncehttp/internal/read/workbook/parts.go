package workbook

import (
	"archive/zip"
	"encoding/xml"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// These parts list the links from the archive as a whole, and from the workbook.
const (
	topLinks      = "_rels/.rels"
	workbookLinks = "xl/_rels/workbook.xml.rels"
)

// openSheet opens the part of the archive that holds a sheet. The first time, it
// takes the sheet's markup from the budget.
func (b *book) openSheet(name string) (io.ReadCloser, error) {
	part, err := b.sheetPart(name)
	if err != nil {
		return nil, damaged(err)
	}
	if !b.counted[name] {
		if _, err := b.budget.spend(part); err != nil {
			return nil, err
		}
		b.counted[name] = true
	}
	content, err := part.Open()
	if err != nil {
		return nil, damaged(err)
	}
	return content, nil
}

func (b *book) sheetPart(name string) (*zip.File, error) {
	for _, sheet := range b.file.WorkBook.Sheets.Sheet {
		if sheet.Name != name {
			continue
		}
		target, linked := b.targets[sheet.ID]
		if !linked {
			continue
		}
		if fromTop, absolute := strings.CutPrefix(target, "/"); absolute {
			return findPart(b.archive, fromTop)
		}
		return findPart(b.archive, path.Join("xl", target))
	}
	return nil, fmt.Errorf("the sheet %s is missing", name)
}

// A link leads from one part of the archive to another.
type link struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

func readLinks(archive *zip.Reader, name string) ([]link, error) {
	part, err := findPart(archive, name)
	if err != nil {
		return nil, err
	}
	content, err := part.Open()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	var list struct {
		Links []link `xml:"Relationship"`
	}
	err = xml.NewDecoder(content).Decode(&list)
	return list.Links, err
}

// linkTargets returns where each of the workbook's links leads, by its ID.
func linkTargets(archive *zip.Reader) (map[string]string, error) {
	links, err := readLinks(archive, workbookLinks)
	if err != nil {
		return nil, err
	}
	targets := map[string]string{}
	for _, link := range links {
		targets[link.ID] = link.Target
	}
	return targets, nil
}

// mainParts names the part that excelize takes for the workbook, and that part's links.
func mainParts(archive *zip.Reader) []string {
	links, _ := readLinks(archive, topLinks) // excelize is the judge of whether they are sound.
	for _, link := range links {
		if link.Type == excelize.SourceRelationshipOfficeDocument || link.Type == excelize.StrictSourceRelationshipOfficeDocument {
			main := strings.TrimPrefix(link.Target, "/")
			return []string{main, path.Join(path.Dir(main), "_rels", path.Base(main)+".rels")}
		}
	}
	return nil
}

// findPart takes the last part with this name, as excelize does.
func findPart(archive *zip.Reader, name string) (*zip.File, error) {
	for _, part := range slices.Backward(archive.File) {
		if isNamed(part, name) {
			return part, nil
		}
	}
	return nil, fmt.Errorf("%s is missing", name)
}

// isNamed allows for the letter case and the backslashes that some programs write.
func isNamed(part *zip.File, name string) bool {
	return strings.EqualFold(strings.ReplaceAll(part.Name, `\`, "/"), name)
}
