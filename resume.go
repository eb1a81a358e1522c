package oncehttp

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"strings"

	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/route"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/store"
)

// Resumed is what [Transport.Resume] did about one pending operation.
type Resumed struct {
	// Operation is the operation as it stood before Resume came to it.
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
	SkipBodyOmitted   SkipReason = "body not stored" // too large or secret, or see WithoutBodies
	SkipOtherProfile  SkipReason = "other profile"   // it was sent under another profile
	SkipOtherAPI      SkipReason = "other API"       // its origin or its scope is not this Transport's
	SkipOtherSender   SkipReason = "other sender"    // someone is sending it, or has just changed it
	SkipNoCredentials SkipReason = "no credentials"  // Err says what is missing, or is authorize's error
	SkipAbandoned     SkipReason = "abandoned"       // see Journal.Abandon
	SkipTooOld        SkipReason = "too old"         // see Config.MaxAge
	SkipOvertaken     SkipReason = "overtaken"       // a later PATCH, PUT or DELETE went to the same URL
)

var skipReasons = map[rules.Obstacle]SkipReason{
	rules.ObstacleAbandoned:   SkipAbandoned,
	rules.ObstacleTooOld:      SkipTooOld,
	rules.ObstacleOvertaken:   SkipOvertaken,
	rules.ObstacleUnprotected: SkipUnprotected,
	rules.ObstacleExpired:     SkipExpired,
	rules.ObstacleBodyOmitted: SkipBodyOmitted,
}

// An authorizer adds credentials to a request that was rebuilt from the journal.
type authorizer = func(*http.Request, Operation) error

// Resume sends each pending operation that matches f again, from its stored request
// and under its key, one at a time as the loop asks for them. The error is that of
// reading the journal.
//
// With Config.Lookup, it asks the provider about those that it would skip as expired,
// unprotected, without a body or abandoned. It never sends one that was abandoned.
//
// Credentials are not stored, so authorize must put them back in the request's header
// or query. An operation is skipped unless its request has every header and parameter
// that was left out. authorize may be nil if the requests had none or the base transport
// adds them. Any request that authorize makes itself is no part of the operation.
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
		for e, err := range t.cfg.Journal.entries(ctx, pending) {
			if ctx.Err() != nil {
				yield(Resumed{}, ctx.Err())
				return
			}
			var resumed Resumed
			if err == nil {
				resumed, err = t.resume(ctx, e, authorize)
			}
			if !yieldAndClose(yield, resumed, err) {
				return
			}
		}
	}
}

func yieldAndClose(yield func(Resumed, error) bool, r Resumed, err error) bool {
	if r.Response != nil {
		defer r.Response.Body.Close()
	}
	return yield(r, err)
}

// resume sends one pending operation, unless there is a reason not to. The error is that of
// reading the journal.
func (t *Transport) resume(ctx context.Context, e *ledger.Entry, authorize authorizer) (Resumed, error) {
	op, err := t.cfg.Journal.describe(ctx, e)
	if err != nil {
		return Resumed{}, err
	}
	reason, err := t.reasonToSkip(ctx, e)
	if err != nil {
		return Resumed{}, journalError(err)
	}
	if reason != "" {
		return Resumed{Operation: op, Skipped: reason}, nil
	}

	req, err := t.rebuild(ctx, e)
	if err != nil {
		return Resumed{Operation: op, Err: journalError(err)}, nil
	}
	if err := t.authorize(req, e, op, authorize); err != nil {
		return Resumed{Operation: op, Skipped: SkipNoCredentials, Err: err}, nil
	}
	if t.hasOtherScope(req, e) {
		return Resumed{Operation: op, Skipped: SkipOtherAPI}, nil
	}

	// Nothing has been held so far, and authorize may have taken long. If the caller has
	// corrected the write meanwhile, its revision has changed, and the claim is refused.
	resp, err := t.sendResumed(req.WithContext(ctx), e)
	skip, skipped := errors.AsType[*skipError](err)
	switch {
	case errors.Is(err, ledger.ErrNotResumable):
		return Resumed{Operation: op, Skipped: SkipOtherSender}, nil
	case skipped && !skip.afterAttempts:
		return Resumed{Operation: op, Skipped: skip.reason}, nil
	case e.Abandoned && errors.Is(err, ErrAbandoned):
		return Resumed{Operation: op, Skipped: SkipAbandoned, Err: err}, nil
	}
	return Resumed{Operation: op, Response: resp, Err: err}, nil
}

// reasonToSkip returns why a pending operation is not worth a call, or "".
func (t *Transport) reasonToSkip(ctx context.Context, e *ledger.Entry) (SkipReason, error) {
	if !t.hasOrigin(t.presentAddress(e).Origin) {
		return SkipOtherAPI, nil
	}
	if e.Held {
		return SkipOtherSender, nil
	}
	if e.Successor != (store.ID{}) {
		current, err := t.ledger.Current(ctx, e.ID)
		if err != nil {
			return "", err
		}
		if current != nil && current.ID != e.ID {
			// A name has taken it over, and only the named operation is sent.
			t.ledger.Mirror(ctx, current)
			return SkipOtherSender, nil
		}
	}
	backlog, err := t.backlog(ctx, e)
	if err != nil {
		return "", err
	}

	sameProfile := e.Profile == t.cfg.Profile.Name
	if t.cfg.Lookup != nil && sameProfile && backlog.WorthALookup() {
		if backlog.RestsOnLookup() && isScoped(e) && t.cfg.Scope == nil {
			// Another Transport made it, and this one's search may be of another API.
			return SkipOtherAPI, nil
		}
		return "", nil
	}
	if obstacle := backlog.Obstacle(); obstacle != rules.NoObstacle {
		return skipReasons[obstacle], nil
	}
	sameKeyPlace := e.KeyPlace == t.cfg.Profile.Header || strings.HasPrefix(e.KeyPlace, route.InField)
	if !sameProfile || !sameKeyPlace {
		return SkipOtherProfile, nil
	}
	return "", nil
}

// backlog returns what the rules need to know of a pending operation. A later write may have
// overtaken it at any address that its API has had.
func (t *Transport) backlog(ctx context.Context, e *ledger.Entry) (rules.Backlog, error) {
	present := t.presentAddress(e)
	var otherURLs []string
	for _, address := range append(t.moves.Former(present), present) {
		if other := address.Origin + address.Path; other != e.URL {
			otherURLs = append(otherURLs, other)
		}
	}
	return t.ledger.Backlog(ctx, e, t.cfg.MaxAge, otherURLs...)
}

// hasOtherScope reports whether Config.Scope puts an authorized request in another account
// than its operation's. The operation is then another API's, or authorize has made a mistake.
// A Scope that reads the caller's context cannot tell, and returns nothing here.
func (t *Transport) hasOtherScope(req *http.Request, e *ledger.Entry) bool {
	if t.cfg.Scope == nil || !isScoped(e) {
		return false
	}
	scope := t.tryScope(req)
	switch {
	case scope == "":
		return false
	case e.Scope != "":
		return scope != e.Scope
	}
	// A record from before format 3 has no hash of a scope that it could not store.
	return e.HiddenScope != store.ID{} && e.HiddenScope != t.ledger.HideScope(scope)
}

// sendResumed makes the call for a rebuilt request, and follows a 307 or 308 as a client would.
func (t *Transport) sendResumed(req *http.Request, e *ledger.Entry) (*http.Response, error) {
	client := http.Client{
		Transport: resumer{t, e},
		CheckRedirect: func(next *http.Request, via []*http.Request) error {
			const mostHops = 10
			// Credentials stay with the host that authorize gave them for.
			sameWrite := next.Method == req.Method && next.URL.Host == req.URL.Host
			if !sameWrite || len(via) >= mostHops {
				return http.ErrUseLastResponse
			}
			return nil
		},
	}
	resp, err := client.Do(req)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		// The wrapper quotes the URL, secrets and all.
		err = wrapped.Err
	}
	return resp, err
}

// A resumer is the RoundTripper of one resumed operation. It hands the operation to the call
// as an argument. In a context, any request that was made with that context would pick it up.
type resumer struct {
	t *Transport
	e *ledger.Entry
}

func (r resumer) RoundTrip(req *http.Request) (*http.Response, error) {
	return r.t.roundTrip(req, r.e)
}

// checkStillWanted stops a resumed write that has grown too old, or been overtaken, since
// Resume chose it. Its retries may go on for minutes, and the caller's own writes go on too.
func (x *exchange) checkStillWanted() error {
	if x.resumed == nil {
		return nil
	}
	backlog, err := x.t.backlog(x.ctx, x.ruling.Entry)
	if err != nil {
		return x.heedLedger(err)
	}
	obstacle := backlog.Obstacle()
	if obstacle == rules.ObstacleTooOld || obstacle == rules.ObstacleOvertaken {
		return &skipError{reason: skipReasons[obstacle], afterAttempts: x.attempts > 0}
	}
	return nil
}

// A skipError ends a resumed call for a reason that arose after it was chosen.
type skipError struct {
	reason        SkipReason
	afterAttempts bool
}

func (e *skipError) Error() string {
	return "it is not sent again, since it is now " + string(e.reason)
}
