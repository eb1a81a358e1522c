package cell

import (
	"cmp"
	"regexp"
	"strings"

	"golang.org/x/text/currency"
)

// An Amount is what a cell means as a number. A reading that the cell does not
// allow is "".
type Amount struct {
	Point    string // as a JSON number, if the decimal mark is a point
	Comma    string // as a JSON number, if the decimal mark is a comma
	Currency string // as written, if it is
}

// ReadAmount reads "1,250.50", "-$7.39", "(5.00)", "5,00- EUR" and the like.
func ReadAmount(s string) Amount {
	if !mayBeAmount(s) {
		return Amount{}
	}
	unit := ""
	if strings.Trim(s, "0123456789.,") != "" {
		s, unit = cutCurrency(spellings.Replace(s))
	}
	return Amount{
		Point:    reading(s, ".", ","),
		Comma:    reading(s, ",", "."),
		Currency: unit,
	}
}

// mayBeAmount spares most words and dates a closer reading. No currency has more than
// three small letters, and no hyphen or slash stands between an amount's digits.
func mayBeAmount(s string) bool {
	small := 0
	for i := range len(s) {
		if 'a' <= s[i] && s[i] <= 'z' {
			small++
		}
		amongDigits := i > 0 && i+1 < len(s) && isDigit(s[i-1]) && isDigit(s[i+1])
		if small > 3 || amongDigits && (s[i] == '-' || s[i] == '/') {
			return false
		}
	}
	return true
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

// IsAmount reports whether s has any reading as one.
func IsAmount(s string) bool {
	a := ReadAmount(s)
	return a.Point != "" || a.Comma != ""
}

// spellings turns a typographer's minus, spaces and apostrophe into the plain ones.
var spellings = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'")

const currencySymbol = `[A-Z]{0,3}\p{Sc}|[A-Z]{3}|kr\.?|zł|Kč|Fr\.|Rs\.?|Ft|lei`

var (
	// money captures a sign, a currency and a sign, then the figures, then a sign,
	// a currency and a closing bracket.
	money = regexp.MustCompile(`^([-+(]?) *(` + currencySymbol + `)? *([-+(]?) *` +
		`([\d.,](?:[\d.,' ]*\d)?|-)` +
		` *([-)]?) *(` + currencySymbol + `)? *(\)?)$`)
	endsInCents = regexp.MustCompile(`[.,]\d\d$`)
)

// cutCurrency takes off a currency, and moves an accountant's sign to the front.
// It returns s as it is if there is anything else around the figures.
func cutCurrency(s string) (number, unit string) {
	match := money.FindStringSubmatch(s)
	if match == nil {
		return s, ""
	}
	unit, unitOK := oneCurrency(match[2], match[6])
	number, signOK := signed(match[1]+match[3], match[4], match[5]+match[7])
	switch {
	case !unitOK:
		return s, ""
	case number == "-" && unit != "":
		// An accounting format shows zero as "$ -".
		return "0", unit
	case match[4] == "-" || !signOK:
		return s, ""
	}
	return number, unit
}

// oneCurrency returns the currency that is written before or after the figures.
// There may be both only in the form "$5.00 CAD".
func oneCurrency(before, after string) (unit string, ok bool) {
	if !isCurrency(before) || !isCurrency(after) {
		return "", false
	}
	if before != "" && after != "" {
		return after, len([]rune(before)) == 1 && IsCurrencyCode(after)
	}
	return cmp.Or(before, after), true
}

// signed puts the signs that stand around the figures in front of them.
func signed(before, figures, after string) (number string, ok bool) {
	switch {
	case after == "" && (before == "" || before == "+" || before == "-"):
		return before + figures, true
	case before == "(" && after == ")":
		return "-" + figures, true
	case before == "" && after == "-" && endsInCents.MatchString(figures):
		// Without cents, "5-" may mean "five even".
		return "-" + figures, true
	}
	return "", false
}

// isCurrency rules out cents, and three capitals such as "PCS".
func isCurrency(unit string) bool {
	threeCapitals := len(unit) == 3 && strings.Trim(unit, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == ""
	if threeCapitals {
		return IsCurrencyCode(unit)
	}
	return !strings.HasSuffix(unit, "¢")
}

// IsCurrencyCode reports whether s is an ISO 4217 code, in capitals.
func IsCurrencyCode(s string) bool {
	unit, err := currency.ParseISO(s)
	return err == nil && unit.String() == s
}

var currencyCodes = map[string]string{"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR"}

// SameCurrency reports whether a and b are two ways to write one currency.
func SameCurrency(a, b string) bool {
	return cmp.Or(currencyCodes[a], a) == cmp.Or(currencyCodes[b], b)
}

var rounded = regexp.MustCompile(`^\d([.,]\d+E\+0*([89]|[1-9]\d+)|E\+[1-9]\d+)$`)

// IsRounded matches what a spreadsheet makes of a long account number, such as 1.23457E+11.
func IsRounded(s string) bool { return strings.Contains(s, "E+") && rounded.MatchString(s) }

// reading returns s as a JSON number, or "" if it is none with these marks. It works
// on the digits as text, so that none is lost or rounded.
func reading(s, decimal, thousands string) string {
	sign, s := cutSign(s)
	exponent := ""
	if i := strings.IndexAny(s, "eE"); i >= 0 {
		if _, digits := cutSign(s[i+1:]); !isDigits(digits) {
			return ""
		}
		exponent = s[i:]
		s = s[:i]
	}
	whole, fraction, hasFraction := strings.Cut(s, decimal)
	if hasFraction {
		if !isDigits(fraction) {
			return ""
		}
		whole = cmp.Or(whole, "0")
		fraction = "." + fraction
	}
	if !isDigits(whole) {
		whole = ungroup(whole, thousands)
		if whole == "" || exponent != "" {
			return ""
		}
	}
	whole = cmp.Or(strings.TrimLeft(whole, "0"), "0")
	return sign + whole + fraction + exponent
}

func cutSign(s string) (sign, rest string) {
	if rest, negative := strings.CutPrefix(s, "-"); negative {
		return "-", rest
	}
	return "", strings.TrimPrefix(s, "+")
}

// ungroup returns the digits of "1,250,000" or of the Indian "12,50,000", and ""
// for anything else.
func ungroup(s, thousands string) string {
	i := strings.IndexAny(s, thousands+" '")
	if i < 1 || s[0] == '0' {
		return ""
	}
	separator := s[i : i+1]
	groups := strings.Split(s, separator)
	last := len(groups) - 1

	size := len(groups[1]) // of the groups in the middle
	isIndian := size == 2 && separator == ","
	if size != 3 && !isIndian {
		return ""
	}
	if len(groups[0]) > size || len(groups[last]) != 3 {
		return ""
	}
	for _, group := range groups[1:last] {
		if len(group) != size {
			return ""
		}
	}
	if digits := strings.Join(groups, ""); isDigits(digits) {
		return digits
	}
	return ""
}

func isDigits(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r < '0' || r > '9' })
}
