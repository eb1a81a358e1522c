package payload

import (
	"bytes"
	"cmp"
	"net/url"
	"slices"
	"strings"
)

// Grant reports whether a request with this body and URL asks for an OAuth token,
// and whether it may do so twice. A code or a refresh token may be good for one use,
// and a second can revoke what the first was given.
func (b Body) Grant(to *url.URL) (is, repeatable bool) {
	if !bytes.Contains(b.Data, []byte("grant")) && !strings.Contains(to.RawQuery, "grant_type=") {
		return false, false // Most writes stop here, unparsed.
	}
	if !isTokenEndpoint(to.Path) && !b.onlyOAuth() {
		return false, false // It may be setting up a connection that will use such a grant.
	}
	grant := b.grantType(to)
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

// grantType looks in each place where some server takes it.
func (b Body) grantType(to *url.URL) string {
	unlabelled := Body{Type: formType, Data: b.Data}
	return cmp.Or(unlabelled.Field("grant_type"), b.Field("grantType"), b.part("grant_type"), to.Query().Get("grant_type"))
}

var (
	tokenEndpoints = strings.Fields("auth authenticate oauth oauth2 login access")
	oauthFields    = strings.Fields(`granttype clientid clientsecret clientassertion clientassertiontype scope audience resource
		code codeverifier redirecturi state refreshtoken devicecode username password realm assertion accountid
		subjecttoken subjecttokentype actortoken actortokentype requestedtokentype`)
)

func isTokenEndpoint(urlPath string) bool {
	name := endpointName(urlPath)
	return strings.HasSuffix(name, "token") || slices.Contains(tokenEndpoints, name)
}

// onlyOAuth reports whether b has fields, and none that a token request would not.
func (b Body) onlyOAuth() bool {
	names := b.fieldNames()
	isOther := func(name string) bool { return !slices.Contains(oauthFields, name) }
	return len(names) > 0 && !slices.ContainsFunc(names, isOther)
}

// Redeems reports whether a sign-in hands over something that may be good only once.
func (b Body) Redeems() bool {
	has := func(name string) bool { return b.Field(name) != "" }
	return slices.ContainsFunc([]string{"code", "otp", "refresh_token", "refreshToken"}, has)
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
