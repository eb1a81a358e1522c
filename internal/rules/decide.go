package rules

import "github.com/oncehttp/oncehttp/store"

// A Situation is how a request stands to the operation that the journal holds.
type Situation struct {
	// Standing, and the next three fields, are the journal's own knowledge.
	Standing
	Held         bool // someone is sending it now
	Response     Kept // how much of its final response was stored
	LastReplayed bool // its last response was marked as a replay

	// These compare the request with the operation.
	SameRequest bool // they have the same fingerprint and action
	SameAction  bool // they have the same action, whatever their content
	SameCaller  bool // they have the same credentials, or a scope says whose they are
	Protected   bool // the server honoured the key then, and will now
	InWindow    bool // it still remembers the key

	// CustomDiffers says that one of the API's own headers differs, which may choose an account.
	CustomDiffers bool

	// These describe the request alone.
	Reuse     Reuse
	Trust     Trust
	CanLookUp bool // the provider can be asked about the operation
	OnlyLooks bool // the request may lead to a lookup, but must not be sent
}

// A Decision is what a request may do.
type Decision int

// The decisions. Those before Answer make the request its operation's only sender.
const (
	Start       Decision = iota // send it: the operation is new, or was rejected
	Reopen                      // send the pending operation as if for the first time, since it had no effect
	Resend                      // send the pending operation again, under its key
	Correct                     // send a changed request under the pending operation's key
	LookUp                      // ask the provider about the pending operation
	FetchReplay                 // send the done operation under its key, for the server's replay
	Answer                      // reply from the journal
	Wait                        // wait for the sender who holds it
	RefuseConflict
	RefuseUnprotected
	RefuseExpired
	RefuseAbandoned
)

// Holds reports whether a makes the request its operation's only sender.
func (a Decision) Holds() bool { return a < Answer }

// Decide returns what a request may do.
func Decide(s Situation) Decision {
	switch {
	case s.State == store.Done:
		return s.decideDone()
	case s.Abandoned:
		return s.decideAbandoned()
	case s.State == store.Rejected:
		return s.decideRejected()
	}
	return s.decidePending()
}

func (s Situation) decideRejected() Decision {
	if s.KeyFate == KeyContested && !s.keyProtects() {
		// The server has forgotten the other request, so it would no longer stop this one.
		return RefuseConflict
	}
	return Start
}

func (s Situation) decidePending() Decision {
	switch {
	case !s.SameRequest && !s.Correctable():
		return RefuseConflict
	case s.Held:
		return Wait
	case !s.SameRequest:
		return Correct
	case s.OnlyLooks:
		return LookUp
	case s.Doubt == NoDoubt && s.SameCaller:
		return Reopen
	case s.CanLookUp && (s.stuck() || !s.keyProtects()):
		return LookUp
	case !s.Protected:
		return RefuseUnprotected
	case !s.InWindow:
		return RefuseExpired
	}
	return Resend
}

func (s Situation) decideDone() Decision {
	// With no profile, asking for a replay could be making the write again.
	canAsk := s.keyProtects() && s.Trust == Declared
	switch {
	case !s.SameRequest:
		return RefuseConflict
	case s.SameCaller && !canAsk:
		return Answer
	case s.SurelySameCaller() && s.answerable():
		return Answer
	case s.Held:
		return Wait
	case canAsk:
		// Other credentials are never shown the stored response. The server knows
		// whether they are the same account's, and replays it only if they are.
		return FetchReplay
	case s.Protected && !s.InWindow:
		return RefuseExpired
	}
	return RefuseUnprotected
}

// decideAbandoned allows only a lookup, which can end the doubt and sends no write.
func (s Situation) decideAbandoned() Decision {
	openToLookup := s.State == store.Pending && !s.Held
	if openToLookup && s.SameRequest && s.CanLookUp {
		return LookUp
	}
	return RefuseAbandoned
}

// SurelySameCaller reports whether nothing at all hints at another account. No list can name
// every header that chooses one, so the server is asked where it can be. Under the same key that
// is harmless for the same account, and right for another.
func (s Situation) SurelySameCaller() bool { return s.SameCaller && !s.CustomDiffers }

// keyProtects reports whether the server would recognise a repeat now.
func (s Situation) keyProtects() bool { return s.Protected && s.InWindow }

// answerable reports whether the journal has all that the server could tell. If no
// response settled the operation, the server may have no replay to give.
func (s Situation) answerable() bool {
	return s.Response == KeptWhole || s.Proof == ByOperator || s.Proof == ByLookup
}

// stuck reports whether resending would only fetch the same stored failure again.
func (s Situation) stuck() bool {
	return s.KeyFate == KeyStuck && (s.LastReplayed || s.Doubt == Corrected)
}

// Correctable reports whether a changed request may be sent in a pending operation's
// place. It goes under the same key, so only one of the two can take effect. The server
// must be one that shows when it has the other, or its answer could not be trusted.
func (s Situation) Correctable() bool {
	refusedInDoubt := s.State == store.Pending && s.Doubt >= RetryRefused && !s.Abandoned
	sameWrite := s.SameCaller && s.SameAction
	return refusedInDoubt && sameWrite && s.keyProtects() && s.Reuse != ReuseUnseen
}

// SharesRejection reports whether a caller that waited for another sender should get that
// sender's refusal. Sending the same request again would only be refused again.
func (s Situation) SharesRejection() bool {
	sameWrite := s.SameRequest && s.SameCaller
	return Decide(s) == Start && sameWrite && s.Response != KeptNothing
}

// RetryRank says whether an unnamed request is the retry of an operation with the same
// content, and how urgently. Zero means that it is a new write. Of several operations, it
// is the retry of the one that ranks highest.
func (s Situation) RetryRank() int {
	// Past its window a like request is a new write, whether or not a lookup could help.
	s.CanLookUp = false
	// An SDK's own retry of an abandoned write must not go out under a new key.
	stopped := s.Abandoned && s.InWindow
	unfinished := Decide(s).Holds() || stopped
	switch {
	case !s.SameRequest || !unfinished:
		return 0
	case s.State != store.Pending:
		return 1
	case !s.SameCaller:
		return 2
	}
	// Leaving the caller's own pending operation behind would risk a duplicate.
	return 3
}
