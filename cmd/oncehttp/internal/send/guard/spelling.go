package guard

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"
)

// A spreadsheet that opens and saves a file writes 001 as 1, 1.50 as 1.5 and
// 2026-03-01 as 3/1/2026. This file gives such values one spelling. Journals keep
// hashes of it, so it must never change.

// A reading says what to do with a date. Since 3/1/2026 can be read in two ways,
// marks keep dates as they are, and a record is looked for under each reading.
type reading int

const (
	asWritten  reading = iota
	monthFirst         // swap 2026-03-01 and 3/1/2026
	dayFirst           // swap 2026-03-01 and 1/3/2026
)

var (
	grouped = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$`)
	date    = regexp.MustCompile(`^(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:[ T]0?(\d\d?:\d\d)(?::00)?)?$`)
	month   = regexp.MustCompile(`^(?:\d{4}-\d\d|[A-Za-z]{3}-\d\d)$`)
)

// spelled returns the one spelling of a value, with a date as it is written.
func spelled(value string) string {
	value, _ = respell(value, asWritten)
	return value
}

// respell returns the one spelling of a value, and whether the reading matters.
func respell(value string, r reading) (_ string, isDate bool) {
	value = norm.NFC.String(strings.TrimSpace(value))
	switch {
	case strings.EqualFold(value, "true"), strings.EqualFold(value, "false"):
		return strings.ToLower(value), false
	case value == "" || !isDigit(value[len(value)-1]):
		return value, false
	case isMonth(value):
		return respellMonth(value), false
	case strings.Contains(value, ",") && grouped.MatchString(value):
		value = strings.ReplaceAll(value, ",", "")
	}
	if number, ok := respellNumber(value); ok {
		return number, false
	}
	if !isDigit(value[0]) {
		return value, false
	}
	if m := date.FindStringSubmatch(value); m != nil {
		timeOfDay := m[4]
		return strings.TrimSuffix(respellDate(m[1], m[2], m[3], r)+" "+timeOfDay, " "), true
	}
	return value, false
}

// isMonth makes the cheap tests first, since it sees nearly every number of an input.
func isMonth(value string) bool {
	return len(value) <= len("2026-03") && strings.Contains(value, "-") && month.MatchString(value)
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func unpad(digits string) string { return cmp.Or(strings.TrimLeft(digits, "0"), "0") }

func respellNumber(value string) (_ string, ok bool) {
	value, negative := strings.CutPrefix(strings.TrimPrefix(value, "+"), "-")
	whole, fraction, _ := strings.Cut(strings.Replace(value, ",", ".", 1), ".")
	if !allDigits(whole) || !allDigits(fraction) {
		return "", false
	}
	value = unpad(whole)
	fraction = strings.TrimRight(fraction, "0")
	if fraction != "" {
		value += "." + fraction
	}
	if negative {
		value = "-" + value
	}
	return value, true
}

func allDigits(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r < '0' || r > '9' })
}

func respellMonth(value string) string {
	if t, err := time.Parse("Jan-06", value); err == nil {
		return t.Format("2006-01")
	}
	return value
}

// respellDate takes the three numbers of a date, in the order in which they were written.
func respellDate(a, b, c string, r reading) string {
	yearFirst := len(a) == 4
	if !yearFirst && len(c) == 2 {
		year, _ := strconv.Atoi(c)
		c = strconv.Itoa(2000 + year)
	}
	switch {
	case r == dayFirst:
		a, c = c, a
	case r == monthFirst && yearFirst:
		a, b, c = b, c, a
	case r == monthFirst:
		a, b, c = c, a, b
	}
	return unpad(a) + "/" + unpad(b) + "/" + unpad(c)
}
