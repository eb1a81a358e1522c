package payload

import (
	"net/url"
	"path"
	"slices"
	"strings"
)

// A SignIn is a guess at whether a POST asks for a token, and says what the guess rests on.
type SignIn int

const (
	// NoSignIn is any other request.
	NoSignIn SignIn = iota
	// RepeatableGrant is an OAuth grant, sent to a token endpoint, that can be used again.
	// It is the only kind that may be resent once it may have arrived.
	RepeatableGrant
	// OneUseGrant is an OAuth grant, sent to a token endpoint, that may be good only once.
	// A second use of a code or a refresh token can revoke what the first was given.
	OneUseGrant
	// Login is a user's name and password and little else, sent to a path such as /login.
	Login
	// GrantByFields has only the fields of an OAuth grant, but its path says nothing. It may
	// as well be a write that stores those fields, such as one that sets up a connection.
	GrantByFields
)

// Repeatable reports whether the request may be resent once it may have arrived.
func (s SignIn) Repeatable() bool { return s == RepeatableGrant }

// KnownByPath reports whether the request's path agrees that it is a sign-in.
func (s SignIn) KnownByPath() bool { return s != NoSignIn && s != GrantByFields }

// SignIn guesses whether a POST of b to this URL is a sign-in.
func (b Body) SignIn(to *url.URL) SignIn {
	if grant := b.grant(to); grant != NoSignIn {
		return grant
	}
	if slices.Contains(loginEndpoints, endpointName(to.Path)) && b.onlyLogin() {
		return Login
	}
	return NoSignIn
}

// endpointName returns a path's last segment, folded and without its extension.
func endpointName(urlPath string) string {
	name, _, _ := strings.Cut(path.Base(urlPath), ".")
	return fold(name)
}

var punctuation = strings.NewReplacer("_", "", "-", "")

// fold makes "Sign-In", "sign_in" and "signIn" the same name.
func fold(name string) string { return strings.ToLower(punctuation.Replace(name)) }

// A login that these lists miss is journaled like any write, and the token in its answer
// is kept off the disk. A write that they took for a login would lose its record, so
// they are narrow: /logins and /tokens are collections, where a POST creates something.
var (
	loginEndpoints   = strings.Fields("login logon signin auth authenticate authwithpassword session sessions token")
	passwordFields   = strings.Fields("password passwd pass pwd")
	userFields       = strings.Fields("username user userid email login identity identifier phone")
	otherLoginFields = strings.Fields("tenant domain realm clientid scope remember rememberme otp totp code captcha")
)

// onlyLogin reports whether b has a user and a password, and no field that a login would not.
func (b Body) onlyLogin() bool {
	var hasUser, hasPassword bool
	for _, name := range b.fieldNames() {
		switch {
		case slices.Contains(userFields, name):
			hasUser = true
		case slices.Contains(passwordFields, name):
			hasPassword = true
		case !slices.Contains(otherLoginFields, name):
			return false
		}
	}
	return hasUser && hasPassword
}

// fieldNames returns the folded names of a JSON object's members, or else of a form's fields.
func (b Body) fieldNames() []string {
	var names []string
	if b.IsObject() {
		for m := range members(b.Data) {
			names = append(names, fold(m.name))
		}
		return names
	}
	form, _ := url.ParseQuery(string(b.Data)) // What can be read of it will do.
	for name := range form {
		names = append(names, fold(name))
	}
	return names
}
