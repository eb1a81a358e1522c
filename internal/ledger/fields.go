package ledger

import (
	"net/http"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/wire"
	"github.com/oncehttp/oncehttp/store"
)

// fields reads or writes e in format 3, so that one list fixes the order for both.
// Journals hold these bytes, so a change to the list is a new format.
func (e *Entry) fields(c *wire.Codec) {
	e.leadingFields(c)
	wire.Number(c, &e.Doubt)
	wire.Number(c, &e.Proof)
	wire.Number(c, &e.KeyFate)
	wire.Number(c, &e.Message.Kept)
	wire.Number(c, &e.Response.Kept)
	c.Flags(&e.Abandoned, &e.MayBeDuplicate, &e.Stable, &e.SecretHeaders, &e.Last.Replayed, &e.Last.Partial)
	e.messageFields(c)
	c.Time(&e.Began)
	c.Time(&e.LastSent)
	wire.Number(c, &e.Reach)
	c.String(&e.Action)
	c.Fixed(e.Selectors[:])
	c.List(&e.UsedKeys)
	c.List(&e.OmittedHeaders)
	wire.Count(c, &e.Replaced)
	for i := range e.Replaced {
		c.String(&e.Replaced[i].Query)
		c.Body(&e.Replaced[i].Body)
	}
	c.Optional((*[16]byte)(&e.Caller.Account))
	c.Optional((*[16]byte)(&e.Caller.Custom))
	c.Optional((*[16]byte)(&e.HiddenScope))
	c.Optional((*[16]byte)(&e.Successor))
	c.Optional((*[16]byte)(&e.Predecessor))
}

// leadingFields begin a record in every format.
func (e *Entry) leadingFields(c *wire.Codec) {
	c.String(&e.Name)
	c.String(&e.Scope)
	c.String(&e.Profile)
	c.String(&e.Key)
	c.String(&e.KeyPlace)
	c.String(&e.Method)
	c.String(&e.URL)
	c.String(&e.Query)
	c.String(&e.Host)
	c.String(&e.Last.ResourceID)
	c.String(&e.Last.Err)
	c.Fixed(e.Caller.Credentials[:])
	c.Fixed(e.Exact[:])
	c.Fixed(e.Fingerprint[:])
	c.Time(&e.Window.Opened)
	wire.Number(c, &e.Window.Length)
	wire.Number(c, &e.Generation)
	wire.Number(c, &e.Attempts)
	wire.Number(c, &e.Last.Status)
}

// messageFields follow the flags in every format.
func (e *Entry) messageFields(c *wire.Codec) {
	c.List(&e.SecretParams)
	c.List(&e.Message.Header)
	c.List(&e.Response.Header)
	c.Body(&e.Message.Body)
	c.Body(&e.Response.Body)
}

// olderFlags are what formats 1 and 2 have in place of named states.
type olderFlags struct {
	keySpent, contested, reissued, failureStored bool
	refused, corrected                           bool
	resolved, lookedUp                           bool
	requestWhole, responseWhole, responseBlanked bool
}

// readOlder reads e from a record in format 1 or 2, and works out what that does not say.
func (e *Entry) readOlder(c *wire.Codec, version int) {
	var f olderFlags
	e.leadingFields(c)
	c.Flags(&f.keySpent, &f.contested, &e.SecretHeaders, &e.Last.Replayed, &f.resolved, &f.requestWhole, &f.responseWhole)
	e.messageFields(c)
	if version == 2 {
		c.Time(&e.LastSent)
		wire.Number(c, &e.Reach)
		c.Flags(&e.Stable, &f.refused, &f.corrected, &f.failureStored, &f.reissued, &f.responseBlanked, &f.lookedUp)
		c.String(&e.Action)
		c.Fixed(e.Selectors[:])
	} else {
		e.LastSent = e.Updated
		e.Stable = e.Name != ""
		f.failureStored = e.Last.Replayed
	}

	e.Standing = f.standing(e.State)
	e.Message.Kept = kept(f.requestWhole, false)
	e.Response.Kept = kept(f.responseWhole, f.responseBlanked)
	e.Began = e.Window.Opened
	e.Last.Partial = e.State == store.Done && e.Last.Status == http.StatusMultiStatus
	if version == 1 && e.rejectedOnWeakEvidence() {
		e.Proof = rules.Unproven
	}
	if version == 1 && e.State == store.Pending && len(e.Message.Header)%2 == 0 {
		e.Selectors = identity.Selectors(e.Message.HTTPHeader(), secret.Names{})
	}
}

func (f olderFlags) standing(state store.State) rules.Standing {
	s := rules.Standing{State: state}
	switch {
	case state != store.Pending:
	case f.corrected:
		s.Doubt = rules.Corrected
	case f.refused:
		s.Doubt = rules.RetryRefused
	default:
		s.Doubt = rules.Unanswered
	}
	switch {
	case f.resolved:
		s.Proof = rules.ByOperator
	case f.lookedUp:
		s.Proof = rules.ByLookup
	}
	switch {
	case f.contested:
		s.KeyFate = rules.KeyContested
	case f.reissued:
		s.KeyFate = rules.KeyRetired
	case f.failureStored && state == store.Pending:
		s.KeyFate = rules.KeyStuck
	case f.keySpent:
		s.KeyFate = rules.KeySpent
	}
	return s
}

func kept(whole, blanked bool) rules.Kept {
	switch {
	case !whole:
		return rules.KeptNothing
	case blanked:
		return rules.KeptBlanked
	}
	return rules.KeptWhole
}

// rejectedOnWeakEvidence reports whether format 1 rejected e on an answer that may have come
// after an attempt that arrived: a relay's made-up status, or the refusal of a retry.
func (e *Entry) rejectedOnWeakEvidence() bool {
	if e.State != store.Rejected || e.Last.Replayed || e.KeyFate == rules.KeyContested {
		return false
	}
	status := e.Last.Status
	madeUp := status/100 == 4 && http.StatusText(status) == ""
	refusedRetry := e.Attempts > 1 && (status == http.StatusBadRequest || status == http.StatusUnprocessableEntity)
	return madeUp || refusedRetry
}
