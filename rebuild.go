package oncehttp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/route"
)

// presentAddress returns where an operation goes now, after the moves in Config.Formerly.
func (t *Transport) presentAddress(e *ledger.Entry) identity.Address {
	u, err := url.Parse(e.URL)
	if err != nil {
		// Rebuilding its request will report that.
		return identity.Address{Path: e.URL}
	}
	origin, _ := identity.URL(u)
	return t.moves.Present(identity.Address{Origin: origin, Path: strings.TrimPrefix(e.URL, origin)})
}

func (t *Transport) presentURL(e *ledger.Entry) string {
	address := t.presentAddress(e)
	return address.Origin + address.Path
}

// presentOperation returns e as an Operation, at the address that the API has now.
func (t *Transport) presentOperation(e *ledger.Entry) Operation {
	op := operationOf(e)
	op.URL = withQuery(t.presentURL(e), e.Query)
	return op
}

// rebuild returns an operation's request, without what the journal may not keep.
func (t *Transport) rebuild(ctx context.Context, e *ledger.Entry) (*http.Request, error) {
	header := e.Message.HTTPHeader()
	target := withQuery(t.presentURL(e), e.Query)
	req, err := http.NewRequestWithContext(ctx, e.Method, target, bytes.NewReader(sentBody(e, header)))
	if err != nil {
		return nil, err
	}
	req.Header = header
	req.Host = e.Host
	return req, nil
}

// sentBody returns e's body with its key in it, if it goes there: authorize may sign it.
func sentBody(e *ledger.Entry, header http.Header) []byte {
	body := payload.Body{Type: header.Get("Content-Type"), Data: e.Message.Body}
	field, inBody := strings.CutPrefix(e.KeyPlace, route.InField)
	if !inBody || e.Key == "" {
		return body.Data
	}
	slot, err := body.Slot(field)
	if err != nil {
		// The body was not stored, so the request will only lead to a lookup.
		return body.Data
	}
	return slot.Fill(e.Key)
}

// authorize has the user's func put a rebuilt request's secrets back, and makes sure that it
// is then the first request again. With a header missing it could act on another account,
// where the key is unknown.
func (t *Transport) authorize(req *http.Request, e *ledger.Entry, op Operation, authorize authorizer) error {
	if authorize != nil {
		if err := authorize(req, op); err != nil {
			return err
		}
	}

	var target string
	if req.URL != nil {
		_, target = identity.URL(req.URL)
	}
	if req.Method != e.Method || target != t.presentURL(e) {
		return errors.New("oncehttp: authorize changed the method, origin or path")
	}
	found := t.secrets.Inspect(req)
	if e.SecretHeaders && !found.HasHeader {
		return errors.New("oncehttp: the request had credentials in its header, and none were supplied")
	}
	for _, name := range e.SecretParams {
		if !slices.Contains(found.Params, name) {
			return fmt.Errorf("oncehttp: the request had the secret query parameter %q, which was not supplied", name)
		}
	}
	for _, name := range e.OmittedHeaders {
		if !supplies(req, name) {
			return fmt.Errorf("oncehttp: the request had the header %s, which was not stored and was not supplied", name)
		}
	}
	for name, values := range req.Header {
		// Records from before format 3 have this word in place of a secret.
		if slices.ContainsFunc(values, func(v string) bool { return strings.Contains(v, "REDACTED") }) {
			return fmt.Errorf("oncehttp: the request's header %s was stored without its secret, and was not supplied", name)
		}
	}
	return nil
}

// supplies reports whether a request will be sent with a header.
func supplies(req *http.Request, name string) bool {
	if strings.EqualFold(name, "Authorization") && req.URL.User != nil {
		// net/http makes the header from the URL's user and password.
		return true
	}
	_, present, _ := identity.Header(req.Header, name)
	return present
}
