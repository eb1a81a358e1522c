package secret

import "bytes"

// Every body is searched, and few hold a secret. To parse them all would be a quarter of
// the cost of a call, so this file rules most JSON out at a glance.

// mayHoldSecret reports false only if [finder.jsonSpans] and [finder.textSpans] would both
// find nothing in body.
//
// Where there is no escape and no markup, those find a secret only at a ':' or a '=', and
// by the text as it stands. So it is enough to ask, at each of those, what they would ask.
func (f finder) mayHoldSecret(body []byte) bool {
	anyName := f.answersLogin || len(f.names.Extra) > 0 // These need no rule.
	if anyName && f.field(nil).mayBeSecret() {
		return true
	}
	var last tail // It leads to the rules of any name that ends here, wherever that starts.
	for at, c := range body {
		if letter := foldedByte[c]; letter != 0 {
			last = last.add(letter)
			continue
		}
		switch c {
		case '\\', '<':
			return true
		case ':', '=':
			mayMatch := anyName || rulesByTail[last] != nil
			if mayMatch && f.mayBeSecretAfter(body, at) || mayBeSecretAround(body, at) {
				return true
			}
		}
	}
	return false
}

// mayBeSecretAfter asks about the name before the separator at body[at], as it would be
// read in text and in JSON.
func (f finder) mayBeSecretAfter(body []byte, at int) bool {
	if f.field(nameBefore(body, at)).mayBeSecret() {
		return true
	}
	before, isQuoted := bytes.CutSuffix(bytes.TrimRight(body[:at], whitespace), []byte(`"`))
	return isQuoted && f.field(before[bytes.LastIndexByte(before, '"')+1:]).mayBeSecret()
}

// mayBeSecretAround recognises the separators that lead to a secret with no secret's name
// before them: that in a URL with a password, and that before the name of a form's part.
func mayBeSecretAround(body []byte, at int) bool {
	if body[at] == '=' {
		return bytes.EqualFold(nameBefore(body, at), []byte("name"))
	}
	if !bytes.HasPrefix(body[at:], []byte("://")) {
		return false
	}
	start, end := urlPassword(body, at)
	return start < end
}
