package read

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// Format is the syntax of a text file.
type Format string

// The formats.
const (
	CSV  Format = "csv"  // with any delimiter, so TSV too
	JSON Format = "json" // an array of objects, or objects one after another
)

// foreignFormat returns advice for a file that is not text, and "" for any other.
func foreignFormat(head string) string {
	startsWith := func(magic string) bool { return strings.HasPrefix(head, magic) }
	isBzip2 := startsWith("BZh") && strings.Contains(head, "1AY&SY")
	switch {
	case startsWith("\xd0\xcf\x11\xe0"):
		return "this is an Excel workbook with a password, or in the old format (.xls); save it as CSV, or as .xlsx with no password"
	case startsWith("PK\x03\x04") && strings.Contains(head, "opendocument"):
		return "this is an OpenDocument workbook (.ods); save it as CSV"
	case startsWith("PK\x03\x04"), startsWith("PK\x05\x06"):
		return "this is a zip archive, or a workbook that is damaged or not .xlsx; save it as CSV, or unpack it"
	case startsWith("\x1f\x8b"):
		return "this is compressed with gzip; unpack it, or pipe it in: gzip -dc FILE | oncehttp send -"
	case startsWith("\x28\xb5\x2f\xfd"), startsWith("\xfd7zXZ\x00"), startsWith("7z\xbc\xaf"), isBzip2:
		return "this is compressed; unpack it first"
	case startsWith("%PDF-"):
		return "this is a PDF; export the data as CSV"
	}
	return ""
}

// format goes by the first characters, since file names are often wrong.
func (t text) format(given Format) (Format, error) {
	start, line, err := t.start()
	if err != nil {
		return "", err
	}
	startsWith := func(prefix string) bool { return bytes.HasPrefix(start, []byte(prefix)) }
	switch {
	case given != "":
		return given, nil
	case startsWith("{"), startsWith("["):
		return JSON, nil
	case startsWith("```"):
		return "", Errorf(line, "the data is inside a Markdown code fence; remove the ``` lines")
	case startsWith("//"), startsWith("/*"):
		return "", Errorf(line, "JSON has no comments; remove it or, if this is a table, pass --format csv")
	case startsWith("<"):
		return "", Errorf(line, "this looks like HTML or XML; save it as CSV or, if it is CSV, pass --format csv")
	}
	return CSV, nil
}

// start returns the first three bytes after any white space, and their line.
func (t text) start() (start []byte, line int, err error) {
	in := t.open()
	line = 1
	for {
		r, _, err := in.ReadRune()
		if errors.Is(err, io.EOF) {
			return nil, 0, Errorf(0, "the input is empty")
		}
		if err != nil {
			return nil, 0, err
		}
		if !cell.IsPadding(r) {
			break
		}
		if r == '\n' {
			line++
		}
	}
	_ = in.UnreadRune()   // It cannot fail after ReadRune.
	start, _ = in.Peek(3) // A shorter file gives fewer.
	return start, line, nil
}
