package report

import (
	"bufio"
	"encoding/csv"
	"encoding/gob"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// A line is a row of a file whose width is not known yet.
type line struct {
	Cells []string
	Line  int
	State string
}

// A draft is what the lines of a file show about its header.
type draft struct {
	lines       int
	stateful    bool
	beyondASCII bool
}

func (w *Writer) write(path string, t table) (err error) {
	if path == "" {
		return nil
	}
	defer func() {
		if err != nil {
			err = fmt.Errorf("writing %s: %w", path, err)
		}
	}()
	scratch, err := read.Scratch()
	if err != nil {
		return err
	}
	defer scratch.Close()
	d, err := w.draft(scratch, t)
	if err != nil {
		return err
	}
	return replace(path, func(out io.Writer) error {
		return d.print(out, io.NewSectionReader(scratch, 0, math.MaxInt64), t, w.saver.Delimiter)
	})
}

// draft joins each record with its row, in the input's order.
func (w *Writer) draft(scratch io.Writer, t table) (d draft, err error) {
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
		l := line{t.cells(r, input, earlier), rec.Line, state}
		d.lines++
		d.stateful = d.stateful || state != ""
		d.beyondASCII = d.beyondASCII || isBeyondASCII(state) || slices.ContainsFunc(l.Cells, isBeyondASCII)
		if err := enc.Encode(l); err != nil {
			return d, err
		}
	}
	return d, out.Flush()
}

func isBeyondASCII(s string) bool {
	return strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf || r == 0 })
}

func (d draft) print(out io.Writer, lines io.Reader, t table, delimiter rune) error {
	columns, mark := t.header()
	// Without a byte-order mark, Excel reads UTF-8 in the local code page.
	if d.beyondASCII || slices.ContainsFunc(columns, isBeyondASCII) {
		if _, err := io.WriteString(out, "\ufeff"); err != nil {
			return err
		}
	}
	file := csv.NewWriter(out)
	file.Comma = delimiter
	put := func(cells []string, mark, state string) error {
		row := make([]string, len(columns), len(columns)+2)
		for i, text := range cells {
			row[i] = cell.Guard(cell.Tidy(text))
		}
		if row = append(row, mark); d.stateful {
			row = append(row, state)
		}
		return file.Write(row)
	}
	err := put(columns, mark, shape.StateColumn)
	dec := gob.NewDecoder(lines)
	for i := 0; i < d.lines && err == nil; i++ {
		var l line
		if err = dec.Decode(&l); err == nil {
			err = put(l.Cells, strconv.Itoa(l.Line), l.State)
		}
	}
	if file.Flush(); err != nil {
		return err
	}
	return file.Error()
}
