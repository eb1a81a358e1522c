package secret

import (
	"bytes"
	"slices"
	"strings"
)

// The lists in this file make up [Found.Caller], whose hash is stored in journals. To
// change one would make a stored operation look like another caller's.

var (
	// credentialParams are query parameters that can only be credentials. They are left
	// out of fingerprints, so this list is part of key derivation too.
	credentialParams = []string{
		"accesskey", "accesstoken", "apikey", "apisecret", "apitoken", "authtoken",
		"clientsecret", "secretkey", "subscriptionkey", "xapikey",
	}

	// A name looks secret if it has one of secretParts anywhere in it, or has a word that
	// is one of secretWords or ends in "key" or "auth".
	secretParts = []string{
		"accesskey", "apikey", "assertion", "authentication", "authorization", "cookie", "credential",
		"passphrase", "passwd", "password", "secret", "session", "signature", "token",
	}
	secretWords = []string{"access", "bearer", "hmac", "jwt", "otp", "pass", "pin", "pwd", "sid", "sig"}

	// A header with one of accountParts in its name is no secret, but it chooses whose
	// account a request acts on.
	accountParts = []string{
		"account", "behalf", "client-id", "company", "customer", "merchant", "org", "project", "tenant", "user-id", "workspace",
	}
)

// looksSecret takes a name in lower case.
func looksSecret(name string) bool {
	if strings.Contains(name, "idempoten") || strings.HasPrefix(name, "access-control-") || name == "sec-websocket-key" {
		return false
	}
	if containsAny(name, secretParts) {
		return true
	}
	notLetter := func(r rune) bool { return r < 'a' || r > 'z' }
	for word := range strings.FieldsFuncSeq(name, notLetter) {
		if slices.Contains(secretWords, word) || strings.HasSuffix(word, "key") || strings.HasSuffix(word, "auth") {
			return true
		}
	}
	return false
}

func containsAny(s string, parts []string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(s, part) })
}

// A kind is what a header or a query parameter is to us.
type kind int

const (
	public     kind = iota // It may be stored.
	account                // It may be stored, and tells callers apart.
	suspect                // It is never stored and tells callers apart, but may be data, like "token".
	credential             // It is never stored, tells callers apart, and is no part of the fingerprint.
)

// Names tells secret headers and query parameters from others.
type Names struct {
	KeyHeader string   // The idempotency key's header is no secret, whatever it is called.
	Extra     []string // These are the user's own names for secrets.
}

func (n Names) isExtra(name string) bool {
	return slices.ContainsFunc(n.Extra, func(extra string) bool { return strings.EqualFold(extra, name) })
}

// IsCredential reports whether a header is secret.
func (n Names) IsCredential(header string) bool { return n.header(header) == credential }

func (n Names) header(name string) kind {
	switch {
	case n.isExtra(name):
		return credential
	case strings.EqualFold(name, n.KeyHeader):
		return public
	}
	// Most messages have little else than these, which spares them the searches below.
	switch name {
	case "Authorization", "X-Api-Key":
		return credential
	case "Accept", "Accept-Encoding", "Content-Length", "Content-Type", "Date", "User-Agent":
		return public
	}
	switch lower := strings.ToLower(name); {
	case looksSecret(lower):
		return credential
	case containsAny(lower, accountParts):
		return account
	}
	return public
}

var separators = strings.NewReplacer("-", "", "_", "")

// param also goes by the rules for a body's fields, but clears no value that one of them
// suspects. A stored operation holds the public part of its query, and a resend adds
// the secret part to that, so a parameter must never move from one part to the other.
func (n Names) param(name, value string) kind {
	lower := strings.ToLower(name)
	if n.isExtra(name) || slices.Contains(credentialParams, separators.Replace(lower)) {
		return credential
	}
	last := lastName(name)
	suspects := func(rule *fieldRule) bool { return rule.suspects([]byte(value)) }
	if looksSecret(lower) || n.isExtra(string(last)) || slices.ContainsFunc(rulesFor(fold(nil, last)), suspects) {
		return suspect
	}
	return public
}

// lastName returns the "cvc" of "card[cvc]" or "card.cvc".
func lastName(name string) []byte {
	last := nameBefore([]byte(name), len(name))
	return last[bytes.LastIndexByte(last, '.')+1:]
}
