package oncehttp

import (
	"fmt"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

// identify works out which operation a request belongs to. There are three ways in, and
// each gives the ledger the same kind of value.
func (r *request) identify() (*ledger.Write, error) {
	switch {
	case r.continuesOperation():
		return r.redirectedWrite(), nil
	case r.resumed != nil:
		return r.resumedWrite(), nil
	}
	return r.callersWrite()
}

// callersWrite identifies a request that the caller made, by its name, its key or its content.
func (r *request) callersWrite() (*ledger.Write, error) {
	about := r.subjectOf(nil, nil)
	keyInBody, err := r.keyInBody()
	if err != nil {
		return nil, about.fail(ErrInvalidKey, err, "nothing was sent")
	}
	name, givenKey, err := r.nameOrKey(keyInBody)
	about.name = name
	about.key = givenKey
	if err != nil {
		return nil, about.fail(ErrInvalidKey, err, "nothing was sent")
	}

	in := r.intent()
	in.Name = name
	in.GivenKey = givenKey
	in.Scope = r.scope
	in.Action = r.route.Action
	in.Selectors = identity.Selectors(r.req.Header, r.t.secrets)
	in.Content = identity.BodyOf(r.body)
	in.Content.Method = r.info.Method
	in.Content.Path = identity.Path(r.req.URL)
	in.Content.Query = r.secrets.DataQuery
	in.Content.ContentType = r.payload.Type
	if in.Scope == "" {
		in.Caller = r.caller()
	}
	id, err := identity.Identify(in, r.formerAddresses()...)
	if err != nil {
		return nil, about.unsent(err)
	}

	w := r.writeOf(id)
	w.Storable = r.storable
	w.Stable = name != "" || in.Source == identity.FromContent
	if givenKey != "" {
		// A key that the caller gave is sent even on a route that takes none of ours.
		w.Terms.Keyed = true
		w.Stable = r.t.cfg.Keys.strategy().callers
		w.FirstSent = r.firstSent()
	}
	return w, nil
}

// resumedWrite identifies a request that was rebuilt from the journal. It is the stored
// operation by definition, but only for as long as that has the revision that was read.
func (r *request) resumedWrite() *ledger.Write {
	e := r.resumed
	in := r.intent()
	in.Name = e.Name
	in.Action = e.Action
	in.Selectors = e.Selectors
	if e.Caller != (identity.Caller{}) {
		// It has no scope, so the credentials that authorize gave are compared.
		in.Caller = r.caller()
	}

	w := r.writeOf(identity.Recorded(in, e.ID, e.Exact, e.Fingerprint))
	w.Storable = func() ledger.Request { return e.Request }
	w.Stable = e.Stable
	w.Known = true
	w.Resumes = e.Revision
	w.OnlyLooks = e.Message.Kept != rules.KeptWhole
	return w
}

// redirectedWrite makes this hop of a 307 or 308 part of the operation that was redirected.
func (r *request) redirectedWrite() *ledger.Write {
	w := *r.from.write
	id := *w.Identity
	id.ID = r.from.id
	id.Aliases = nil
	w.Identity = &id
	w.Known = true
	// The redirect shows that the server is there to answer.
	w.CanLookUp = false
	if w.Resumes != 0 && r.from.revision != 0 {
		w.Resumes = r.from.revision
	}

	w.Terms = w.Terms.Redirected(r.route.Terms(r.t.trustIn(r.origin)), r.origin == w.Origin)
	return &w
}

// keyField returns the field of the body in which the request's key goes, or "".
func (r *request) keyField() string {
	if r.continuesOperation() && !r.route.Keyed {
		// The next hop's route takes no key of its own, so the key stays where it was.
		return r.from.keyField
	}
	return r.route.KeyField
}

// intent returns the part of an intent that does not depend on the way in.
func (r *request) intent() identity.Intent {
	keys := r.t.cfg.Keys.strategy()
	return identity.Intent{
		Origin:   r.origin,
		KeyField: r.route.KeyField,
		Source:   keys.source,
		Ignore:   keys.ignore,
	}
}

func (r *request) writeOf(id *identity.Identity) *ledger.Write {
	return &ledger.Write{
		Identity:  id,
		Terms:     r.route.Terms(r.t.trustIn(r.origin)),
		Reach:     attempt.Reach(r.body, r.policy.AttemptTimeout),
		CanLookUp: r.t.cfg.Lookup != nil,
	}
}

func (r *request) caller() identity.Caller {
	caller := r.t.ledger.Caller(r.secrets.Caller, r.t.secrets.Account(r.req.Header))
	if r.route.Profile.Is(profile.Guess) {
		// Other custom headers lead to a resend under the key, which must not rest on a guess.
		caller.Custom = store.ID{}
	}
	return caller
}

// formerAddresses returns the other places where this same write may have been sent: before
// a move that the user declared, or under another version of the API.
func (r *request) formerAddresses() []identity.Address {
	here := identity.Address{Origin: r.origin, Path: identity.Path(r.req.URL)}
	former := r.t.moves.Former(here)
	for _, path := range r.route.Profile.OtherVersions(here.Path) {
		former = append(former, identity.Address{Origin: here.Origin, Path: path})
	}
	return former
}

// keyInBody returns the key that the body came with, if the route puts its key there.
func (r *request) keyInBody() (string, error) {
	field := r.route.KeyField
	if field == "" {
		return "", nil
	}
	slot, err := r.payload.Slot(field)
	if err != nil {
		return "", fmt.Errorf("the key cannot be placed in the field %q: %w", field, err)
	}
	return slot.Value, nil
}

// firstSent returns the date that came with the caller's own key. It is zero if there is
// none or it cannot be read, and the request then gets today's.
func (r *request) firstSent() time.Time {
	date, _, _ := identity.Header(r.req.Header, r.t.cfg.Profile.FirstSentHeader)
	if date == "" {
		return time.Time{}
	}
	at, _ := http.ParseTime(date)
	return at
}

// storable returns what the journal may keep of the request.
func (r *request) storable() ledger.Request {
	body, kept := r.storableBody()
	header, omitted := r.secrets.RequestHeader(r.req.Header)
	stored := ledger.Request{
		Scope:          r.scope,
		Method:         r.info.Method,
		URL:            r.info.URL,
		Query:          r.secrets.PublicQuery,
		SecretParams:   r.secrets.Params,
		SecretHeaders:  r.secrets.HasHeader,
		OmittedHeaders: omitted,
		Message:        ledger.Message{Header: header, Body: body, Kept: kept},
	}
	if r.scope != "" && r.secrets.In([]byte(r.scope)) {
		stored.Scope = ""
		stored.HiddenScope = r.t.ledger.HideScope(r.scope)
	}
	if r.req.Host != r.req.URL.Host {
		stored.Host = r.req.Host
	}
	return stored
}

// storableBody also adds the body's secrets to the call's, so that they are blanked if the
// response repeats them.
func (r *request) storableBody() ([]byte, rules.Kept) {
	return r.t.cfg.Journal.keeps.RequestBody(r.secrets, r.req.Header, r.body, r.t.cfg.Limits.RequestInMemory)
}

// outlivesItsBody reports whether a changed request would be the same operation.
func outlivesItsBody(w *ledger.Write) bool {
	return w.Name != "" || w.GivenKey != ""
}

// isScoped reports whether an operation was recorded under a scope.
func isScoped(e *ledger.Entry) bool { return e.Caller.Credentials == store.ID{} }
