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

// A Template is an HTTP URL with placeholders in its path or query.
type Template struct {
	origin, path, query string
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

// Origin returns the scheme, host and port of u in one spelling.
func Origin(u *url.URL) string {
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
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

// Route is the same for templates that differ only in their query, the names of
// their fields, a last slash or the spelling of their origin. Journals keep it.
func (t Template) Route() string {
	path := pieces.ReplaceAllStringFunc(t.path, func(piece string) string {
		if piece[0] == '{' {
			return "{}"
		}
		return url.PathEscape(piece)
	})
	origin, _ := url.Parse(t.origin) // ParseTemplate has checked it
	return Origin(origin) + strings.TrimRight(path, "/")
}

// Matcher returns a func that reports whether a URL is on t's route, and with what
// in the fields of its path.
func (t Template) Matcher() func(*url.URL) (values []string, ok bool) {
	route := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(t.Route()), `\{\}`, "([^/]+)") + "/*$")
	return func(u *url.URL) (values []string, ok bool) {
		m := route.FindStringSubmatch(Origin(u) + u.EscapedPath())
		for i := 1; i < len(m); i++ {
			value, _ := url.PathUnescape(m[i]) // EscapedPath is well formed
			values = append(values, value)
		}
		return values, m != nil
	}
}

// Redacted returns t without the query values that were typed into it.
func (t Template) Redacted() Template {
	params := strings.Split(t.query, "&")
	for i, param := range params {
		if name, value, _ := strings.Cut(param, "="); placeholder.ReplaceAllString(value, "") != "" {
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
		if err == nil && (value == "" || slices.ContainsFunc(strings.FieldsFunc(value, isSlash), isDots)) {
			err = fmt.Errorf("%q in %q cannot go in the URL's path: it would reach another route", value, name)
		}
		return value, err
	})
	if err != nil || t.query == "" {
		return t.origin + path, err
	}
	query, err := fill(t.query, url.QueryEscape, field)
	return t.origin + path + "?" + query, err
}

// Some servers decode %2F before they resolve dot segments.
func isSlash(r rune) bool        { return r == '/' || r == '\\' }
func isDots(segment string) bool { return segment == "." || segment == ".." }

func fill(pattern string, escape func(string) string, field func(string) (string, error)) (filled string, err error) {
	filled = pieces.ReplaceAllStringFunc(pattern, func(piece string) string {
		if piece[0] == '{' && err == nil {
			piece, err = field(strings.Trim(piece, "{}"))
		}
		return escape(piece)
	})
	return filled, err
}
