package oncehttp

import (
	"net/http"
	"time"
)

// A Result is what happened on the way to a response.
//
// Done and InDoubt say what became of a write. If neither is set, it had no effect. There
// are two exceptions: a call that met a conflict, and one that failed before it could read
// the journal, as with [ErrJournal]. Such a call had no effect itself, but an earlier call
// may have had one.
type Result struct {
	ID       string // the operation's, for [Journal.Get]; empty if it is not journaled
	Key      string // empty if the request has none
	Attempts int    // made by this call

	Done        bool // the write took effect, now or earlier
	InDoubt     bool // it may have: the response, whatever its status, proves nothing
	Replayed    bool // the server marked the response as one that it had stored
	FromJournal bool // the journal gave the response: nothing was sent, unless Attempts says so
	LookedUp    bool // Config.Lookup gave the response

	// Partial says that the write is done, but that parts of it may have failed. The response
	// is a 207, or a bulk answer that lists failed items. Send those under a new name.
	Partial bool
	// MayBeDuplicate says that the write may have taken effect more than once. It was resent
	// after an attempt that may have arrived, and the server has shown no sign of honouring
	// keys. That happens only if Config.Profile is not set.
	MayBeDuplicate bool
	// Correctable says that a refusal has left the write in doubt, and that a changed
	// request will be sent in its place. It goes under the same key, so only one of the
	// two can take effect. That takes a name, or a key of your own.
	Correctable bool
	// OtherCredentials says that the journal has the operation as pending or done under
	// other credentials, and no Scope tells whether they are the same account's.
	OtherCredentials bool
	// BodyOmitted says that the journal answered with an empty body, because it did
	// not store the real one and could not get it from the server.
	BodyOmitted bool
	// Redacted says that the journal answered with the body's secrets blanked, because
	// the server can no longer be asked for the real one.
	Redacted bool
	// ResourceID is what the write created, where an API reports an earlier success
	// as an error, as GoCardless does with a 409. Done is then set.
	ResourceID string
	// RetryAfter is how long to wait before calling again. It is the wait that the last
	// response asked for, the wait for a turn under the provider's rate limit, or the
	// wait until Config.Lookup's "not found" is believed.
	RetryAfter time.Duration

	// Err is the error that the call returned. Only [Track] sets it.
	Err error
}

// ResultOf returns the Result of a response that came through a [Transport]. If a
// write was redirected to a GET, it is the write's. It reports false for any other
// response, such as one from outside Config.Origins.
func ResultOf(resp *http.Response) (Result, bool) {
	h := hopOf(resp)
	if h == nil {
		return Result{}, false
	}
	return h.result, true
}
