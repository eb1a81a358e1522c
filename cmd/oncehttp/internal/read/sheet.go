package read

import (
	"bufio"
	"encoding/gob"
	"errors"
	"io"
	"iter"
	"math"
	"os"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/workbook"
)

// A sheet is a workbook's rows in a scratch file. A run makes several passes, and
// only the first pays for the XML and its memory.
type sheet struct {
	workbook.Sheet
	file  *os.File
	width int // of the widest row
}

func unpackSheet(src *io.SectionReader, name string, wanted []string) (*sheet, error) {
	file, err := Scratch()
	if err != nil {
		return nil, err
	}
	s := &sheet{file: file}
	if err := s.fill(src, name, wanted); err != nil {
		file.Close()
		return nil, err
	}
	return s, nil
}

func (s *sheet) fill(src *io.SectionReader, name string, wanted []string) error {
	out := bufio.NewWriter(s.file)
	encoder := gob.NewEncoder(out)
	isHeader := func(r workbook.Row) bool {
		return Row{Cells: texts(r, r.Width())}.hasNames(wanted)
	}
	keep := func(r workbook.Row) error {
		size := 0
		for _, c := range r.Cells {
			size += len(c.Text)
		}
		if size > MaxSize {
			return TooLarge(r.Number)
		}
		s.width = max(s.width, r.Width())
		return encoder.Encode(r)
	}
	about, err := workbook.Read(src, name, isHeader, keep)
	if err != nil {
		return err
	}
	s.Sheet = about
	return out.Flush()
}

func (s *sheet) rows(firstLine int) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		decoder := gob.NewDecoder(io.NewSectionReader(s.file, 0, math.MaxInt64))
		adjacent := firstLine // the line just below the last row
		for {
			var stored workbook.Row
			err := decoder.Decode(&stored)
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(Row{}, err)
				return
			}
			if stored.Number < firstLine {
				continue
			}
			row := Row{
				Line:     stored.Number,
				Cells:    texts(stored, s.width),
				AfterGap: stored.Number > adjacent,
				Hidden:   stored.Hidden,
				stored:   stored.Cells,
			}
			if !yield(row, nil) {
				return
			}
			adjacent = stored.Number + 1
		}
	}
}

// texts returns the text of each of width columns.
func texts(r workbook.Row, width int) []string {
	cells := make([]string, width)
	for _, c := range r.Cells {
		cells[c.Column] = c.Text
	}
	return cells
}
