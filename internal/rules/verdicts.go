package rules

import "github.com/oncehttp/oncehttp/store"

// An Objection says why an operator's verdict is refused. It is empty if there is none.
type Objection string

// Resolve returns the standing of a pending operation that an operator says is done or
// rejected. withResponse says that the operator has brought the resource that it made.
func (s Standing) Resolve(as store.State, withResponse bool) (Standing, Objection) {
	switch {
	case s.State != store.Pending:
		return s, "only a pending operation can be resolved; forget it if the journal is wrong"
	case withResponse && s.Doubt == Corrected:
		return s, "it was corrected while in doubt, so the response may be of the request before; " +
			"check with the provider, then resolve it in the journal"
	}
	s.State = as
	s.Doubt = NoDoubt
	s.Proof = ByOperator
	return s, ""
}

// Reissue returns the standing of a rejected operation whose next send is to take a new
// key. That is also its owner's word that it is wanted again, if it was abandoned.
func (s Standing) Reissue() (Standing, Objection) {
	switch {
	case s.State != store.Rejected:
		return s, "only a rejected operation can be reissued, since a new key could repeat this one"
	case s.KeyFate == KeyContested:
		return s, "the server has another request under its key, which a new key could repeat; check with the provider"
	}
	if s.Proof == Unproven {
		s.Proof = ByResponse
	}
	s.KeyFate = KeyRetired
	s.Abandoned = false
	return s, ""
}

// Abandon returns the standing of an operation that its owner has stopped. Doubt remains,
// since stopping the next attempt says nothing about the last.
func (s Standing) Abandon() (Standing, Objection) {
	if s.State == store.Done {
		return s, "it has taken effect, so it is too late to abandon it; undo it at the provider"
	}
	return s.Stopped(), ""
}

// Stopped returns s marked as abandoned. A write that was only owed another try is then
// rejected, since it has had no effect and never will.
func (s Standing) Stopped() Standing {
	if s.State == store.Pending && s.Doubt == NoDoubt {
		s.State = store.Rejected
	}
	s.Abandoned = true
	return s
}

// Overturn returns the standing of a done operation that came to nothing. The server
// would replay its success under the old key, so that key is retired.
func (s Standing) Overturn() (Standing, Objection) {
	switch {
	case s.State == store.Rejected && s.Proof == ByOverturning:
		return s, ""
	case s.State != store.Done:
		return s, "only a done operation can be overturned"
	}
	s.State = store.Rejected
	s.Proof = ByOverturning
	s.KeyFate = KeyRetired
	s.MayBeDuplicate = false
	return s, ""
}

// YieldsTo reports whether a sender's outcome replaces s, which is what the record has
// become since that sender's operation was abandoned.
//
// A success always counts, even against a lookup or an operator that spoke too soon. Any
// other outcome only adds what the sender's attempts showed to a record still in doubt.
func (s Standing) YieldsTo(outcome store.State, attempts int) bool {
	if outcome == store.Done {
		return s.State != store.Done
	}
	return s.State == store.Pending && attempts > 0
}
