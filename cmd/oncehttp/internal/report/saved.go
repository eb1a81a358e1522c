package report

import (
	"encoding/csv"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// A savedFile is a results file, read as the text of its cells and no further.
type savedFile struct {
	header    []string
	columns   map[string]int // by name
	delimiter rune
	hasBOM    bool

	content   *io.SectionReader
	rowsStart int64
}

// A savedRow is one row of a savedFile.
type savedRow struct {
	file   *savedFile
	cells  []string
	offset int64
}

var errNotResults = errors.New("it is not a results file")

// openSaved knows the delimiters with which a spreadsheet may have saved the file.
func openSaved(content *io.SectionReader) (*savedFile, error) {
	head := make([]byte, len(byteOrderMark))
	_, _ = content.ReadAt(head, 0) // a file that is shorter has no header either
	f := &savedFile{content: content, hasBOM: string(head) == byteOrderMark}
	var start int64
	if f.hasBOM {
		start = int64(len(byteOrderMark))
	}
	for _, delimiter := range ",;\t" {
		f.delimiter = delimiter
		reader := f.readerAt(start)
		header, err := reader.Read()
		if err != nil || !slices.Contains(header, shape.ResultsColumn) {
			continue
		}
		f.header = header
		f.rowsStart = start + reader.InputOffset()
		f.columns = map[string]int{}
		for i, name := range header {
			f.columns[name] = i
		}
		return f, nil
	}
	return nil, errNotResults
}

func (f *savedFile) readerAt(offset int64) *csv.Reader {
	reader := csv.NewReader(io.NewSectionReader(f.content, offset, f.content.Size()-offset))
	reader.Comma = f.delimiter
	reader.FieldsPerRecord = -1
	return reader
}

// rows stops after the first error.
func (f *savedFile) rows() iter.Seq2[savedRow, error] {
	return func(yield func(savedRow, error) bool) {
		reader := f.readerAt(f.rowsStart)
		for {
			offset := f.rowsStart + reader.InputOffset()
			cells, err := reader.Read()
			if errors.Is(err, io.EOF) {
				return
			}
			if !yield(savedRow{file: f, cells: cells, offset: offset}, err) || err != nil {
				return
			}
		}
	}
}

func (f *savedFile) rowAt(offset int64) (savedRow, error) {
	cells, err := f.readerAt(offset).Read()
	return savedRow{file: f, cells: cells, offset: offset}, err
}

// cell returns "" for a column that the file lacks.
func (r savedRow) cell(column string) string {
	i, ok := r.file.columns[column]
	if !ok || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

func (r savedRow) outcome() string { return r.cell(shape.OutcomeColumn) }

func (r savedRow) hasResponse() bool {
	return slices.ContainsFunc(r.file.header, func(column string) bool {
		isResponse := column == shape.ResponseColumn || strings.HasPrefix(column, shape.ResponseColumn+".")
		return isResponse && r.cell(column) != ""
	})
}
