package oncehttp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/moves"
	"github.com/oncehttp/oncehttp/internal/route"
)

// parseOrigins returns Config.Origins in their usual form, or nil if there are none.
func parseOrigins(given []string) ([]string, error) {
	var origins []string
	for _, text := range given {
		origin, err := moves.Origin(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", "Config.Origins", err)
		}
		origins = append(origins, origin)
	}
	return origins, nil
}

// parseMoves reads Config.Formerly. A move that ends outside the origins would never apply.
func parseMoves(formerly map[string]string, origins []string) (moves.Table, error) {
	table, err := moves.Parse(formerly)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", "Config.Formerly", err)
	}
	for _, origin := range table.Destinations() {
		if origins != nil && !slices.Contains(origins, origin) {
			return nil, fmt.Errorf("%s: it moves the API to %q, which is not among Config.Origins; "+
				"each key is a new prefix, and its value the old one", "Config.Formerly", origin)
		}
	}
	return table, nil
}

// checkWrappable fails unless t and the Transports within it leave these origins to another.
func (t *Transport) checkWrappable(origins []string) error {
	for ; t != nil; t = t.inner {
		if origins == nil || t.cfg.Origins == nil {
			return errors.New("the base is already an oncehttp Transport: wrap a client once, or give each its own Config.Origins")
		}
		for _, origin := range origins {
			if t.hasOrigin(origin) {
				return fmt.Errorf("%s: the base is an oncehttp Transport that serves %q already", "Config.Origins", origin)
			}
		}
	}
	return nil
}

func (t *Transport) hasOrigin(origin string) bool {
	return t.cfg.Origins == nil || slices.Contains(t.cfg.Origins, origin)
}

// serves reports whether a request is this Transport's to make.
func (t *Transport) serves(req *http.Request) bool {
	if t.cfg.Origins == nil || req.URL == nil {
		return true
	}
	// A write that is redirected stays with the Transport that holds its operation, wherever
	// it leads. Otherwise the journal would not learn how it ended.
	if from := hopOf(req.Response); from != nil && from.leadsWrite() {
		return from.transport == t
	}
	origin, _ := identity.URL(req.URL)
	return t.hasOrigin(origin)
}

// passOn hands another API's request to the base, untouched.
func (t *Transport) passOn(req *http.Request) (*http.Response, error) {
	if t.inner != nil {
		return t.inner.RoundTrip(req)
	}
	base := t.sender.Transport()
	if base == http.RoundTripper(t) {
		return nil, refuseRequest(req, errOwnBase)
	}
	if namingOf(req.Context()).name != "" && !route.ReadsByMethod(req.Method) {
		origin, _ := identity.URL(req.URL)
		t.warnOnce(req.Context(), warnOtherOrigin, slog.String("origin", origin))
	}
	if t.clientTimeout <= 0 {
		return base.RoundTrip(req)
	}

	ctx, cancel := context.WithTimeout(req.Context(), t.clientTimeout)
	resp, err := base.RoundTrip(req.WithContext(ctx))
	if err != nil || resp == nil || resp.Body == nil {
		cancel()
		return resp, err
	}
	resp.Body = &timedBody{ReadCloser: resp.Body, cancel: cancel}
	return resp, nil
}

// A timedBody frees the timer of its request when it is closed.
type timedBody struct {
	io.ReadCloser
	cancel context.CancelFunc
}

func (b *timedBody) Close() error {
	defer b.cancel()
	return b.ReadCloser.Close()
}

// previewOther is Preview for another API's request.
func (t *Transport) previewOther(req *http.Request) (Result, error) {
	if t.inner != nil {
		return t.inner.Preview(req)
	}
	closeBody(req)
	return Result{}, nil
}
