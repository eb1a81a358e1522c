package workbook

import (
	"archive/zip"
	"fmt"
	"io"
	"slices"
)

// Parsing takes time and memory for each XML element and attribute, however few bytes
// it has. So they are counted first, which is many times faster.
const (
	// The parts that are parsed may have smallMarkup elements and attributes in all, or
	// else maxDensity for each byte of the file. Spreadsheets name each cell, which
	// keeps them under 3 for each byte. Programs that do not name cells can pass 30, in a
	// wide table that is nearly empty.
	smallMarkup = 500_000
	maxDensity  = 40

	// Every part but a sheet is held in memory whole, so its elements are bounded too.
	maxElements = 2_000_000

	// The lists of strings and of formulas grow with the cells, so in a large file they
	// may have listDensity elements for each of its bytes, up to maxListElements.
	listDensity     = 2
	maxListElements = 8_000_000
)

// A budget is how many more elements and attributes may be parsed.
type budget struct {
	left   int64
	packed int64 // the file's size
}

func newBudget(packed int64) *budget {
	return &budget{left: max(smallMarkup, maxDensity*packed), packed: packed}
}

// spend takes a part's markup from the budget, and returns how many elements it has.
func (b *budget) spend(part *zip.File) (elements int64, err error) {
	content, err := part.Open()
	if err != nil {
		return 0, damaged(err)
	}
	defer content.Close()
	var count markupCounter
	if _, err := io.Copy(&count, content); err != nil {
		return 0, damaged(err)
	}
	b.left -= count.elements + count.attributes
	if b.left < 0 {
		return 0, fmt.Errorf("the workbook has more than the limit of %d XML elements and attributes "+
			"for each byte of its size; save the sheet as CSV", maxDensity)
	}
	return count.elements, nil
}

// spendOnLoadedParts measures the parts that excelize loads whichever sheet is read.
func (b *budget) spendOnLoadedParts(archive *zip.Reader) error {
	// The links at the top lead to the main part, which may have any name. They are
	// measured before they are parsed.
	if err := b.spendOnParts(archive, maxElements, topLinks); err != nil {
		return err
	}
	names := []string{
		"[Content_Types].xml",
		"xl/workbook.xml",
		workbookLinks,
		"xl/styles.xml",
		"xl/theme/theme1.xml",
	}
	names = append(names, mainParts(archive)...)
	if err := b.spendOnParts(archive, maxElements, names...); err != nil {
		return err
	}
	mostInList := min(max(maxElements, listDensity*b.packed), maxListElements)
	return b.spendOnParts(archive, mostInList, "xl/sharedStrings.xml", "xl/calcChain.xml")
}

// spendOnParts measures every part that has one of these names, even if a name is
// there twice. It refuses a part that has more than most elements.
func (b *budget) spendOnParts(archive *zip.Reader, most int64, names ...string) error {
	for _, part := range archive.File {
		if !slices.ContainsFunc(names, func(name string) bool { return isNamed(part, name) }) {
			continue
		}
		elements, err := b.spend(part)
		if err != nil {
			return err
		}
		if elements > most {
			return fmt.Errorf("the workbook's part %q has more than the limit of %d XML elements; "+
				"save the sheet as CSV", part.Name, most)
		}
	}
	return nil
}

// A markupCounter counts the XML that is written to it, without parsing it. It takes
// a comment for an element, and an equals sign in a cell's text for an attribute.
type markupCounter struct {
	elements   int64
	attributes int64
	previous   byte
}

func (c *markupCounter) Write(xml []byte) (int, error) {
	for _, b := range xml {
		switch {
		case c.previous == '<' && b != '/':
			c.elements++
		case b == '=':
			c.attributes++
		}
		c.previous = b
	}
	return len(xml), nil
}
