package report

import (
	"bufio"
	"encoding/csv"
	"encoding/gob"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

func (w *Writer) writeRejects() error {
	return replace(w.rejects, func(out io.Writer) error { return w.print(out, rejectsTable{w.saver}) })
}

func (w *Writer) writeResults() error {
	printOwn := func(out io.Writer) error { return w.print(out, newResultsTable(w.saver)) }
	if !w.merges && !w.resultsAreMarked() {
		return replace(w.results, printOwn)
	}
	own, err := read.Take(printOwn)
	if err != nil {
		return err
	}
	defer own.Close()
	return replace(w.results, func(out io.Writer) error {
		switch {
		case w.merges:
			return w.combine(out, own.Open(), (*merger).merge)
		case w.hasCorrections(own.Open()):
			return w.combine(out, own.Open(), (*merger).keepCorrections)
		}
		_, err := io.Copy(out, own.Open())
		return err
	})
}

// print writes a table as CSV. Its header is known only once every row has been seen,
// so the rows go to a draft first.
func (w *Writer) print(out io.Writer, t table) error {
	scratch, err := read.Scratch()
	if err != nil {
		return err
	}
	defer scratch.Close()
	d, err := w.draft(scratch, t)
	if err != nil {
		return err
	}
	return d.print(out, t, w.saver.Delimiter)
}

// A draft is the lines of a file, and what they show about its header.
type draft struct {
	file        *os.File // of lines, in gob
	lines       int
	stateful    bool
	beyondASCII bool
}

// A line is a row of a file whose width is not known yet.
type line struct {
	Cells []string
	Line  int
	State string
}

// draft joins each record with its row, in the input's order.
func (w *Writer) draft(scratch *os.File, t table) (draft, error) {
	d := draft{file: scratch}
	out := bufio.NewWriter(scratch)
	enc := gob.NewEncoder(out)
	for rec, err := range w.in.All() {
		if err != nil {
			return d, err
		}
		r, err := w.spool.get(rec.Index)
		if err != nil {
			return d, err
		}
		if !t.holds(r) {
			continue
		}
		input, earlier, state := w.saver.Cells(rec, r.Copy)
		l := line{Cells: t.cells(r, input, earlier), Line: w.firstLine(rec), State: state}
		d.lines++
		if state != "" {
			d.stateful = true
		}
		if isBeyondASCII(state) || slices.ContainsFunc(l.Cells, isBeyondASCII) {
			d.beyondASCII = true
		}
		if err := enc.Encode(l); err != nil {
			return d, err
		}
	}
	return d, out.Flush()
}

// firstLine is a record's line in the input that its job began with. A row keeps it
// through any number of rejects files, and so finds its place in the results.
func (w *Writer) firstLine(rec shape.Record) int {
	if w.saver.FromRejects {
		return rec.FirstLine
	}
	return rec.Line
}

func isBeyondASCII(s string) bool {
	return strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf || r == 0 })
}

// Without a byte-order mark, Excel reads UTF-8 in the local code page.
const byteOrderMark = "\ufeff"

// written returns text as a file has it.
func written(text string) string { return cell.Guard(cell.Tidy(text)) }

func (d draft) print(out io.Writer, t table, delimiter rune) error {
	columns, markColumn := t.header()
	if d.beyondASCII || slices.ContainsFunc(columns, isBeyondASCII) {
		if _, err := io.WriteString(out, byteOrderMark); err != nil {
			return err
		}
	}
	file := csv.NewWriter(out)
	file.Comma = delimiter
	put := func(cells []string, mark, state string) error {
		row := make([]string, len(columns))
		for i, text := range cells {
			row[i] = written(text)
		}
		row = append(row, mark)
		if d.stateful {
			row = append(row, state)
		}
		return file.Write(row)
	}

	if err := put(columns, markColumn, shape.StateColumn); err != nil {
		return err
	}
	dec := gob.NewDecoder(io.NewSectionReader(d.file, 0, math.MaxInt64))
	for range d.lines {
		var l line
		if err := dec.Decode(&l); err != nil {
			return err
		}
		if err := put(l.Cells, strconv.Itoa(l.Line), l.State); err != nil {
			return err
		}
	}
	file.Flush()
	return file.Error()
}
