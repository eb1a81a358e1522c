// Package terminal keeps text from servers and files from controlling the
// terminal that shows it, or the shell that it is pasted into.
package terminal

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

func unsafe(r rune) bool {
	return r != '\n' && r != '\t' && unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Copy copies text, writing control characters other than line ends and tabs as
// \u001b and invalid UTF-8 as \ufffd. JSON keeps its meaning, since these are
// its own escapes. It reports whether it escaped anything.
func Copy(w io.Writer, r io.Reader) (escaped bool, err error) {
	in := bufio.NewReader(r)
	out := bufio.NewWriter(w)
	for {
		c, size, err := in.ReadRune()
		if errors.Is(err, io.EOF) {
			return escaped, out.Flush()
		}
		if err != nil {
			return escaped, errors.Join(err, out.Flush())
		}
		switch {
		case c == '\r' && nextIs(in, '\n'):
			// The line feed alone ends the line.
		case unsafe(c), c == utf8.RuneError && size == 1:
			escaped = true
			_, err = fmt.Fprintf(out, `\u%04x`, c)
		default:
			_, err = out.WriteRune(c)
		}
		if err != nil {
			return escaped, err
		}
	}
}

func nextIs(in *bufio.Reader, b byte) bool {
	next, _ := in.Peek(1)
	return len(next) == 1 && next[0] == b
}

// A Writer escapes as [Copy] does. Each Write must hold whole characters, and
// becomes one Write to W.
type Writer struct{ W io.Writer }

func (w Writer) Write(p []byte) (int, error) {
	safe := p
	if !utf8.Valid(p) || bytes.ContainsFunc(p, unsafe) {
		var b bytes.Buffer
		_, _ = Copy(&b, bytes.NewReader(p)) // neither side can fail
		safe = b.Bytes()
	}
	if _, err := w.W.Write(safe); err != nil {
		return 0, err
	}
	return len(p), nil
}

// OneLine keeps s from forging lines or columns in the text around it.
func OneLine(s string) string { return lineBreaks.Replace(s) }

var lineBreaks = strings.NewReplacer("\n", `\n`, "\t", `\t`)

var plainWord = regexp.MustCompile(`^[\w@%+:,./-][\w@%+:,./=-]*$`)

// Quote returns s as one printable word of a POSIX shell.
func Quote(s string) string {
	switch {
	case plainWord.MatchString(s):
		return s
	case utf8.ValidString(s) && !strings.ContainsFunc(s, unsafe) && OneLine(s) == s:
		return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
	}
	// Anything else is spelled in octal, inside $'...'.
	var b strings.Builder
	for _, c := range []byte(s) {
		if c < ' ' || c > '~' || c == '\'' || c == '\\' {
			fmt.Fprintf(&b, `\%03o`, c)
		} else {
			b.WriteByte(c)
		}
	}
	return "$'" + b.String() + "'"
}

// Plural counts a noun.
func Plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Shorten cuts text after so many characters.
func Shorten(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return text
}
