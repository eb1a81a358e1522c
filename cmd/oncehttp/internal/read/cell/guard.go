package cell

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// escapedPrefix starts a cell whose text follows in quotes, with Go's escapes.
const escapedPrefix = "escaped:"

// Guard makes tidy text safe to open in a spreadsheet, or to print in a terminal.
// Text that a spreadsheet would run gets an apostrophe. Text with a control
// character becomes escaped:"\x1b[2J".
func Guard(s string) string {
	switch {
	case needsEscapes(s):
		return escapedPrefix + strconv.Quote(s)
	case needsApostrophe(s):
		return "'" + s
	}
	return s
}

// Unguard undoes Guard, also where a person has since deleted an amount's sign.
func Unguard(s string) string {
	if text, isEscaped := unescape(s); isEscaped {
		return text
	}
	rest, hasApostrophe := strings.CutPrefix(s, "'")
	if hasApostrophe && (needsApostrophe(rest) || IsAmount(rest)) {
		return rest
	}
	return s
}

// needsEscapes is also true of text that only looks escaped, so that it reads back as it was.
func needsEscapes(s string) bool {
	_, looksEscaped := unescape(s)
	return looksEscaped || strings.ContainsFunc(s, isControl)
}

// isControl matches what can move a terminal's cursor, or reorder the text around it.
func isControl(r rune) bool {
	if r == '\n' || r == '\t' {
		return false
	}
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

func unescape(s string) (text string, isEscaped bool) {
	quoted, hasPrefix := strings.CutPrefix(s, escapedPrefix)
	if !hasPrefix || !strings.HasPrefix(quoted, `"`) {
		return "", false
	}
	text, err := strconv.Unquote(quoted)
	return text, err == nil && utf8.ValidString(text)
}

var negativeNumber = regexp.MustCompile(`^-\d+([.,]\d+)*$`)

// needsApostrophe looks past apostrophes, so that text which came with one keeps it.
func needsApostrophe(s string) bool {
	bare := strings.TrimLeft(s, "'")
	first, _ := utf8.DecodeRuneInString(bare)
	startsFormula := strings.ContainsRune("=+-@＝＋－＠", first) && !negativeNumber.MatchString(s)
	looksGuarded := bare != s && IsAmount(bare)
	return startsFormula || looksGuarded
}
