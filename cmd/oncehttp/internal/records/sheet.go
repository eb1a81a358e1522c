package records

import (
	"bufio"
	"encoding/gob"
	"io"
	"math"
	"os"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/snapshot"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/workbook"
)

// A sheet is a workbook's rows in a scratch file. A run makes several passes, and
// only the first pays for the XML and its memory.
type sheet struct {
	workbook.Sheet
	file  *os.File
	width int
}

func unpackSheet(src *io.SectionReader, name string, wanted []string) (*sheet, error) {
	file, err := snapshot.Scratch()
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

func (s *sheet) rows(fromLine int) rowReader {
	return &sheetReader{dec: gob.NewDecoder(io.NewSectionReader(s.file, 0, math.MaxInt64)), width: s.width, last: fromLine - 1}
}

type sheetReader struct {
	dec         *gob.Decoder
	width, last int
}

func (s *sheetReader) next() (row, error) {
	var stored workbook.Row
	for stored.Number <= s.last {
		stored = workbook.Row{} // gob leaves out zero fields
		if err := s.dec.Decode(&stored); err != nil {
			return row{}, err
		}
	}
	r := row{line: stored.Number, cells: texts(stored, s.width), gap: stored.Number > s.last+1, hidden: stored.Hidden, sheet: stored.Cells}
	s.last = r.line
	return r, nil
}

func texts(r workbook.Row, width int) []string {
	cells := make([]string, width)
	for i, c := range r.Cells {
		cells[i] = c.Text
	}
	return cells
}
