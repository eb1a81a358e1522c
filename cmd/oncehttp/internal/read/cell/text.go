// Package cell knows how people and spreadsheets write one value: an amount, a
// date, a name, or text that could pass for a formula. Where there are several
// readings it returns them all, and never picks one.
package cell

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// IsPadding matches white space, and the byte-order marks that joining files leaves behind.
func IsPadding(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' }

// Trim drops the padding around s.
func Trim(s string) string { return strings.TrimFunc(s, IsPadding) }

var unfitForCSV = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\x00", "\ufffd")

// Tidy returns s as it would read back from a CSV file.
func Tidy(s string) string {
	valid := strings.ToValidUTF8(s, "\ufffd")
	return Trim(unfitForCSV.Replace(valid))
}

// SameName compares names, and ignores letter case and how accents are composed.
func SameName(a, b string) bool {
	return strings.EqualFold(norm.NFC.String(a), norm.NFC.String(b))
}

// HasDigit reports whether s has a digit from 0 to 9.
func HasDigit(s string) bool { return strings.ContainsAny(s, "0123456789") }

// HasLetter reports whether s has a letter of any script.
func HasLetter(s string) bool { return strings.ContainsFunc(s, unicode.IsLetter) }

var (
	digitRuns = regexp.MustCompile(`\d+`)
	// generatedID matches a UUID, or a token such as "cus_N3xq81LmZt40", whose prefix it captures.
	generatedID = regexp.MustCompile(`^[[:xdigit:]-]{16,}$|^([a-z]+_)[[:alnum:]]{12,}$`)
)

// SameSeries matches "D-1" and "D-2", two generated IDs, or two dates.
func SameSeries(a, b string) bool {
	if !HasDigit(a) {
		return false
	}
	if a != b && digitRuns.ReplaceAllString(a, "0") == digitRuns.ReplaceAllString(b, "0") {
		return true
	}
	idA := generatedID.FindStringSubmatch(a)
	idB := generatedID.FindStringSubmatch(b)
	if idA != nil && idB != nil && idA[1] == idB[1] && len(a) == len(b) {
		return true
	}
	return IsDate(a) && IsDate(b)
}
