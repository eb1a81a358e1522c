package workbook

import (
	"archive/zip"
	"encoding/xml"
	"fmt"
	"io"
	"path"
	"strings"
)

// openSheet opens the part of the archive that holds a sheet.
func (b *book) openSheet(name string) (io.ReadCloser, error) {
	targets, err := b.linkTargets()
	if err != nil {
		return nil, err
	}
	for _, sheet := range b.file.WorkBook.Sheets.Sheet {
		target, linked := targets[sheet.ID]
		if sheet.Name != name || !linked {
			continue
		}
		if fromTop, absolute := strings.CutPrefix(target, "/"); absolute {
			return openPart(b.archive, fromTop)
		}
		return openPart(b.archive, path.Join("xl", target))
	}
	return nil, fmt.Errorf("the sheet %s is missing", name)
}

// linkTargets returns where each of the workbook's links leads, by its ID.
func (b *book) linkTargets() (map[string]string, error) {
	part, err := openPart(b.archive, "xl/_rels/workbook.xml.rels")
	if err != nil {
		return nil, err
	}
	defer part.Close()
	var list struct {
		Links []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if err := xml.NewDecoder(part).Decode(&list); err != nil {
		return nil, err
	}
	targets := map[string]string{}
	for _, link := range list.Links {
		targets[link.ID] = link.Target
	}
	return targets, nil
}

func openPart(archive *zip.Reader, name string) (io.ReadCloser, error) {
	part := findPart(archive, name)
	if part == nil {
		return nil, fmt.Errorf("%s is missing", name)
	}
	return part.Open()
}

// findPart allows for the letter case and the backslashes that some programs write.
func findPart(archive *zip.Reader, name string) *zip.File {
	for _, part := range archive.File {
		if strings.EqualFold(strings.ReplaceAll(part.Name, `\`, "/"), name) {
			return part
		}
	}
	return nil
}
