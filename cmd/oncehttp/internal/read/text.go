package read

import (
	"bufio"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/transform"
)

// text is a file's content, which it gives as UTF-8 with every line ended by LF.
type text struct {
	src      *io.SectionReader // without its byte-order mark
	encoding encoding.Encoding // nil for UTF-8
}

func (t text) open() *bufio.Reader {
	var r io.Reader = io.NewSectionReader(t.src, 0, t.src.Size())
	if t.encoding != nil {
		r = transform.NewReader(r, t.encoding.NewDecoder())
	}
	return bufio.NewReader(&lineFeeds{r: r})
}

// openAt returns a reader at the start of a line.
func (t text) openAt(line int) *bufio.Reader {
	in := t.open()
	for line > 1 {
		_, err := in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if err != nil {
			// The caller's first read meets the same error.
			break
		}
		line--
	}
	return in
}

// lineFeeds turns CRLF and CR into LF.
type lineFeeds struct {
	r       io.Reader
	afterCR bool
}

func (l *lineFeeds) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	out := p[:0]
	for _, b := range p[:n] {
		switch {
		case b == '\r':
			out = append(out, '\n')
		case b == '\n' && l.afterCR:
			// The CR has already ended this line.
		default:
			out = append(out, b)
		}
		l.afterCR = b == '\r'
	}
	return len(out), err
}
