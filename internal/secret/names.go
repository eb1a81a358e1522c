package secret

import (
	"slices"
	"strings"
)

// credentialParams are query parameters that can only be credentials. They are
// left out of fingerprints, so the list is part of key derivation and cannot change.
var credentialParams = []string{
	"accesskey", "accesstoken", "apikey", "apisecret", "apitoken", "authtoken",
	"clientsecret", "secretkey", "subscriptionkey", "xapikey",
}

var (
	// A name looks secret if it holds one of these anywhere...
	secretParts = []string{
		"accesskey", "apikey", "assertion", "authentication", "authorization", "cookie", "credential",
		"passphrase", "passwd", "password", "secret", "session", "signature", "token",
	}
	// ...or has a word that is one of these, or ends in "key" or "auth".
	secretWords = []string{"access", "bearer", "hmac", "jwt", "otp", "pass", "pin", "pwd", "sid", "sig"}

	// These headers are no secret, but they choose whose account a request acts on.
	accountParts = []string{"account", "behalf", "client-id", "company", "customer", "merchant", "org", "project", "tenant", "user-id", "workspace"}
)

func looksSecret(lower string) bool {
	if strings.Contains(lower, "idempoten") || strings.HasPrefix(lower, "access-control-") || lower == "sec-websocket-key" {
		return false
	}
	if containsAny(lower, secretParts) {
		return true
	}
	for word := range strings.FieldsFuncSeq(lower, func(r rune) bool { return r < 'a' || r > 'z' }) {
		if slices.Contains(secretWords, word) || strings.HasSuffix(word, "key") || strings.HasSuffix(word, "auth") {
			return true
		}
	}
	return false
}

func containsAny(s string, parts []string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(s, part) })
}

var separators = strings.NewReplacer("-", "", "_", "")

// A kind is what a header or query parameter is to us.
type kind int

const (
	public     kind = iota
	account         // may be stored, and tells callers apart
	suspect         // never stored, and tells callers apart, but may be data: "token", "key"
	credential      // never stored, tells callers apart, and is no part of the fingerprint
)

// Names tells secret headers and query parameters from others.
type Names struct {
	KeyHeader string   // no secret, whatever it is called
	Extra     []string // the user's own credentials
}

func (n Names) isExtra(name string) bool {
	return slices.ContainsFunc(n.Extra, func(extra string) bool { return strings.EqualFold(extra, name) })
}

// IsCredential reports whether a header is secret.
func (n Names) IsCredential(header string) bool { return n.header(header) == credential }

func (n Names) header(name string) kind {
	if n.isExtra(name) {
		return credential
	}
	switch name { // most requests have no others
	case "Accept", "Accept-Encoding", "Content-Length", "Content-Type", "Date", "User-Agent", n.KeyHeader:
		return public
	case "Authorization", "X-Api-Key":
		return credential
	}
	switch lower := strings.ToLower(name); {
	case strings.EqualFold(name, n.KeyHeader):
		return public
	case looksSecret(lower):
		return credential
	case containsAny(lower, accountParts):
		return account
	}
	return public
}

func (n Names) param(name, value string) kind {
	switch lower := strings.ToLower(name); {
	case n.isExtra(name) || slices.Contains(credentialParams, separators.Replace(lower)):
		return credential
	case looksSecret(lower) || n.field(nameBefore([]byte(name), len(name)), []byte(value)) != open:
		return suspect
	}
	return public
}
