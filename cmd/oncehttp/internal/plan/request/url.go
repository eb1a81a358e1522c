package request

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// A Template is an HTTP URL with {field} placeholders in its path or query. A value
// that fills one stays text: it can change neither the host nor the route.
type Template struct {
	origin string
	path   string
	query  string
}

var (
	urlParts    = regexp.MustCompile(`(?is)^(https?://[^/?]+)([^?]*)\??(.*)$`)
	placeholder = regexp.MustCompile(`\{[^{}/?&=]+\}`)
	// net/url would escape a path with one of these anew, and undo our %2F.
	needsEscape = regexp.MustCompile(`[^\w\-.~!$&'()*+,;=:@/?%\[\]]`)
	pieces      = regexp.MustCompile(placeholder.String() + "|" + needsEscape.String())
)

// CheckURL returns an error unless raw is an HTTP URL that is fit to send to.
func CheckURL(raw string) error {
	u, err := url.Parse(raw)
	switch {
	case !urlParts.MatchString(raw):
		return errors.New("the URL must start with https:// or http:// and a host")
	case err != nil || u.Hostname() == "":
		return errors.New("the URL is malformed; check its host, its port and each %")
	case u.User != nil:
		return errors.New("the URL holds a user name; send credentials in an Authorization header")
	case strings.Contains(raw, "#"):
		return errors.New("the URL has a #, and what follows would not be sent; write it as %23")
	}
	return nil
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// Origin returns the scheme, host and port of u in one spelling.
func Origin(u *url.URL) string {
	port := cmp.Or(u.Port(), defaultPorts[u.Scheme])
	return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), port)
}

// ParseTemplate reads a template.
func ParseTemplate(raw string) (Template, error) {
	m := urlParts.FindStringSubmatch(raw)
	if m != nil && strings.ContainsAny(m[1], "{}") {
		return Template{}, errors.New("the URL has a placeholder in its host, where a record could send your credentials elsewhere")
	}
	bare := placeholder.ReplaceAllString(raw, "x")
	if err := CheckURL(bare); err != nil {
		return Template{}, err
	}
	if strings.ContainsAny(bare, "{}") {
		return Template{}, errors.New("the URL has a brace that is not part of a {field}; write it as %7B or %7D")
	}
	return Template{origin: m[1], path: m[2], query: m[3]}, nil
}

// Fields returns the names of the placeholders.
func (t Template) Fields() []string {
	fields := placeholder.FindAllString(t.path+"?"+t.query, -1)
	for i, field := range fields {
		fields[i] = strings.Trim(field, "{}")
	}
	return fields
}

// PathFields returns those of [Template.Fields] that are in the path.
func (t Template) PathFields() []string { return Template{path: t.path}.Fields() }

// Query returns the query, as it was typed.
func (t Template) Query() string { return t.query }

// Redacted returns t without the query values that were typed into it.
func (t Template) Redacted() Template {
	params := strings.Split(t.query, "&")
	for i, param := range params {
		name, value, _ := strings.Cut(param, "=")
		if typed := placeholder.ReplaceAllString(value, ""); typed != "" {
			params[i] = name + "=xxxxx"
		}
	}
	t.query = strings.Join(params, "&")
	return t
}

// Fill returns the URL for one record. It passes on the errors of field.
func (t Template) Fill(field func(name string) (string, error)) (string, error) {
	path, err := fill(t.path, url.PathEscape, func(name string) (string, error) {
		value, err := field(name)
		if err == nil && leavesRoute(value) {
			return "", fmt.Errorf("%q in %q cannot go in the URL's path: it would reach another route", value, name)
		}
		return value, err
	})
	if err != nil {
		return "", err
	}
	if t.query == "" {
		return t.origin + path, nil
	}
	query, err := fill(t.query, url.QueryEscape, field)
	if err != nil {
		return "", err
	}
	return t.origin + path + "?" + query, nil
}

// leavesRoute reports whether a value in a path is empty or has a dot segment. Some
// servers decode %2F before they resolve those.
func leavesRoute(value string) bool {
	segments := strings.FieldsFunc(value, func(r rune) bool { return r == '/' || r == '\\' })
	return value == "" || slices.Contains(segments, ".") || slices.Contains(segments, "..")
}

// fill escapes the value of each placeholder, and each typed character that needs it.
func fill(pattern string, escape func(string) string, field func(string) (string, error)) (string, error) {
	var err error
	filled := pieces.ReplaceAllStringFunc(pattern, func(piece string) string {
		if piece[0] == '{' && err == nil {
			piece, err = field(strings.Trim(piece, "{}"))
		}
		return escape(piece)
	})
	return filled, err
}
