package oncehttp

import (
	"context"
	"net/http"
	"sync"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/route"
	"github.com/oncehttp/oncehttp/internal/rules"
)

// Track returns a context, and a func that reports the last write made with it,
// whatever an SDK did to the response or the error. Reads, sign-ins and requests outside
// Config.Origins do not count.
//
// If neither Done nor InDoubt is set, the write had no effect or none was made. A request
// that was taken for a sign-in by its fields alone may really be a write. So if no
// other write was made, InDoubt is set for that request.
//
// An SDK cannot hide a doubt. If it repeats a write, a later failure does not hide that an
// earlier try may have worked. If it goes on to another request, such as a sign-out, the
// write in doubt is still the one reported, until a write with another name is made.
func Track(ctx context.Context) (context.Context, func() Result) {
	t := &tracker{outer: trackerOf(ctx)}
	return context.WithValue(ctx, trackerKey{}, t), t.result
}

type trackerKey struct{}

type tracker struct {
	outer *tracker // that of the context which was given to Track, or nil

	// mu guards last, since calls that share a context may run at once.
	mu   sync.Mutex
	last tracked
}

// tracked is how one write ended.
type tracked struct {
	Result
	target    Call            // its method, URL and name, before any redirect
	content   fingerprint.Sum // zero if it is not journaled
	journaled bool

	// standsIn says that it is reported only for want of a request that is surely a write.
	standsIn bool

	// ruled says that the journal was read, so the Result covers the operation's earlier calls.
	ruled bool
}

func trackerOf(ctx context.Context) *tracker {
	t, _ := ctx.Value(trackerKey{}).(*tracker)
	return t
}

// withoutTracking returns a context whose writes no tracker hears of.
func withoutTracking(ctx context.Context) context.Context {
	return context.WithValue(ctx, trackerKey{}, (*tracker)(nil))
}

// track tells the trackers in ctx how a call ended, if it may have been a write.
func track(ctx context.Context, h *hop, err error, ruled bool) {
	t := trackerOf(ctx)
	// What only looked like a sign-in may be a write, so it cannot pass for "no effect".
	guessed := h.role == rules.GuessedSignIn && (h.result.InDoubt || h.result.Done)
	if t == nil || !h.leadsWrite() && !guessed {
		return
	}
	w := tracked{Result: h.result, target: h.first, journaled: h.result.ID != "", ruled: ruled}
	w.Err = err
	w.target.Key = ""
	if guessed && w.Done {
		// Nor can it pass for done, since it may be only the token for a write that never followed.
		w.Done = false
		w.InDoubt = true
		w.standsIn = true
	}
	if h.write != nil {
		w.content = h.write.KnownFingerprint()
	}
	t.note(w)
}

// trackRefusal tells the trackers of a request that was too malformed to begin a call.
func trackRefusal(req *http.Request, err error) {
	if !route.ReadsByMethod(req.Method) {
		trackerOf(req.Context()).note(tracked{Result: Result{Err: err}})
	}
}

func (t *tracker) result() Result {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.last.Result
}

func (t *tracker) note(w tracked) {
	for ; t != nil; t = t.outer {
		t.mu.Lock()
		t.last = w.after(t.last)
		t.mu.Unlock()
	}
}

// after returns what to report when w follows before.
func (w tracked) after(before tracked) tracked {
	switch {
	case before.standsIn:
		return w
	case w.standsIn && before.target != Call{}:
		return before
	}
	if w.target != before.target {
		if before.InDoubt && !w.supersedes(before) {
			return before
		}
		return w
	}
	if w.Done || w.InDoubt {
		return w
	}

	// w went to the same place and had no effect itself, so it may be an SDK's own retry.
	mayHaveEffect := before.InDoubt || before.Done && w.target.Name != ""
	neverAskedJournal := !w.ruled && mayHaveEffect
	tookNewIdentity := before.InDoubt && w.ID != before.ID && w.content == before.content
	if neverAskedJournal || tookNewIdentity {
		w.ID = before.ID
		w.Key = before.Key
		w.InDoubt = true
		w.content = before.content
		w.journaled = before.journaled
	}
	return w
}

// supersedes reports whether the caller surely wants to hear of w, and no longer of an
// earlier write to another place. It does if w is an operation and that write was none, or
// if it has given w a name of its own.
func (w tracked) supersedes(before tracked) bool {
	renamed := w.target.Name != "" && w.target.Name != before.target.Name
	return renamed || w.journaled && !before.journaled
}
