package read

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	utf32LE = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	utf32BE = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
)

// byteOrderMarks has UTF-32 before UTF-16, since one mark starts with the other.
var byteOrderMarks = []struct {
	mark     string
	encoding encoding.Encoding
}{
	{"\xef\xbb\xbf", nil},
	{"\xff\xfe\x00\x00", utf32LE},
	{"\x00\x00\xfe\xff", utf32BE},
	{"\xff\xfe", utf16LE},
	{"\xfe\xff", utf16BE},
}

// decode finds the encoding of src, and checks all of src against it.
func decode(src *io.SectionReader, label string) (text, error) {
	head := make([]byte, 512)
	n, err := src.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return text{}, err
	}
	head = head[:n]
	if advice := foreignFormat(string(head)); advice != "" {
		return text{}, &Error{Cause: advice}
	}

	for _, bom := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(bom.mark)) {
			size := int64(len(bom.mark))
			t := text{src: io.NewSectionReader(src, size, src.Size()-size), encoding: bom.encoding}
			return t, t.check()
		}
	}

	t := text{src: src, encoding: unmarkedEncoding(head)}
	if label != "" {
		t.encoding, err = namedEncoding(src, label)
		if err != nil {
			return text{}, err
		}
	}
	return t, t.check()
}

// unmarkedEncoding knows UTF-16 and UTF-32 by where the first four bytes are zero,
// which they are in no other text. It returns nil for anything else.
func unmarkedEncoding(head []byte) encoding.Encoding {
	if len(head) < 4 {
		return nil
	}
	zeros := []byte("xxxx")
	for i := range zeros {
		if head[i] == 0 {
			zeros[i] = '0'
		}
	}
	switch string(zeros) {
	case "x0x0":
		return utf16LE
	case "0x0x":
		return utf16BE
	case "x000", "xx00":
		return utf32LE
	case "000x", "00xx":
		return utf32BE
	}
	return nil
}

// namedEncoding returns the encoding that --encoding names, or nil for UTF-8.
func namedEncoding(src *io.SectionReader, label string) (encoding.Encoding, error) {
	// The WHATWG's labels leave out UTF-32.
	switch strings.ToLower(label) {
	case "utf-32", "utf-32le":
		return utf32LE, nil
	case "utf-32be":
		return utf32BE, nil
	}
	named, err := htmlindex.Get(label)
	if err != nil {
		return nil, Errorf(0, "--encoding %s is unknown; names look like windows-1252, utf-16le or shift_jis", Quote(label))
	}
	if named == unicode.UTF8 {
		return nil, nil
	}

	// A flag left over from last month's file would garble every accent.
	asUTF8, err := text{src: src}.census()
	if err != nil {
		return nil, err
	}
	if asUTF8.faults == 0 && asUTF8.beyondASCII > 0 {
		return nil, Errorf(0, "the file is UTF-8, and --encoding %s would garble it; leave the flag out", label)
	}
	return named, nil
}

// A census counts the characters that tell encodings apart.
type census struct {
	beyondASCII int // valid characters of more than one byte
	faults      int // invalid or NUL characters

	line    int    // of the first fault
	excerpt []byte // the first fault, and what precedes it on its line
}

func (t text) census() (census, error) {
	const context = 24 // bytes of the excerpt before the fault, at least
	var c census
	var recent []byte
	in := t.open()
	line := 1
	for {
		r, size, err := in.ReadRune()
		if errors.Is(err, io.EOF) {
			return c, nil
		}
		if err != nil {
			return c, err
		}
		// A decoder turns what it cannot read into U+FFFD. In UTF-8 that character
		// can also be meant, and then takes more than one byte.
		invalid := r == utf8.RuneError && (size == 1 || t.encoding != nil)
		switch {
		case r == '\n':
			line++
			recent = recent[:0]
		case invalid || r == 0:
			c.faults++
			if c.faults == 1 {
				// None of these can fail, since the bytes have just been read.
				_ = in.UnreadRune()
				fault, _ := in.Peek(size)
				c.line = line
				c.excerpt = append(bytes.Clone(recent), fault...)
				_, _ = in.Discard(size)
			}
		default:
			if size > 1 {
				c.beyondASCII++
			}
			if len(recent) >= 2*context {
				recent = append(recent[:0], recent[context:]...)
			}
			recent = utf8.AppendRune(recent, r)
		}
	}
}

// check refuses text that is not valid in its encoding.
func (t text) check() error {
	c, err := t.census()
	if err != nil || c.faults == 0 {
		return err
	}
	excerpt := Quote(string(c.excerpt))
	switch {
	case bytes.HasSuffix(c.excerpt, []byte{0}):
		return Errorf(c.line, "%s ends in a NUL byte; remove it or, if the file is UTF-16, pass --encoding utf-16le", excerpt)
	case t.encoding != nil:
		return Errorf(c.line, "%s is not valid in the file's encoding; check --encoding, or save the file as UTF-8", excerpt)
	case c.beyondASCII >= c.faults:
		return Errorf(c.line, "%s is not UTF-8, though other text in the file is; retype it or, "+
			"if the whole file is in another encoding, name that with --encoding", excerpt)
	}
	return Errorf(c.line, "%s is not UTF-8, and the file does not say what it is; %s", excerpt, t.codePageAdvice())
}
