package identity

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/spool"
)

// URL returns u's origin, which is its scheme and host in lower case without a
// default port, and that with the path.
func URL(u *url.URL) (origin, withPath string) {
	scheme := strings.ToLower(u.Scheme)
	host := strings.TrimSuffix(strings.ToLower(u.Host), ":")
	switch scheme {
	case "http":
		host = strings.TrimSuffix(host, ":80")
	case "https":
		host = strings.TrimSuffix(host, ":443")
	}
	origin = scheme + "://" + host
	return origin, origin + Path(u)
}

// Path returns the path as it goes on the wire.
func Path(u *url.URL) string { return cmp.Or(u.Opaque, u.EscapedPath(), "/") }

// Header returns the value of a header, however its name is spelled in the map.
func Header(h http.Header, name string) (value string, found bool, err error) {
	for have, values := range h {
		if !strings.EqualFold(have, name) {
			continue
		}
		for _, v := range values {
			if found && v != value {
				return "", true, fmt.Errorf("the request has two different %s headers", name)
			}
			value = v
			found = true
		}
	}
	return value, found, nil
}

// BodyOf returns a fingerprint's view of a body alone.
func BodyOf(body spool.Body) fingerprint.Request {
	if data, ok := body.Bytes(); ok {
		return fingerprint.Request{Body: data}
	}
	return fingerprint.Request{Open: body.Open}
}
