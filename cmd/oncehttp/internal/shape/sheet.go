package shape

import (
	"bufio"
	"encoding/gob"
	"errors"
	"io"
	"iter"
	"math"
	"os"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/workbook"
)

// A sheet is a workbook's rows in a scratch file. A run makes several passes, and
// only the first pays for the XML and its memory.
type sheet struct {
	workbook.Sheet
	file  *os.File
	width int
}

func unpackSheet(src *io.SectionReader, name string, wanted []string) (*sheet, error) {
	file, err := read.Scratch()
	if err != nil {
		return nil, err
	}
	s := &sheet{file: file}
	out := bufio.NewWriter(file)
	enc := gob.NewEncoder(out)
	isHeader := func(r workbook.Row) bool { return row{cells: texts(r, len(r.Cells))}.names(wanted) }
	s.Sheet, err = workbook.Read(src, name, isHeader, func(r workbook.Row) error {
		size := 0
		for _, c := range r.Cells {
			size += len(c.Text)
		}
		if size > MaxSize {
			return tooLarge(r.Number)
		}
		s.width = max(s.width, len(r.Cells))
		return enc.Encode(r)
	})
	if err == nil {
		err = out.Flush()
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return s, nil
}

func (s *sheet) rows(fromLine int) iter.Seq2[row, error] {
	return func(yield func(row, error) bool) {
		dec := gob.NewDecoder(io.NewSectionReader(s.file, 0, math.MaxInt64))
		for last := fromLine - 1; ; {
			var r workbook.Row
			if err := dec.Decode(&r); errors.Is(err, io.EOF) {
				return
			} else if err != nil {
				yield(row{}, err)
				return
			}
			if r.Number > last && !yield(row{line: r.Number, cells: texts(r, s.width), gap: r.Number > last+1, hidden: r.Hidden, sheet: r.Cells}, nil) {
				return
			}
			last = max(last, r.Number)
		}
	}
}

func texts(r workbook.Row, width int) []string {
	cells := make([]string, width)
	for i, c := range r.Cells {
		cells[i] = c.Text
	}
	return cells
}
