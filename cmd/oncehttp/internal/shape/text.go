package shape

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// text is a file's content as UTF-8, with every line ended by LF.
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

func (t text) openAt(line int) *bufio.Reader {
	in := t.open()
	for line > 1 {
		if _, err := in.ReadSlice('\n'); err == nil {
			line--
		} else if !errors.Is(err, bufio.ErrBufferFull) {
			break // the next read meets it again
		}
	}
	return in
}

var (
	utf16LE = xunicode.UTF16(xunicode.LittleEndian, xunicode.IgnoreBOM)
	utf16BE = xunicode.UTF16(xunicode.BigEndian, xunicode.IgnoreBOM)
)

var byteOrderMarks = []struct {
	mark     string
	encoding encoding.Encoding
}{
	{"\xef\xbb\xbf", nil},
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", utf16LE},
	{"\xfe\xff", utf16BE},
}

// decode finds the encoding of src and checks all of src against it.
func decode(src *io.SectionReader, label string) (text, error) {
	head := make([]byte, 512)
	n, err := src.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return text{}, err
	}
	head = head[:n]
	if advice := foreignFormat(string(head)); advice != "" {
		return text{}, errorf(0, "%s", advice)
	}
	for _, bom := range byteOrderMarks {
		if size := int64(len(bom.mark)); bytes.HasPrefix(head, []byte(bom.mark)) {
			t := text{io.NewSectionReader(src, size, src.Size()-size), bom.encoding}
			return t, t.check()
		}
	}
	t := text{src, unmarkedUTF16(head)}
	if label != "" {
		if t.encoding, err = namedEncoding(src, label); err != nil {
			return text{}, err
		}
	}
	return t, t.check()
}

// unmarkedUTF16 goes by the zero bytes of the first two characters, which no
// other text has.
func unmarkedUTF16(head []byte) encoding.Encoding {
	switch {
	case len(head) < 4:
		return nil
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return utf16LE
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return utf16BE
	}
	return nil
}

func namedEncoding(src *io.SectionReader, label string) (encoding.Encoding, error) {
	enc, err := htmlindex.Get(label)
	if err != nil {
		return nil, errorf(0, "--encoding %s is unknown; names look like windows-1252, utf-16le or shift_jis", quote(label))
	}
	if enc == xunicode.UTF8 {
		return nil, nil
	}
	// A flag left over from last month's file would garble every accent.
	c, err := text{src: src}.census()
	if err == nil && c.faults == 0 && c.wide > 0 {
		err = errorf(0, "the file is UTF-8, and --encoding %s would garble it; leave the flag out", label)
	}
	return enc, err
}

// A census counts the characters that tell encodings apart.
type census struct {
	wide, faults int    // valid beyond ASCII; invalid or NUL
	line         int    // of the first fault
	excerpt      []byte // the first fault and what precedes it on its line
}

func (t text) census() (census, error) {
	const context = 24
	var c census
	var recent []byte
	in := t.open()
	for line := 1; ; {
		r, size, err := in.ReadRune()
		if errors.Is(err, io.EOF) {
			return c, nil
		} else if err != nil {
			return c, err
		}
		switch {
		case r == '\n':
			line, recent = line+1, recent[:0]
		// Decoders turn what they cannot read into U+FFFD.
		case r == 0 || r == utf8.RuneError && (size == 1 || t.encoding != nil):
			if c.faults++; c.faults == 1 {
				_ = in.UnreadRune() // cannot fail after ReadRune
				fault, _ := in.Peek(size)
				c.line, c.excerpt = line, append(bytes.Clone(recent), fault...)
				_, _ = in.Discard(size)
			}
		default:
			if size > 1 {
				c.wide++
			}
			if len(recent) >= 2*context {
				recent = append(recent[:0], recent[context:]...)
			}
			recent = utf8.AppendRune(recent, r)
		}
	}
}

func (t text) check() error {
	c, err := t.census()
	if err != nil || c.faults == 0 {
		return err
	}
	excerpt := quote(string(c.excerpt))
	switch {
	case bytes.HasSuffix(c.excerpt, []byte{0}):
		return errorf(c.line, "%s ends in a NUL byte; remove it or, if the file is UTF-16, pass --encoding utf-16le", excerpt)
	case t.encoding != nil:
		return errorf(c.line, "%s is not valid in the file's encoding; check --encoding, or save the file as UTF-8", excerpt)
	case c.wide >= c.faults:
		return errorf(c.line, "%s is not UTF-8, though other text in the file is; retype it or, if the whole file is in another encoding, name that with --encoding", excerpt)
	}
	western, _ := charmap.Windows1252.NewDecoder().Bytes(c.excerpt)
	return errorf(c.line, "%s is not UTF-8, and the file does not say what it is; if %s is right, pass --encoding windows-1252, or else name its encoding",
		excerpt, quote(string(western)))
}

// foreignFormat returns advice for a file that is not text.
func foreignFormat(head string) string {
	has := func(magic string) bool { return strings.HasPrefix(head, magic) }
	switch {
	case has("\xd0\xcf\x11\xe0"):
		return "this is an Excel workbook with a password, or in the old format (.xls); save it as CSV, or as .xlsx with no password"
	case has("PK\x03\x04") && strings.Contains(head, "opendocument"):
		return "this is an OpenDocument workbook (.ods); save it as CSV"
	case has("PK\x03\x04"), has("PK\x05\x06"):
		return "this is a zip archive, or a workbook that is damaged or not .xlsx; save it as CSV, or unpack it"
	case has("\x1f\x8b"):
		return "this is compressed with gzip; unpack it, or pipe it in: gzip -dc FILE | oncehttp send -"
	case has("\x28\xb5\x2f\xfd"), has("\xfd7zXZ\x00"), has("7z\xbc\xaf"), has("BZh") && strings.Contains(head, "1AY&SY"):
		return "this is compressed; unpack it first"
	case has("%PDF-"):
		return "this is a PDF; export the data as CSV"
	}
	return ""
}

// format goes by the first characters, since file names are often wrong.
func (t text) format(given Format) (Format, error) {
	in, line := t.open(), 1
	for {
		r, _, err := in.ReadRune()
		if errors.Is(err, io.EOF) {
			return "", errorf(0, "the input is empty")
		} else if err != nil {
			return "", err
		}
		if !cell.IsPadding(r) {
			break
		}
		if r == '\n' {
			line++
		}
	}
	_ = in.UnreadRune() // cannot fail after ReadRune
	start, _ := in.Peek(3)
	has := func(prefix string) bool { return bytes.HasPrefix(start, []byte(prefix)) }
	switch {
	case given != "":
		return given, nil
	case has("{"), has("["):
		return JSON, nil
	case has("```"):
		return "", errorf(line, "the data is inside a Markdown code fence; remove the ``` lines")
	case has("//"), has("/*"):
		return "", errorf(line, "JSON has no comments; remove it or, if this is a table, pass --format csv")
	case has("<"):
		return "", errorf(line, "this looks like HTML or XML; save it as CSV or, if it is CSV, pass --format csv")
	}
	return CSV, nil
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
		case b != '\n' || !l.afterCR:
			out = append(out, b)
		}
		l.afterCR = b == '\r'
	}
	return len(out), err
}
