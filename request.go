package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/internal/spool"
)

// checkRequest refuses what net/http would refuse. Through a wrapped base
// transport, that refusal could not be told from a failure after sending.
func checkRequest(req *http.Request) error {
	switch {
	case req.URL == nil:
		return errors.New("the request has no URL")
	case req.URL.Host == "" || req.URL.Scheme == "":
		return errors.New("the URL needs a scheme and a host")
	case req.Method != "" && !isToken(req.Method):
		return fmt.Errorf("%q is not a method", req.Method)
	}
	for name, values := range req.Header {
		if !isToken(name) {
			return errors.New("a header's name is not valid") // it may be a misplaced credential
		}
		for _, value := range values {
			if strings.ContainsFunc(value, func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }) {
				return fmt.Errorf("the header %s holds a line break or another control character", name)
			}
		}
	}
	return nil
}

func isToken(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		letter := r|0x20 >= 'a' && r|0x20 <= 'z'
		return !letter && !strings.ContainsRune("-0123456789!#$%&'*+.^_`|~", r)
	})
}

// originOf returns u's scheme and host in lower case, without a default port.
func originOf(u *url.URL) string {
	scheme, host := strings.ToLower(u.Scheme), strings.TrimSuffix(strings.ToLower(u.Host), ":")
	switch scheme {
	case "http":
		host = strings.TrimSuffix(host, ":80")
	case "https":
		host = strings.TrimSuffix(host, ":443")
	}
	return scheme + "://" + host
}

// pathOf returns the path as it goes on the wire.
func pathOf(u *url.URL) string { return cmp.Or(u.Opaque, u.EscapedPath(), "/") }

// soleValue returns the value of a header, however its name is spelled in the map.
func soleValue(h http.Header, name string) (value string, found bool, err error) {
	for have, values := range h {
		if !strings.EqualFold(have, name) {
			continue
		}
		for _, v := range values {
			if found && v != value {
				return "", true, fmt.Errorf("the request has two different %s headers", name)
			}
			value, found = v, true
		}
	}
	return value, found, nil
}

// outgoing returns a new request for one attempt, without its body: the base
// transport may still be reading the one before. If the operation is pending, stored
// is its first request, whose bytes are sent again.
func (c *call) outgoing(ctx context.Context, stored *entry) (*http.Request, error) {
	out := c.req.WithContext(ctx)
	out.RequestURI, out.Header = "", make(http.Header, len(c.req.Header)+1)
	header := c.t.cfg.Profile.Header
	keepTheirs := c.idempotent && c.from == nil && !c.naming().keyless
	for name, values := range c.req.Header {
		if keepTheirs || !strings.EqualFold(name, header) {
			out.Header[name] = slices.Clip(values)
		}
	}
	if c.keyed {
		value, err := c.t.cfg.Profile.HeaderValue(c.result.Key)
		if err != nil {
			return nil, c.fail(ErrInvalidKey, err, "nothing was sent")
		}
		out.Header[header] = []string{value}
	}
	if stored != nil {
		c.restoreBytes(out, stored)
	}
	if !c.idempotent && c.window == 0 && c.body.Size() == 0 {
		// net/http resends a bodiless request that has one of these headers. It
		// misses them in lower case, which on the wire is the same.
		for _, name := range []string{"Idempotency-Key", "X-Idempotency-Key"} {
			if values, ok := out.Header[name]; ok {
				delete(out.Header, name)
				out.Header[strings.ToLower(name)] = values
			}
		}
	}
	if out.ContentLength = c.body.Size(); len(out.Trailer) > 0 {
		out.ContentLength = -1 // only a chunked body has trailers
	}
	return out, nil
}

// restoreBytes gives out the body and query of the operation's first request: they
// mean the same, but some servers compare bytes.
func (c *call) restoreBytes(out *http.Request, e *entry) {
	if c.from == nil && e.query != c.secrets.PublicQuery {
		u := *out.URL
		u.RawQuery = strings.Trim(e.query+"&"+c.secrets.SecretQuery, "&")
		out.URL = &u
	}
	if !e.request.whole {
		return
	}
	c.body.Close()
	c.body = spool.Of(e.request.body)
	describesBody := func(name string) bool {
		name = strings.ToLower(name)
		return strings.HasPrefix(name, "content-") || strings.HasSuffix(name, "digest")
	}
	maps.DeleteFunc(out.Header, func(name string, _ []string) bool { return describesBody(name) })
	for name, values := range e.request.httpHeader() {
		if describesBody(name) {
			out.Header[name] = values
		}
	}
}
