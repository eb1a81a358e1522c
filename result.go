package oncehttp

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
)

// A Result is what happened on the way to a response.
type Result struct {
	ID       string // the operation's, for [Journal.Get]; empty if it is not journaled
	Key      string // empty if the request has none
	Attempts int    // made by this call

	Done        bool // the write took effect, now or earlier
	InDoubt     bool // it may have: the response, whatever its status, proves nothing
	Replayed    bool // the server marked it as a replay
	FromJournal bool // answered locally: nothing was sent, unless Attempts says so
	LookedUp    bool // the response is Config.Lookup's

	// Partial says that the write is done, but its 207 may list parts that failed.
	// Send those under a new name.
	Partial bool
	// Correctable says that a refusal has left the write in doubt, and that a changed
	// request will be sent in its place. It goes under the same key, so only one of the
	// two can take effect. That takes a name, or a key of your own.
	Correctable bool
	// OtherCredentials says that the journal has the operation as pending or done under
	// other credentials, and no Scope tells whether they are the same account's.
	OtherCredentials bool
	// BodyOmitted says that the journal answered with an empty body, because it did
	// not store the real one and the server could not be asked for it.
	BodyOmitted bool
	// Redacted says, likewise, that it answered with the body's secrets blanked.
	Redacted bool
	// ResourceID is what the write created, where an API reports an earlier success
	// as an error, as GoCardless does with a 409. Done is then set.
	ResourceID string
	// RetryAfter is the wait that the server asked for in the last response, or the
	// wait until Config.Lookup's "not found" is believed.
	RetryAfter time.Duration

	// Err is the error that the call returned. Only [Track] sets it.
	Err error
}

// ResultOf returns the Result of a response that came through a [Transport]. If a
// write was redirected to a GET, it is the write's.
func ResultOf(resp *http.Response) (Result, bool) {
	c := callOf(resp)
	if c == nil {
		return Result{}, false
	}
	return c.report(), true
}

// Track returns a context, and a func that reports the last write made with it,
// whatever an SDK did to the response or the error. Reads and sign-ins do not count.
//
// If neither Done nor InDoubt is set, the write had no effect or none was made. When an
// SDK repeats a write, its later failure never hides that an earlier try may have worked.
func Track(ctx context.Context) (context.Context, func() Result) {
	t := &tracker{outer: trackerOf(ctx)}
	return context.WithValue(ctx, trackerKey{}, t), func() Result {
		t.mu.Lock()
		defer t.mu.Unlock()
		return t.last.Result
	}
}

type trackerKey struct{}

type tracker struct {
	outer *tracker

	mu   sync.Mutex
	last tracked
}

type tracked struct {
	Result
	target  Call
	content fingerprint.Sum
}

func trackerOf(ctx context.Context) *tracker {
	t, _ := ctx.Value(trackerKey{}).(*tracker)
	return t
}

// note takes a write's result. If the write is a repeat that had no effect itself, the
// call before still counts, unless the journal has ruled on that same operation.
func (t *tracker) note(w tracked, ruled bool) {
	if t == nil {
		return
	}
	t.outer.note(w, ruled)
	t.mu.Lock()
	defer t.mu.Unlock()
	if before := t.last; w.target == before.target && !w.Done && !w.InDoubt {
		unsettled := before.InDoubt || before.Done && w.target.Name != ""
		if !ruled && unsettled || before.InDoubt && w.ID != before.ID && w.content == before.content {
			w.ID, w.Key, w.InDoubt, w.content = before.ID, before.Key, true, before.content
		}
	}
	t.last = w
}
