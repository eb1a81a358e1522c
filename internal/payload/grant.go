package payload

import (
	"bytes"
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// grant returns the kind of OAuth token request that a POST of b to this URL is, or NoSignIn.
func (b Body) grant(to *url.URL) SignIn {
	if !bytes.Contains(b.Data, []byte("grant")) && !strings.Contains(to.RawQuery, "grant_type=") {
		return NoSignIn // Most writes stop here, unparsed.
	}
	kind := kindOfGrant(b.grantType(to))
	switch {
	case kind == NoSignIn || isTokenEndpoint(to.Path):
		return kind
	case b.onlyOAuth():
		return GrantByFields
	}
	return NoSignIn // It may be setting up a connection that will use such a grant.
}

func kindOfGrant(grantType string) SignIn {
	switch grantType {
	case "client_credentials", "account_credentials", "password",
		"urn:ietf:params:oauth:grant-type:jwt-bearer", "urn:ietf:params:oauth:grant-type:token-exchange":
		return RepeatableGrant
	case "authorization_code", "refresh_token":
		return OneUseGrant
	}
	// An extension's name is a URI. Any other value is data: a lender has grants too.
	u, err := url.Parse(grantType)
	if err == nil && slices.Contains([]string{"urn", "http", "https"}, u.Scheme) {
		return OneUseGrant
	}
	return NoSignIn
}

// grantType looks in each place where some server takes it.
func (b Body) grantType(to *url.URL) string {
	unlabelled := Body{Type: formType, Data: b.Data}
	return cmp.Or(unlabelled.Field("grant_type"), b.Field("grantType"), b.grantInPart(), to.Query().Get("grant_type"))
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

// grantPart matches the part of a multipart form that names a grant, up to the end of
// its first line.
var grantPart = regexp.MustCompile(`;\s*(?i:name)\s*=\s*"?grant_type["\s;](?s:.*?)\n\r?\n([^\r\n]*)`)

func (b Body) grantInPart() string {
	if b.Media() != "multipart/form-data" {
		return ""
	}
	match := grantPart.FindSubmatch(b.Data)
	if match == nil {
		return ""
	}
	return string(match[1])
}
