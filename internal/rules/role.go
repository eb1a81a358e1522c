package rules

import "github.com/oncehttp/oncehttp/store"

// A Role is what a request is to the journal and to the retry loop.
type Role int

const (
	// Read changes nothing.
	Read Role = iota
	// FollowUp is the GET to which a write was redirected. Its caller wants the write's fate.
	FollowUp
	// SignIn asks for a token, and may do so twice.
	SignIn
	// OneUseSignIn hands over something that may be good only once, such as a code.
	OneUseSignIn
	// GuessedSignIn only looks like a sign-in, so it may really be a write.
	GuessedSignIn
	// IdempotentWrite has the same effect however often it arrives, as most PUTs do.
	IdempotentWrite
	// KeylessWrite was sent past the journal on its caller's word.
	KeylessWrite
	// Operation is a write that the journal keeps. No other role is journaled.
	Operation
)

// SafeToRepeat reports whether a request may be sent twice with no key.
func (r Role) SafeToRepeat() bool {
	return r == Read || r == FollowUp || r == SignIn || r == IdempotentWrite
}

// Writes reports whether a request is taken to change something at the provider.
func (r Role) Writes() bool {
	return r == IdempotentWrite || r == KeylessWrite || r == Operation
}

// Done reports whether a call that ends in this state is reported as done.
func (r Role) Done(state store.State) bool {
	return state == store.Done && !r.reads()
}

// InDoubt reports whether a call that ends in this state may have had an effect that matters.
func (r Role) InDoubt(state store.State) bool {
	return state == store.Pending && !r.reads() && r != SignIn
}

func (r Role) reads() bool { return r == Read || r == FollowUp }
