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
			// The name is not quoted, since it may be a misplaced credential.
			return errors.New("a header's name is not valid")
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
func (p *Plan) outgoing(req *http.Request, w *watcher) (*http.Request, error) {
	out := req.WithContext(w.ctx)
	out.Header = make(http.Header, len(req.Header)+1)
	for name, values := range req.Header {
		if !p.replaces(name) {
			out.Header[name] = slices.Clip(values)
		}
	}
	if p.keyHeader != "" {
		out.Header[p.Profile.Header] = []string{p.keyHeader}
	}
	if p.firstSent != "" {
		out.Header.Set(p.Profile.FirstSentHeader, p.firstSent)
	}
	if !p.AtOnce && p.Body.Size() == 0 {
		// net/http resends a bodiless request that has one of these headers. It
		// misses them in lower case, which on the wire is the same.
		for _, name := range []string{"Idempotency-Key", "X-Idempotency-Key"} {
			if values, ok := out.Header[name]; ok {
				delete(out.Header, name)
				out.Header[strings.ToLower(name)] = values
			}
		}
	}
	out.ContentLength = p.Body.Size()
	if len(out.Trailer) > 0 {
		// Only a chunked body has trailers.
		out.ContentLength = -1
	}

	if p.AtOnce {
		// net/http resends a request with a body only if it has this.
		upload := p.Body
		mayResend := p.MayResend
		out.GetBody = func() (io.ReadCloser, error) {
			// Before anything is written, the base transport may want a copy to sign.
			if mayResend != nil && w.written.Load() > 0 {
				if err := mayResend(); err != nil {
					return nil, fmt.Errorf("the connection failed after the request was sent: %w", err)
				}
			}
			return w.open(upload)
		}
	}
	body, err := w.open(p.Body)
	if err != nil {
		return nil, fmt.Errorf("oncehttp: %w; nothing was sent", err)
	}
	out.Body = body
	return out, nil
}

// replaces reports whether a header of the caller's gives way to the plan's own key.
func (p *Plan) replaces(header string) bool {
	aboutKey := strings.EqualFold(header, p.Profile.Header) || strings.EqualFold(header, p.Profile.FirstSentHeader)
	return p.DropKey && aboutKey
}
