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
	Point, Comma string // as a JSON number, if that is the decimal mark
	Currency     string // as written, if it is
}

// ReadAmount reads "1,250.50", "-$7.39", "(5.00)", "5,00- EUR" and the like.
func ReadAmount(s string) Amount {
	var a Amount
	if strings.Trim(s, "0123456789.,") != "" {
		s, a.Currency = undress(spellings.Replace(s))
	}
	a.Point, a.Comma = reading(s, ".", ","), reading(s, ",", ".")
	return a
}

// IsAmount reports whether s has any reading as one.
func IsAmount(s string) bool {
	a := ReadAmount(s)
	return a.Point != "" || a.Comma != ""
}

var spellings = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'")

const symbol = `[A-Z]{0,3}\p{Sc}|[A-Z]{3}|kr\.?|zł|Kč|Fr\.|Rs\.?|Ft|lei`

var (
	dressed = regexp.MustCompile(`^([-+(]?) *(` + symbol + `)? *([-+(]?) *([\d.,](?:[\d.,' ]*\d)?|-) *([-)]?) *(` + symbol + `)? *(\)?)$`)
	cents   = regexp.MustCompile(`[.,]\d\d$`)
)

// undress takes off a currency, and moves an accountant's sign to the front. It
// returns s as it is if that is not all there is around the digits.
func undress(s string) (number, unit string) {
	m := dressed.FindStringSubmatch(s)
	if m == nil || !isCurrency(m[2]) || !isCurrency(m[6]) {
		return s, ""
	}
	number, unit = m[4], cmp.Or(m[2], m[6])
	if m[2] != "" && m[6] != "" { // "$5.00 CAD"
		if unit = m[6]; len([]rune(m[2])) > 1 || !IsCurrencyCode(unit) {
			return s, ""
		}
	}
	switch before, after := m[1]+m[3], m[5]+m[7]; {
	case number == "-" && unit != "" && before+after == "": // zero, in an accounting format
		return "0", unit
	case number == "-":
		return s, ""
	case after == "" && (before == "" || before == "+" || before == "-"):
		return before + number, unit
	case before == "(" && after == ")", before == "" && after == "-" && cents.MatchString(number):
		return "-" + number, unit
	}
	return s, ""
}

// isCurrency rules out cents, and three capitals such as "PCS".
func isCurrency(unit string) bool {
	capitals := len(unit) == 3 && strings.Trim(unit, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == ""
	return !strings.HasSuffix(unit, "¢") && (!capitals || IsCurrencyCode(unit))
}

// IsCurrencyCode reports whether s is an ISO 4217 code, in capitals.
func IsCurrencyCode(s string) bool {
	unit, err := currency.ParseISO(s)
	return err == nil && unit.String() == s
}

var codes = map[string]string{"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR"}

// SameCurrency reports whether a and b are two ways to write one currency.
func SameCurrency(a, b string) bool { return cmp.Or(codes[a], a) == cmp.Or(codes[b], b) }

var rounded = regexp.MustCompile(`^\d([.,]\d+E\+0*([89]|[1-9]\d+)|E\+[1-9]\d+)$`)

// IsRounded matches what a spreadsheet makes of a long account number.
func IsRounded(s string) bool { return strings.Contains(s, "E+") && rounded.MatchString(s) }

// reading works on the digits as text, so that none is lost or rounded.
func reading(s, decimal, thousands string) string {
	sign, s := cutSign(s)
	exponent := ""
	if i := strings.IndexAny(s, "eE"); i >= 0 {
		if _, digits := cutSign(s[i+1:]); !isDigits(digits) {
			return ""
		}
		s, exponent = s[:i], s[i:]
	}
	whole, fraction, hasFraction := strings.Cut(s, decimal)
	if hasFraction {
		if !isDigits(fraction) {
			return ""
		}
		whole, fraction = cmp.Or(whole, "0"), "."+fraction
	}
	if !isDigits(whole) {
		if whole = ungroup(whole, thousands); whole == "" || exponent != "" {
			return ""
		}
	}
	return sign + cmp.Or(strings.TrimLeft(whole, "0"), "0") + fraction + exponent
}

func cutSign(s string) (sign, rest string) {
	if rest, ok := strings.CutPrefix(s, "-"); ok {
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
	groups := strings.Split(s, s[i:i+1])
	last := len(groups) - 1
	size := len(groups[1])
	if len(groups[last]) != 3 || size != 3 && (size != 2 || s[i] != ',') || len(groups[0]) > size {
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

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }
