package secret

import (
	"bytes"
	"regexp"
	"strings"
)

// This file has the tests of a value that the rules in field.go use.

// digits returns those of a number that may be written in groups, or "" for other text.
func digits(value []byte) string {
	var found []byte
	for _, c := range value {
		switch {
		case isDigit(c):
			found = append(found, c)
		case c != ' ' && c != '-' && c != '+':
			return ""
		}
	}
	return string(found)
}

func isShortNumber(value []byte) bool { return len(value) <= 8 && len(digits(value)) >= 3 }

func hasManyDigits(value []byte) bool { return len(digits(value)) >= 12 }

// passesLuhn tests a card number's length, its industry's digit and its check digit.
// One in ten of all numbers of that length and start pass too.
func passesLuhn(value []byte) bool {
	number := digits(value)
	if len(number) < 13 || len(number) > 19 {
		return false
	}
	if industry := number[0]; industry < '2' || industry > '6' {
		return false
	}
	sum := 0
	for fromEnd := range len(number) {
		digit := int(number[len(number)-1-fromEnd] - '0')
		if fromEnd%2 == 1 {
			digit *= 2
		}
		sum += digit/10 + digit%10
	}
	return sum%10 == 0
}

var (
	// cardName matches a folded name that speaks of a card or an account, or says no
	// more than "number". Any other says what it is the number of, such as an invoice.
	cardName = regexp.MustCompile(`card|acct|account|pan$|^(cc|pan)?(number|num|no)$`)

	// cardShape matches the starts and lengths that card networks use. A number that
	// starts with a date, as many invoices' do, has none of them.
	cardShape = regexp.MustCompile(`^(2[2-7]\d{14,17}|3\d{13,18}|4(\d{12}|\d{15}|\d{18})|[56]\d{12,18})$`)
)

// isNoCard recognises a number that passes the Luhn test by chance.
func isNoCard(name string, value []byte) bool {
	return !cardName.MatchString(name) || !cardShape.MatchString(digits(value))
}

// isNoSecurityCode recognises the result of checking a code, such as "M" or "pass", and
// the ID of a customer's card in a ledger, such as the CardCode "C20000".
func isNoSecurityCode(name string, value []byte) bool {
	if strings.HasSuffix(name, "cardcode") {
		return !isShortNumber(value)
	}
	return !bytes.ContainsAny(value, "0123456789")
}

// authorizationID matches the ID of a payment's authorization, such as "iauth_1", and a
// card issuer's approval code. What else goes by that name is taken for a header's value.
var authorizationID = regexp.MustCompile(`^([a-z]?auth[a-z]?_[A-Za-z0-9]+|[A-Z0-9]{6})$`)

func isAuthorizationID(_ string, value []byte) bool { return authorizationID.Match(value) }

// isPermission recognises the right to read or write secrets, which is not one of them.
func isPermission(_ string, value []byte) bool {
	return string(value) == "read" || string(value) == "write"
}

// isMasked reports whether a value has been hidden already, as in "********".
func isMasked(value []byte) bool { return len(bytes.Trim(value, "*•")) == 0 }

// hasTrackData is for a magnetic stripe, which has a security code in it.
func hasTrackData(value []byte) bool { return bytes.ContainsAny(value, "=^") }

func isJWT(value []byte) bool { return bytes.HasPrefix(value, []byte("eyJ")) }
