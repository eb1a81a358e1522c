package oncehttp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"slices"

	"github.com/oncehttp/oncehttp/store"
)

// Resumed is what [Transport.Resume] did about one pending operation.
type Resumed struct {
	// Operation is how it stood before.
	Operation Operation
	// Skipped says why nothing was sent. It is empty if Resume tried.
	Skipped SkipReason
	// Response and Err are what the client would have returned. Resume closes the
	// body when the loop moves on.
	Response *http.Response
	Err      error
}

// A SkipReason says why [Transport.Resume] left an operation alone.
type SkipReason string

// The reasons to skip an operation.
const (
	SkipExpired       SkipReason = "expired"         // its window has closed
	SkipUnprotected   SkipReason = "unprotected"     // no key protects a repeat
	SkipBodyOmitted   SkipReason = "body not stored" // too large, or see WithoutBodies
	SkipOtherProfile  SkipReason = "other profile"   // it was sent under another
	SkipOtherSender   SkipReason = "other sender"    // someone is sending it, or just has
	SkipNoCredentials SkipReason = "no credentials"  // Err says what is missing, or is authorize's error
)

// Resume sends each pending operation that matches f again, from its stored request
// and under its key, one at a time as the loop asks for them. The error is that of
// reading the journal.
//
// Credentials are not stored, so authorize must add them to the request's header
// or query. It may be nil if the requests had none or the base transport adds them.
//
// Once an unnamed operation under [Random] is done, the same request is a new
// write. So resume those only if the program will not also repeat them itself.
func (t *Transport) Resume(ctx context.Context, f Filter, authorize func(*http.Request, Operation) error) iter.Seq2[Resumed, error] {
	return func(yield func(Resumed, error) bool) {
		if f.State != "" && f.State != Pending {
			yield(Resumed{}, fmt.Errorf("oncehttp: Filter.State is %q, but only pending operations can be resumed", f.State))
			return
		}
		pending := f
		pending.State = Pending
		report := func(r Resumed) bool {
			if r.Response != nil {
				defer r.Response.Body.Close()
			}
			return yield(r, nil)
		}
		for e, err := range t.cfg.Journal.entries(ctx, pending) {
			if ctx.Err() != nil {
				yield(Resumed{}, ctx.Err())
				return
			}
			if err != nil && !yield(Resumed{}, err) || err == nil && !report(t.resume(ctx, e, authorize)) {
				return
			}
		}
	}
}

type resumeKey struct{}

var errNotResumable = errors.New("oncehttp: the operation has another sender, so nothing was sent")

func (t *Transport) resume(ctx context.Context, e *entry, authorize func(*http.Request, Operation) error) Resumed {
	r := Resumed{Operation: e.operation()}
	if r.Skipped = t.reasonToSkip(e); r.Skipped != "" {
		return r
	}
	ctx = context.WithValue(context.WithValue(ctx, namingKey{}, naming{name: e.name}), resumeKey{}, e)
	req, err := http.NewRequestWithContext(ctx, e.method, r.Operation.URL, bytes.NewReader(e.request.body))
	if err != nil {
		r.Err = journalError(err)
		return r
	}
	req.Header, req.Host = e.request.httpHeader().Clone(), e.host
	if authorize != nil {
		r.Err = authorize(req, r.Operation)
	}
	if r.Err == nil {
		r.Err = t.checkAuthorized(req, e)
	}
	if r.Err != nil {
		r.Skipped = SkipNoCredentials
		return r
	}

	client := http.Client{Transport: t, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if next.Method != e.method || len(via) >= 10 {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	r.Response, r.Err = client.Do(req.WithContext(ctx))
	if wrapped, ok := errors.AsType[*url.Error](r.Err); ok {
		r.Err = wrapped.Err // the wrapper quotes the URL, secrets and all
	}
	if errors.Is(r.Err, errNotResumable) {
		r.Skipped, r.Err = SkipOtherSender, nil
	}
	return r
}

func (t *Transport) reasonToSkip(e *entry) SkipReason {
	switch {
	case e.held:
		return SkipOtherSender
	case e.window.length == 0:
		return SkipUnprotected
	case !e.window.contains(t.cfg.Journal.now()):
		return SkipExpired
	case !e.request.whole:
		return SkipBodyOmitted
	case e.profile != t.cfg.Profile.Name || e.keyHeader != t.cfg.Profile.Header:
		return SkipOtherProfile
	}
	return ""
}

// checkAuthorized makes sure that req is e's request with its secrets put back.
// Without them it could act on another account, where the key is unknown.
func (t *Transport) checkAuthorized(req *http.Request, e *entry) error {
	if req.URL == nil || req.Method != e.method || originOf(req.URL)+pathOf(req.URL) != e.url {
		return errors.New("oncehttp: authorize changed the method, origin or path")
	}
	found := t.secrets.Inspect(req)
	if e.secretHeaders && !found.HasHeader {
		return errors.New("oncehttp: the request had credentials in its header, and none were supplied")
	}
	for _, name := range e.secretParams {
		if !slices.Contains(found.Params, name) {
			return fmt.Errorf("oncehttp: the request had the secret query parameter %q, which was not supplied", name)
		}
	}
	return nil
}

// resume makes in the intent that e records.
func (in *intent) resume(e *entry) *intent {
	in.id, in.name, in.exact, in.fingerprint, in.resumed = e.id, e.name, e.exact, e.fingerprint, true
	if e.caller != (store.ID{}) {
		in.caller = in.first.t.cfg.Journal.callerOf(in.first)
	}
	return in
}
