package read

import (
	"bufio"
	"unicode/utf8"
)

// A quoteTrimmer drops the blanks between a closing quote and the end of its cell,
// as in `"-1,099.14" ,USD`. Some banks write them, and encoding/csv refuses them.
type quoteTrimmer struct {
	in        *bufio.Reader
	delimiter rune
	place     cellPlace
}

// A cellPlace is how far into a cell the reading has got.
type cellPlace int

const (
	atCellStart cellPlace = iota
	inPlainCell
	inQuotes
	afterQuote // which ends the cell, unless another quote follows at once
)

func (q *quoteTrimmer) Read(p []byte) (int, error) {
	for n := range p {
		b, err := q.in.ReadByte()
		if err == nil && q.place == afterQuote && q.isBlank(b) {
			b, err = q.skipBlanks()
		}
		if err != nil {
			return n, err
		}
		p[n] = b
		q.place = q.placeAfter(b)
	}
	return len(p), nil
}

// skipBlanks returns the byte that ends the cell. If something else follows the
// blanks it returns one blank, so that the parser still refuses the cell.
func (q *quoteTrimmer) skipBlanks() (byte, error) {
	for {
		b, err := q.in.ReadByte()
		if err != nil || q.endsCell(b) {
			return b, err
		}
		if !q.isBlank(b) {
			return ' ', q.in.UnreadByte()
		}
	}
}

func (q *quoteTrimmer) placeAfter(b byte) cellPlace {
	switch {
	case q.place == inQuotes && b == '"':
		return afterQuote
	case q.place == inQuotes:
		return inQuotes
	case q.endsCell(b):
		return atCellStart
	case q.place != inPlainCell && b == '"':
		return inQuotes
	case q.place == atCellStart && (q.isBlank(b) || b >= utf8.RuneSelf):
		// The parser also skips white space beyond ASCII before a quote. After any
		// other such character, it refuses the quote.
		return atCellStart
	}
	return inPlainCell
}

func (q *quoteTrimmer) endsCell(b byte) bool {
	return b == '\n' || rune(b) == q.delimiter
}

func (q *quoteTrimmer) isBlank(b byte) bool {
	isSpace := b == ' ' || b == '\t' || b == '\v' || b == '\f'
	return isSpace && !q.endsCell(b)
}
