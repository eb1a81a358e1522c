package read

import (
	"encoding/csv"
	"errors"
	"io"
	"iter"
	"regexp"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// delimiters are those that are tried when none is given.
const delimiters = ",;\t|"

// delimited is text that is read as CSV.
type delimited struct {
	text      text
	delimiter rune
	limit     int64 // on the size of a row
	skip      Lines // need not be valid CSV
}

// sepLine matches the "sep=;" line that exports write for Excel.
var sepLine = regexp.MustCompile(`(?i)^"?sep=([\t ,;:|^~])"?[\t ,;]*\n`)

// candidates returns the ways in which the text may be split into cells, and the
// line on which the rows start. There is one way if the delimiter is known.
func (d delimited) candidates() (grids []grid, firstLine int) {
	firstLine = 1
	head, _ := d.text.open().Peek(256) // A shorter file gives fewer.
	if declared := sepLine.FindSubmatch(head); declared != nil {
		firstLine = 2
		if d.delimiter == 0 {
			d.delimiter = rune(declared[1][0])
		}
	}
	if d.delimiter != 0 {
		return []grid{d}, firstLine
	}
	for _, delimiter := range delimiters {
		d.delimiter = delimiter
		grids = append(grids, d)
	}
	return grids, firstLine
}

// delimiterOf returns zero for a sheet.
func delimiterOf(g grid) rune {
	d, _ := g.(delimited)
	return d.delimiter
}

func (d delimited) rows(firstLine int) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		scanner := d.newScanner(firstLine)
		for {
			row, err := scanner.next()
			if errors.Is(err, io.EOF) {
				return
			}
			if !yield(row, err) || err != nil {
				return
			}
		}
	}
}

// A csvScanner makes one pass over delimited text.
type csvScanner struct {
	meter  *meter
	parser *csv.Reader
	skip   Lines

	// The parser and the meter count from the first line that they are given, so
	// linesBefore is added to every line that leaves the scanner.
	linesBefore int
	// adjacent is the parser's line just below the last row that was not empty.
	adjacent int
}

func (d delimited) newScanner(firstLine int) *csvScanner {
	in := &quoteTrimmer{in: d.text.openAt(firstLine), delimiter: d.delimiter}
	m := &meter{r: in, limit: d.limit}
	parser := csv.NewReader(m)
	parser.Comma = d.delimiter
	parser.FieldsPerRecord = -1
	// Between tabs, trimming would swallow empty cells.
	parser.TrimLeadingSpace = !cell.IsPadding(d.delimiter)
	return &csvScanner{meter: m, parser: parser, skip: d.skip, linesBefore: firstLine - 1, adjacent: 1}
}

// next returns the next row that is not empty, or io.EOF.
func (s *csvScanner) next() (Row, error) {
	for {
		start := s.meter.mark
		startLine := s.meter.line(start)
		cells, err := s.parser.Read()
		s.meter.mark = s.parser.InputOffset()
		if s.meter.mark-start > s.meter.limit {
			return Row{}, TooLarge(s.linesBefore + startLine)
		}
		if bad, isSyntax := errors.AsType[*csv.ParseError](err); isSyntax {
			return s.invalidRow(bad)
		}
		if err != nil {
			return Row{}, err
		}

		for i := range cells {
			cells[i] = cell.Trim(cells[i])
		}
		if !slices.ContainsFunc(cells, isFilled) {
			continue
		}
		line, _ := s.parser.FieldPos(0)
		row := Row{Line: s.linesBefore + line, Cells: cells, AfterGap: line > s.adjacent}
		s.adjacent = s.meter.line(s.meter.mark)
		return row, nil
	}
}

// invalidRow explains a fault, or returns a row with no cells for a line that is to
// be skipped. A fault that spans lines cannot be skipped, since an unclosed quote
// may have swallowed records.
func (s *csvScanner) invalidRow(bad *csv.ParseError) (Row, error) {
	const rule = `a cell that holds a quote is itself in quotes, with that quote doubled: "5"" pipe"`
	line := s.linesBefore + bad.StartLine
	if bad.Line == bad.StartLine && s.skip.Has(line) {
		s.adjacent = bad.Line + 1
		return Row{Line: line}, nil
	}
	if errors.Is(bad, csv.ErrBareQuote) {
		return Row{}, Errorf(s.linesBefore+bad.Line, "a stray quote at position %d; %s", bad.Column, rule)
	}
	return Row{}, Errorf(line, "a quoted cell is not closed, or has text after its closing quote; %s", rule)
}
