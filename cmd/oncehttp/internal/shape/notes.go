package shape

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// notes are the lines that one pass left out, or found odd.
type notes struct {
	// These were left out.
	named      lines // by --skip-lines
	totals     lines
	footers    lines
	hidden     lines
	notDone    lines // in a results file
	repeats    lines // in a results file
	unanswered lines // in a results file
	filtered   lines // by --jq

	// These were sent.
	headings lines // one cell alone
	repadded lines // with zeros put back
}

// lines counts line numbers, and keeps the first few.
type lines struct {
	count int
	first []string
}

func (l *lines) add(line int) {
	const listed = 50
	l.count++
	if l.count <= listed {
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

// skipped returns a sentence for each reason for which lines were left out.
func (n notes) skipped() []string {
	reasons := []struct {
		lines lines
		why   string
	}{
		{n.named, "named by --skip-lines"},
		{n.totals, "totals"},
		{n.footers, "a footer"},
		{n.hidden, "hidden in the sheet"},
		{n.notDone, "not done in the step that wrote this file"},
		{n.repeats, "repeats in the step that wrote this file"},
		{n.unanswered, "done, but with no response, in the step that wrote this file; run that step again to fetch it"},
		{n.filtered, "left out by --jq"},
	}
	var said []string
	for _, reason := range reasons {
		if reason.lines.count > 0 {
			said = append(said, fmt.Sprintf("skipped %s: %s", reason.lines, reason.why))
		}
	}
	return said
}

func (n notes) noRecords() error {
	parts := append([]string{"there are no records"}, n.skipped()...)
	return &read.Error{Cause: strings.Join(parts, "; ")}
}

// Notes tells, after a whole pass, what the user might not expect.
func (f *File) Notes() []string {
	if f.table == nil {
		return f.notes.skipped()
	}
	var said []string
	say := func(format string, args ...any) { said = append(said, fmt.Sprintf(format, args...)) }
	sheet := f.table.Sheet
	if len(sheet.Others) > 0 {
		say("only the sheet %q has the columns that the flags name; nothing is sent from %q", sheet.Name, sheet.Others)
	}
	if f.table.Titled {
		say("the header is on line %d; the text above it is not sent", f.table.Header.Line)
	}
	said = append(said, f.notes.skipped()...)
	if f.notes.repadded.count > 0 {
		say("%s: leading zeros that a spreadsheet dropped are put back; to drop them, do so in %q too", f.notes.repadded, StateColumn)
	}
	// A report with totals is likely to have headings too.
	if f.notes.totals.count > 0 && f.notes.headings.count > 0 {
		say("%s: one cell alone is sent as a record; if it is a heading, name it with --skip-lines", f.notes.headings)
	}
	if sheet.MergedRow > f.table.Header.Line {
		say("merged cells, such as %s, give their value to their first row only", sheet.Merged)
	}
	if sheet.Unrounded != "" {
		say("some cells, such as %s, hold more digits than they show, and are not rounded", sheet.Unrounded)
	}
	return said
}
