package read

import (
	"errors"
	"io"
)

var errOverrun = errors.New("read: past the size limit")

// A meter sits under a parser. It keeps one unclosed quote from pulling the
// whole file into memory, and turns offsets into line numbers.
type meter struct {
	r     io.Reader
	limit int64 // on the size of one record
	read  int64 // bytes so far
	mark  int64 // where the last record ended; the parser's owner sets it

	passed   int     // how many lines end before the offset last asked about
	lineEnds []int64 // the offsets at which later lines end
}

func (m *meter) Read(p []byte) (int, error) {
	const readAhead = 4 << 10
	if m.read-m.mark > m.limit+readAhead {
		return 0, errOverrun
	}
	n, err := m.r.Read(p[:min(len(p), readAhead)])
	for i, b := range p[:n] {
		if b == '\n' {
			m.lineEnds = append(m.lineEnds, m.read+int64(i))
		}
	}
	m.read += int64(n)
	return n, err
}

// line returns the line that holds offset, which may not decrease between calls.
func (m *meter) line(offset int64) int {
	for len(m.lineEnds) > 0 && m.lineEnds[0] < offset {
		m.passed++
		m.lineEnds = m.lineEnds[1:]
	}
	return m.passed + 1
}
