package secret

import (
	"bytes"
	"strings"
)

// A Level is how closely a value in a body is guarded.
type Level int

// The levels, each stricter than the last.
const (
	open         Level = iota
	Confidential       // stored only under encryption
	Forbidden          // never stored: a card's security code
)

// A fieldRule says which values are secret under names that end a certain way.
type fieldRule struct {
	ending string // in lower case, without punctuation
	whole  bool   // it must be all of the name
	level  Level
	test   func(value []byte) bool // nil: any value
}

// The list is narrower than that of headers. In a body "token", "key" and "session"
// are mostly IDs, which a repeat must get back.
var fieldRules = func() (byLastTwo map[[2]byte][]fieldRule) {
	byLastTwo = make(map[[2]byte][]fieldRule)
	add := func(level Level, test func([]byte) bool, endings string) {
		for ending := range strings.FieldsSeq(endings) {
			ending, whole := strings.CutPrefix(ending, "^")
			last := [2]byte([]byte(ending[len(ending)-2:]))
			byLastTwo[last] = append(byLastTwo[last], fieldRule{ending, whole, level, test})
		}
	}
	add(Forbidden, nil, "cvc cvv cvc2 cvv2 cvvnumber cvcnumber cvvcode cvccode securitycode cardcode verificationvalue cardverificationcode")
	add(Forbidden, isShortNumber, "cvn cvd csc ^cid ^cv2")
	add(Confidential, nil, "secret secrets secretstring credential credentials password passwords password1 password2 ^pass passwordconfirmation passwd passphrase passcode ^pwd assertion ^authorization codeverifier "+
		"accesstoken refreshtoken idtoken authtoken apitoken sessiontoken securitytoken bearertoken "+
		"apikey accesskey secretkey privatekey signingkey subscriptionkey")
	add(Confidential, isShortNumber, "^pin pincode cardpin ^otp")
	add(Confidential, hasManyDigits, "cardnumber cardnum cardno ccnumber ccnum ^pan")
	add(Confidential, isCardNumber, "number num no pan card acct account")
	add(Forbidden, hasTrackData, "track1 track2 trackdata track1data track2data")
	add(Confidential, isJWT, "token jwt")
	return byLastTwo
}()

// endings has a bit for each last letter of a rule, by the letter before it. Most
// names stop here.
var endings = func() (bits [32]uint32) {
	for last := range fieldRules {
		bits[last[0]&31] |= 1 << (last[1] & 31)
	}
	return bits
}()

// field returns the level of a value under this name. A nil value stands for any.
func (n Names) field(name, value []byte) (level Level) {
	if n.Extra != nil && n.isExtra(string(name)) {
		level = Confidential
	}
	if len(name) < 2 || endings[name[len(name)-2]&31]>>(name[len(name)-1]&31)&1 == 0 && isWord(name[len(name)-2]) {
		return level
	}
	var buf [32]byte
	folded := buf[:0]
	for _, c := range name[max(len(name)-len(buf), 0):] {
		if isWord(c) {
			folded = append(folded, c|0x20)
		}
	}
	if len(folded) < 2 {
		return level
	}
	for _, r := range fieldRules[[2]byte(folded[len(folded)-2:])] {
		start := len(folded) - len(r.ending)
		named := start >= 0 && string(folded[start:]) == r.ending && (start == 0 || !r.whole)
		if named && (r.test == nil || value == nil || r.test(value)) {
			level = max(level, r.level)
		}
	}
	return level
}

func isWord(c byte) bool { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'z' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// digits returns those of a number that may be written in groups, or nil.
func digits(value []byte) (out []byte) {
	for _, c := range value {
		if isDigit(c) {
			out = append(out, c-'0')
		} else if c != ' ' && c != '-' && c != '+' {
			return nil
		}
	}
	return out
}

func isShortNumber(value []byte) bool { return len(value) <= 8 && len(digits(value)) >= 3 }

func hasManyDigits(value []byte) bool { return len(digits(value)) >= 12 }

// isCardNumber tests the length, the industry's digit and the Luhn sum.
func isCardNumber(value []byte) bool {
	d, sum := digits(value), 0
	for i := range d {
		n := int(d[len(d)-1-i]) << (i % 2)
		sum += n/10 + n%10
	}
	return len(d) >= 13 && len(d) <= 19 && d[0] >= 2 && d[0] <= 6 && sum%10 == 0
}

// hasTrackData is for a magnetic stripe, which has a security code in it.
func hasTrackData(value []byte) bool { return bytes.ContainsAny(value, "=^") }

func isJWT(value []byte) bool { return bytes.HasPrefix(value, []byte("eyJ")) }
