package shape

import (
	"fmt"
	"strconv"
	"strings"
)

// notes are the lines that one pass left out, or found odd.
type notes struct {
	totals, footers, hidden, notDone, repeats, filtered, headings, repadded lines
}

// lines counts line numbers, and keeps the first few.
type lines struct {
	count int
	first []string
}

func (l *lines) add(line int) {
	const listed = 50
	if l.count++; l.count <= listed {
		l.first = append(l.first, strconv.Itoa(line))
	}
}

func (l lines) String() string {
	list := strings.Join(l.first, ", ")
	switch {
	case l.count == 1:
		return "line " + list
	case l.count > len(l.first):
		return fmt.Sprintf("lines %s and %d more", list, l.count-len(l.first))
	}
	return "lines " + list
}

func (n notes) skipped() (said []string) {
	for _, kind := range []struct {
		lines lines
		why   string
	}{
		{n.totals, "totals"},
		{n.footers, "a footer"},
		{n.hidden, "hidden in the sheet"},
		{n.notDone, "not done in the step that wrote this file"},
		{n.repeats, "repeats in the step that wrote this file"},
		{n.filtered, "left out by --jq"},
	} {
		if kind.lines.count > 0 {
			said = append(said, fmt.Sprintf("skipped %s: %s", kind.lines, kind.why))
		}
	}
	return said
}

// Notes tells, after a whole pass, what the user might not expect.
func (f *File) Notes() (said []string) {
	if s := f.sheet; s != nil && len(s.Others) > 0 {
		said = append(said, fmt.Sprintf("only the sheet %q has the columns that the flags name; nothing is sent from %q", s.Name, s.Others))
	}
	if f.table != nil && f.table.titled {
		said = append(said, fmt.Sprintf("the header is on line %d; the text above it is not sent", f.table.line))
	}
	said = append(said, f.notes.skipped()...)
	if f.notes.repadded.count > 0 {
		said = append(said, fmt.Sprintf("%s: leading zeros that a spreadsheet dropped are put back; to drop them, do so in %q too", f.notes.repadded, StateColumn))
	}
	if f.notes.totals.count > 0 && f.notes.headings.count > 0 {
		said = append(said, fmt.Sprintf("%s: one cell alone is sent as a record; if it is a heading, remove it", f.notes.headings))
	}
	if s := f.sheet; s != nil && s.MergedRow > f.table.line {
		said = append(said, fmt.Sprintf("merged cells, such as %s, give their value to their first row only", s.Merged))
	}
	if s := f.sheet; s != nil && s.Unrounded != "" {
		said = append(said, fmt.Sprintf("some cells, such as %s, hold more digits than they show, and are not rounded", s.Unrounded))
	}
	return said
}

func (f *File) noRecords() error {
	return errorf(0, "%s", strings.Join(append([]string{"there are no records"}, f.notes.skipped()...), "; "))
}
