package records

import (
	"cmp"
	"strings"
)

// readings returns s as a JSON number if its decimal mark is a point, and if it
// is a comma. One that s does not allow is "".
func readings(s string) (point, comma string) {
	s = spellings.Replace(s)
	return reading(s, ".", ","), reading(s, ",", ".")
}

var spellings = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'")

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
