package rules

import "github.com/oncehttp/oncehttp/store"

// A Standing is what is known of an operation. The journal stores it, and every rule
// reads it under these same names.
//
// The values of its types are stored in records, so none may be renumbered.
type Standing struct {
	State store.State

	// Doubt says why the operation is pending. It is NoDoubt in the other states.
	Doubt Doubt

	// Proof says what made the operation done or rejected. It means nothing while the
	// operation is pending.
	Proof Proof

	// KeyFate says what the server keeps under the operation's key.
	KeyFate KeyFate

	// Abandoned says that its owner has stopped it. Nothing is sent for it in any state.
	Abandoned bool

	// MayBeDuplicate says that it was resent in doubt, under a key that the server was
	// only assumed to honour.
	MayBeDuplicate bool
}

// Doubt is the reason why an operation is pending. Each later value includes the one
// before it, so doubt deepens with max.
type Doubt int

const (
	// NoDoubt means that nothing sent so far had an effect. An operation is pending with
	// no doubt only if Resume or Reconcile owes it another try, since it has no caller.
	// Callers are told that it is in doubt, like all that is pending: it may be sent at any time.
	NoDoubt Doubt = iota
	// Unanswered means that an attempt may have arrived, and nothing has said how it went.
	Unanswered
	// RetryRefused means that a later attempt was refused. That refusal may be a gateway's,
	// which knows nothing of the earlier attempt, so the doubt remains.
	RetryRefused
	// Corrected means that a changed request then went under the same key. At most one
	// of the requests can have taken effect, but it is not known which.
	Corrected
)

// Proof is what settled an operation.
type Proof int

const (
	// ByResponse means that the attempts themselves settled it.
	ByResponse Proof = iota
	// ByLookup means that a search at the provider did.
	ByLookup
	// ByOperator means that someone resolved it.
	ByOperator
	// ByOverturning means that it was done, until someone said that it came to nothing.
	ByOverturning
	// Unproven marks a rejection that journal format 1 recorded on weaker evidence than
	// is asked for now. See [Standing.Revisit].
	Unproven
)

// KeyFate is what the server keeps under an operation's key, as far as is known.
type KeyFate int

const (
	// KeyUsable means that the server keeps nothing that would get in a request's way.
	KeyUsable KeyFate = iota
	// KeySpent means that it keeps a final answer, so a changed request needs another key.
	KeySpent
	// KeyStuck means that it keeps something which answers every resend and settles nothing:
	// a stored 500, or the request from before a correction that is itself in doubt.
	KeyStuck
	// KeyContested means that it keeps someone else's request. That request may be this
	// same write, so the key is never replaced without proof that the write is absent.
	KeyContested
	// KeyRetired means that the operation's owner has asked for a new key.
	KeyRetired
)

// Kept is how much of a body the journal has.
type Kept int

const (
	// KeptNothing means that the body was not stored.
	KeptNothing Kept = iota
	// KeptBlanked means that it was stored without its secrets.
	KeptBlanked
	// KeptWhole means that it was stored byte for byte.
	KeptWhole
)

// MayHaveEffect reports whether the operation has taken effect, or may have.
func (s Standing) MayHaveEffect() bool { return s.State == store.Pending || s.State == store.Done }

// Revisit returns the standing that an Unproven rejection has under today's rules, and
// any other standing as it is.
//
// While the server still has the key and would mark its replay, the rejection counts as
// a refusal in doubt. A correction then keeps the key, and cannot be a second write.
func (s Standing) Revisit(t Terms, inWindow bool) Standing {
	unproven := s.State == store.Rejected && s.Proof == Unproven
	if unproven && t.MarksReplays && inWindow {
		s.State = store.Pending
		s.Doubt = RetryRefused
		s.Proof = ByResponse
	}
	return s
}

// Sending returns the standing that is synced before a decision's first attempt. It
// assumes the worst of that attempt, since it is all that a kill would leave behind.
func (s Standing) Sending(decision Decision, t Terms) Standing {
	switch decision {
	case Start, Reopen:
		return Standing{State: store.Pending, Doubt: Unanswered, KeyFate: s.KeyFate}
	case Resend:
		s.Doubt = max(s.Doubt, Unanswered)
	case Correct:
		s.Doubt = Corrected
		if s.KeyFate == KeyStuck {
			// The stored failure was about the request before. This one has yet to meet it.
			s.KeyFate = KeyUsable
		}
	default:
		return s
	}
	s.MayBeDuplicate = s.MayBeDuplicate || t.Trust == Assumed
	return s
}
