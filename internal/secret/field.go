package secret

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Level is how closely a value in a body is guarded.
type Level int

// The levels, each stricter than the last.
const (
	open         Level = iota
	Confidential       // It is stored only under encryption.
	Forbidden          // It is never stored: a card's security code.
)

// A fieldRule says which values are secret under some names. The names are folded: they
// are in lower case, and have no punctuation.
type fieldRule struct {
	level   Level
	endings []string // The name ends with one of these,
	names   []string // or it is one of these.

	// only, if set, picks the values that may be secret. Without it any value may be,
	// and so may all that is inside an object or a list under the name.
	only func(value []byte) bool

	// unless, if set, picks values that are plainly something else. It applies to bodies
	// and not to queries: see [Names.param].
	unless func(name string, value []byte) bool
}

// fieldRules are narrower than the rules for headers. In a body "token", "key" and
// "session" are mostly IDs, which a repeat must get back.
var fieldRules = []fieldRule{
	{
		level: Forbidden,
		endings: strings.Fields(`cvc cvv cvc2 cvv2 cvvnumber cvcnumber cvvcode cvccode
			securitycode cardcode verificationvalue cardverificationcode`),
		unless: isNoSecurityCode,
	},
	{level: Forbidden, endings: strings.Fields("cvn cvd csc"), names: strings.Fields("cid cv2"), only: isShortNumber},
	{level: Forbidden, endings: strings.Fields("track1 track2 trackdata track1data track2data"), only: hasTrackData},
	{
		level: Confidential,
		endings: strings.Fields(`secret secretstring credential credentials assertion codeverifier
			password passwords password1 password2 passwordconfirmation passwd passphrase passcode
			accesstoken refreshtoken idtoken authtoken apitoken sessiontoken securitytoken bearertoken
			apikey accesskey secretkey privatekey signingkey subscriptionkey`),
		names: strings.Fields("pass pwd"),
	},
	{level: Confidential, endings: []string{"secrets"}, unless: isPermission},
	{level: Confidential, names: []string{"authorization"}, unless: isAuthorizationID},
	{level: Confidential, endings: strings.Fields("token jwt"), only: isJWT},
	{level: Confidential, endings: strings.Fields("pincode cardpin"), names: strings.Fields("pin otp"), only: isShortNumber},
	{level: Confidential, endings: strings.Fields("cardnumber cardnum cardno ccnumber ccnum"), names: []string{"pan"}, only: hasManyDigits},
	{level: Confidential, endings: strings.Fields("number num no pan card acct account"), only: passesLuhn, unless: isNoCard},
}

// A namedRule is a rule, with one of its names or endings.
type namedRule struct {
	*fieldRule
	text  string
	whole bool
}

// A tail is a small hash of the last three characters of a folded name.
type tail uint16

const (
	bitsPerLetter = 4
	tails         = 1 << (3 * bitsPerLetter)
)

// add returns the tail after one more character.
func (t tail) add(c byte) tail { return (t<<bitsPerLetter | tail(c)%(1<<bitsPerLetter)) % tails }

// extend returns the tail after more characters.
func (t tail) extend(name []byte) tail {
	for _, c := range name[max(len(name)-3, 0):] {
		t = t.add(c)
	}
	return t
}

// rulesByTail has each rule under the tail of any name that falls under it. Every name of
// every body is looked up, and this settles most of them at once.
var rulesByTail = func() *[tails][]namedRule {
	index := new([tails][]namedRule)
	add := func(r namedRule) {
		// A text of two letters, such as "no", may follow any character.
		for before := range tail(1 << bitsPerLetter) {
			key := before.extend([]byte(r.text))
			if !slices.Contains(index[key], r) {
				index[key] = append(index[key], r)
			}
		}
	}
	for i, rule := range fieldRules {
		for _, ending := range rule.endings {
			add(namedRule{fieldRule: &fieldRules[i], text: ending})
		}
		for _, name := range rule.names {
			add(namedRule{fieldRule: &fieldRules[i], text: name, whole: true})
		}
	}
	return index
}()

// rulesFor returns the rules that a folded name falls under. Most names have none.
func rulesFor(name []byte) []*fieldRule {
	var rules []*fieldRule
	for _, r := range rulesByTail[tail(0).extend(name)] {
		if string(name) == r.text || !r.whole && bytes.HasSuffix(name, []byte(r.text)) {
			rules = append(rules, r.fieldRule)
		}
	}
	return rules
}

// A field is a name in a body, with what it says of the values under it.
type field struct {
	name     string // It is folded, and set only if there are rules.
	rules    []*fieldRule
	declared bool // The user, or the request, has said that any value here is secret.

	// describes says that a member of a secret object by this name only says which secret
	// it is, or where to find it, as in {"apiKey": {"href": "…"}}.
	describes bool
}

// A finder looks for the secrets in one body.
type finder struct {
	names Names

	// answersLogin says that the body answers a request with a password in it. What it
	// calls a token is then no ID, but stands for that password.
	answersLogin bool
}

func (f finder) field(name []byte) field {
	folded := fold(make([]byte, 0, maxNameBytes), name)
	found := field{rules: rulesFor(folded), declared: f.names.isExtra(string(name))}

	// In a dotted name, either all of it or its last part may be the telling one, as in
	// "aws.secret.access.key" and "db.pass".
	if dot := bytes.LastIndexByte(name, '.'); dot >= 0 {
		last := f.field(name[dot+1:])
		found.rules = append(found.rules, last.rules...)
		found.declared = found.declared || last.declared
	}
	if found.rules != nil {
		found.name = string(folded)
	}
	if f.answersLogin && (bytes.HasSuffix(folded, []byte("token")) || string(folded) == "sessionid") {
		found.declared = true
	}
	switch string(folded) {
	case "href", "name", "type", "createdat", "updatedat":
		found.describes = true
	}
	return found
}

// mayBeSecret reports whether any value could be secret in this field.
func (f field) mayBeSecret() bool { return f.declared || len(f.rules) > 0 }

// level returns that of a string or a number in this field.
func (f field) level(value []byte) Level {
	level := open
	if f.declared {
		level = Confidential
	}
	for _, rule := range f.rules {
		cleared := isMasked(value) || rule.unless != nil && rule.unless(f.name, value)
		if rule.suspects(value) && !cleared {
			level = max(level, rule.level)
		}
	}
	return level
}

// innerLevel returns that of what is inside an object or a list in this field.
func (f field) innerLevel() Level {
	level := open
	if f.declared {
		level = Confidential
	}
	for _, rule := range f.rules {
		if rule.only == nil {
			level = max(level, rule.level)
		}
	}
	return level
}

func (r *fieldRule) suspects(value []byte) bool { return r.only == nil || r.only(value) }

// maxNameBytes is how much of the end of a name is read. No rule's text is as long.
const maxNameBytes = 32

// fold appends the end of a name in lower case, with only its ASCII letters and digits.
func fold(folded, name []byte) []byte {
	for _, c := range name[max(len(name)-maxNameBytes, 0):] {
		if letter := foldedByte[c]; letter != 0 {
			folded = append(folded, letter)
		}
	}
	return folded
}

// foldedByte has what each byte is in a folded name, or zero if it is left out.
var foldedByte = func() (table [256]byte) {
	for c := range byte(utf8.RuneSelf) {
		if isLetter(c) || isDigit(c) {
			table[c] = byte(unicode.ToLower(rune(c)))
		}
	}
	return table
}()

func isLetter(c byte) bool { return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
