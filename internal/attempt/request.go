package attempt

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// Check refuses what net/http would refuse. Through a wrapped base
// transport, that refusal could not be told from a failure after sending.
func Check(req *http.Request) error {
	switch {
	case req.URL == nil:
		return errors.New("the request has no URL")
	case req.URL.Host == "" || req.URL.Scheme == "":
		return errors.New("the URL needs a scheme and a host")
	case req.Method != "" && !httpguts.ValidHeaderFieldName(req.Method):
		return fmt.Errorf("%q is not a method", req.Method)
	}
	for name, values := range req.Header {
		if !httpguts.ValidHeaderFieldName(name) {
			return errors.New("a header's name is not valid") // it may be a misplaced credential
		}
		for _, value := range values {
			if !httpguts.ValidHeaderFieldValue(value) {
				return fmt.Errorf("the header %s holds a line break or another control character", name)
			}
		}
	}
	return nil
}

// outgoing returns a new request for the attempt that w watches: the base transport
// may still be reading the one before.
func (p *Plan) outgoing(req *http.Request, w *watcher) (out *http.Request, err error) {
	w.req = *req.WithContext(w.ctx)
	out = &w.req
	out.Header = make(http.Header, len(req.Header)+1)
	for name, values := range req.Header {
		if !p.replaces(name) {
			out.Header[name] = slices.Clip(values)
		}
	}
	if p.key[0] != "" {
		out.Header[p.Profile.Header] = p.key[:]
	}
	if p.firstSent != "" {
		out.Header.Set(p.Profile.FirstSentHeader, p.firstSent)
	}
	if !p.Repeatable && p.Body.Size() == 0 {
		// net/http resends a bodiless request that has one of these headers. It
		// misses them in lower case, which on the wire is the same.
		for _, name := range []string{"Idempotency-Key", "X-Idempotency-Key"} {
			if values, ok := out.Header[name]; ok {
				delete(out.Header, name)
				out.Header[strings.ToLower(name)] = values
			}
		}
	}
	if out.ContentLength = p.Body.Size(); len(out.Trailer) > 0 {
		out.ContentLength = -1 // only a chunked body has trailers
	}

	if p.Repeatable { // so net/http may resend it
		out.GetBody = func() (io.ReadCloser, error) { return w.open(p.Body) }
	}
	if out.Body, err = w.open(p.Body); err != nil {
		return nil, fmt.Errorf("oncehttp: %w; nothing was sent", err)
	}
	return out, nil
}

func (p *Plan) replaces(header string) bool {
	return p.DropKey && (strings.EqualFold(header, p.Profile.Header) || strings.EqualFold(header, p.Profile.FirstSentHeader))
}
