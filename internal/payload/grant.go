package payload

import (
	"bytes"
	"cmp"
	"net/url"
	"path"
	"slices"
	"strings"
)

// Grant reports whether a request with this body and URL asks for an OAuth token,
// and whether it may do so twice. A code or a refresh token may be good for one use,
// and a second can revoke what the first was given.
func (b Body) Grant(to *url.URL) (is, repeatable bool) {
	query := to.RawQuery
	if !bytes.Contains(b.Data, []byte("grant")) && !strings.Contains(query, "grant_type=") {
		return false, false
	}
	params, _ := url.ParseQuery(query) // what can be read of it will do
	unlabelled := Body{Type: formType, Data: b.Data}
	grant := cmp.Or(unlabelled.Field("grant_type"), b.Field("grantType"), b.part("grant_type"), params.Get("grant_type"))
	if !isTokenEndpoint(to.Path) && !b.onlyOAuth() {
		return false, false // it may be setting up a connection that will use such a grant
	}
	switch grant {
	case "client_credentials", "account_credentials", "password",
		"urn:ietf:params:oauth:grant-type:jwt-bearer", "urn:ietf:params:oauth:grant-type:token-exchange":
		return true, true
	case "authorization_code", "refresh_token":
		return true, false
	}
	// An extension's name is a URI. Any other value is data: a lender has grants too.
	u, err := url.Parse(grant)
	return err == nil && slices.Contains([]string{"urn", "http", "https"}, u.Scheme), false
}

func isTokenEndpoint(urlPath string) bool {
	last, _, _ := strings.Cut(strings.ToLower(path.Base(urlPath)), ".")
	return strings.HasSuffix(last, "token") || slices.Contains([]string{"auth", "authenticate", "oauth", "oauth2", "login", "access"}, last)
}

var oauthParams = strings.Fields(`granttype clientid clientsecret clientassertion clientassertiontype scope audience resource
	code codeverifier redirecturi state refreshtoken devicecode username password realm assertion accountid
	subjecttoken subjecttokentype actortoken actortokentype requestedtokentype`)

// onlyOAuth reports whether b has no field that a token request would not.
func (b Body) onlyOAuth() bool {
	fields, _ := url.ParseQuery(string(b.Data)) // what can be read of it will do
	if b.IsObject() {
		clear(fields)
		for m := range members(b.Data) {
			fields[m.name] = nil
		}
	}
	for name := range fields {
		if !slices.Contains(oauthParams, strings.ToLower(strings.ReplaceAll(name, "_", ""))) {
			return false
		}
	}
	return len(fields) > 0
}

// Redeems reports whether a sign-in hands over something that may be good only once.
func (b Body) Redeems() bool {
	return slices.ContainsFunc([]string{"code", "otp", "refresh_token", "refreshToken"}, func(name string) bool { return b.Field(name) != "" })
}

// part returns the first line of a multipart form's field.
func (b Body) part(name string) string {
	if b.Media() != "multipart/form-data" {
		return ""
	}
	_, rest, _ := bytes.Cut(b.Data, []byte(`; name="`+name+`"`))
	_, rest, _ = bytes.Cut(rest, []byte("\r\n\r\n"))
	line, _, _ := bytes.Cut(rest, []byte("\r\n"))
	return string(line)
}
