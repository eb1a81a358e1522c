// Package cell knows how people and spreadsheets write one value: an amount, a
// date, or text that could pass for a formula. Where there are several readings
// it returns them all, and never picks one.
package cell

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// IsPadding includes the byte-order marks that joining files leaves behind.
func IsPadding(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' }

// Trim drops the padding around s.
func Trim(s string) string { return strings.TrimFunc(s, IsPadding) }

var unfit = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\x00", "\ufffd")

// Tidy returns s as it would read back from a CSV file.
func Tidy(s string) string { return Trim(unfit.Replace(strings.ToValidUTF8(s, "\ufffd"))) }

// Guard puts an apostrophe before tidy text that a spreadsheet would run.
func Guard(s string) string {
	if needsGuard(s) {
		return "'" + s
	}
	return s
}

// Unguard undoes Guard, also where a person has since deleted an amount's sign.
func Unguard(s string) string {
	if rest, ok := strings.CutPrefix(s, "'"); ok && (needsGuard(rest) || IsAmount(rest)) {
		return rest
	}
	return s
}

var negative = regexp.MustCompile(`^-\d+([.,]\d+)*$`)

// needsGuard looks past apostrophes, so that text which came with one keeps it.
func needsGuard(s string) bool {
	bare := strings.TrimLeft(s, "'")
	first, _ := utf8.DecodeRuneInString(bare)
	return strings.ContainsRune("=+-@＝＋－＠", first) && !negative.MatchString(s) || bare != s && IsAmount(bare)
}
