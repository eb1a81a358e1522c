package payload

import (
	"bytes"
	"cmp"
	"net/url"
	"slices"
	"strings"
)

// Grant reports whether a request with this body and query asks for an OAuth token,
// and whether it may do so twice. A code or a refresh token may be good for one use,
// and a second can revoke what the first was given.
func (b Body) Grant(query string) (is, repeatable bool) {
	if !bytes.Contains(b.Data, []byte("grant")) && !strings.Contains(query, "grant_type=") {
		return false, false
	}
	params, _ := url.ParseQuery(query) // what can be read of it will do
	unlabelled := Body{Type: formType, Data: b.Data}
	grant := cmp.Or(unlabelled.Field("grant_type"), b.Field("grantType"), b.part("grant_type"), params.Get("grant_type"))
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
