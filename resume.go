package oncehttp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/agenda"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/route"
	"github.com/oncehttp/oncehttp/store"
)

// Resumed is what [Transport.Resume] did about one pending operation.
type Resumed struct {
	// Operation is how it stood before.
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
	SkipBodyOmitted   SkipReason = "body not stored" // too large, or see WithoutBodies
	SkipOtherProfile  SkipReason = "other profile"   // it was sent under another
	SkipOtherSender   SkipReason = "other sender"    // someone is sending it, or just has
	SkipNoCredentials SkipReason = "no credentials"  // Err says what is missing, or is authorize's error
)

// Resume sends each pending operation that matches f again, from its stored request
// and under its key, one at a time as the loop asks for them. The error is that of
// reading the journal.
//
// With Config.Lookup, it asks the provider about those that it would skip as expired,
// unprotected or without a body.
//
// Credentials are not stored, so authorize must add them to the request's header
// or query. It may be nil if the requests had none or the base transport adds them.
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
		report := func(r Resumed) bool {
			if r.Response != nil {
				defer r.Response.Body.Close()
			}
			return yield(r, nil)
		}
		for e, err := range t.cfg.Journal.entries(ctx, pending) {
			if ctx.Err() != nil {
				yield(Resumed{}, ctx.Err())
				return
			}
			if err != nil && !yield(Resumed{}, err) || err == nil && !report(t.resume(ctx, e, authorize)) {
				return
			}
		}
	}
}

// Reconcile finishes pending operations until ctx ends. Start it beside your server,
// on every replica:
//
//	go transport.Reconcile(ctx, authorize)
//
// It does what [Transport.Resume] does, for four operations at a time, the soonest to
// expire first. It looks for work every five RetryPolicy.MinWaits, a second by default.
// An operation that stays pending waits twice as long each time, up to ten MaxWaits.
// If the journal also serves other APIs, authorize must refuse their operations.
//
// It leaves an unnamed operation to its caller, whose repeat would be a new write once
// the first is done, unless [ContentHash] or [CallerKeys] ties the two together.
//
// It returns nil once ctx has ended and its sends have stopped, or [ErrJournal] if the
// journal is closed first. Other failures are logged, and tried again.
func (t *Transport) Reconcile(ctx context.Context, authorize func(*http.Request, Operation) error) error {
	warned := make(map[store.ID]time.Time) // the expiry that OnExpiring has heard of
	return agenda.Agenda{
		Workers: 4, Interval: 5 * t.cfg.Retry.MinWait, MaxPause: 10 * t.cfg.Retry.MaxWait,
		List: func(ctx context.Context) (items []agenda.Item, err error) {
			items, warned, err = t.survey(ctx, warned)
			return items, err
		},
		Work: func(ctx context.Context, id store.ID) time.Duration { return t.work(ctx, id, authorize) },
	}.Run(ctx)
}

// survey lists what Reconcile may work on, and warns of what is about to expire.
func (t *Transport) survey(ctx context.Context, before map[store.ID]time.Time) (items []agenda.Item, warned map[store.ID]time.Time, _ error) {
	warned, now := make(map[store.ID]time.Time), t.ledger.Now()
	for e, err := range t.ledger.List(ctx, Pending) {
		switch {
		case ctx.Err() != nil:
			return nil, nil, nil
		case errors.Is(err, store.ErrClosed):
			return nil, nil, journalError(err)
		case err != nil:
			t.log(ctx, slog.LevelError, "oncehttp: pending operations could not be read", slog.String("error", err.Error()))
			maps.Copy(warned, before)
			continue
		case e.Profile != t.cfg.Profile.Name:
			continue
		}
		due := e.Window.Closes()
		if e.Window.Length > 0 && due.Sub(now) <= e.Window.Length/10 {
			if warned[e.ID] = due; !before[e.ID].Equal(due) {
				hooks(t.cfg.Hooks).expiring(ctx, e)
			}
		}
		if !e.Window.Contains(now) {
			due = now.AddDate(100, 0, 0) // only a lookup helps, and that can wait
		}
		if e.Stable && t.reasonToSkip(e) == "" {
			items = append(items, agenda.Item{ID: e.ID, Due: due})
		}
	}
	return items, warned, nil
}

// work resumes one operation. The hooks and the log hear how its call ends.
func (t *Transport) work(ctx context.Context, id store.ID, authorize func(*http.Request, Operation) error) (retryAfter time.Duration) {
	e, err := t.ledger.Get(ctx, id)
	if err != nil || e == nil || e.State != Pending {
		return 0 // the next survey reports a failure
	}
	r := t.resume(ctx, e, authorize)
	if r.Response != nil {
		result, _ := ResultOf(r.Response)
		retryAfter, _ = result.RetryAfter, r.Response.Body.Close()
	}
	if r.Skipped == SkipNoCredentials {
		t.log(ctx, slog.LevelWarn, "oncehttp: not resumed", slog.String("id", r.Operation.ID), slog.String("name", e.Name), slog.String("error", r.Err.Error()))
	}
	return retryAfter
}

func (t *Transport) resume(ctx context.Context, e *ledger.Entry, authorize func(*http.Request, Operation) error) Resumed {
	r := Resumed{Operation: operationOf(e)}
	if r.Skipped = t.reasonToSkip(e); r.Skipped != "" {
		return r
	}
	ctx = &naming{Context: ctx, name: e.Name, resumed: e}
	header := e.Message.HTTPHeader().Clone()
	req, err := http.NewRequestWithContext(ctx, e.Method, r.Operation.URL, bytes.NewReader(sentBody(e, header)))
	if err != nil {
		r.Err = journalError(err)
		return r
	}
	req.Header, req.Host = header, e.Host
	if authorize != nil {
		r.Err = authorize(req, r.Operation)
	}
	if r.Err == nil {
		r.Err = t.checkAuthorized(req, e)
	}
	if r.Err != nil {
		r.Skipped = SkipNoCredentials
		return r
	}

	client := http.Client{Transport: t, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if next.Method != e.Method || next.URL.Host != req.URL.Host || len(via) >= 10 { // credentials stay with their host
			return http.ErrUseLastResponse
		}
		return nil
	}}
	r.Response, r.Err = client.Do(req.WithContext(ctx))
	if wrapped, ok := errors.AsType[*url.Error](r.Err); ok {
		r.Err = wrapped.Err // the wrapper quotes the URL, secrets and all
	}
	if errors.Is(r.Err, ledger.ErrNotResumable) {
		r.Skipped, r.Err = SkipOtherSender, nil
	}
	return r
}

// sentBody returns e's body with its key in it, if it goes there: authorize may sign it.
func sentBody(e *ledger.Entry, header http.Header) []byte {
	body := payload.Body{Type: header.Get("Content-Type"), Data: e.Message.Body}
	if field, ok := strings.CutPrefix(e.KeyPlace, route.InField); ok && e.Key != "" {
		if slot, err := body.Slot(field); err == nil {
			return slot.Fill(e.Key)
		}
	}
	return body.Data
}

func (t *Transport) reasonToSkip(e *ledger.Entry) SkipReason {
	switch {
	case e.Held:
		return SkipOtherSender
	case t.cfg.Lookup != nil && e.Profile == t.cfg.Profile.Name:
		return ""
	case e.Window.Length == 0:
		return SkipUnprotected
	case !e.Window.Contains(t.ledger.Now()):
		return SkipExpired
	case !e.Message.Whole:
		return SkipBodyOmitted
	case e.Profile != t.cfg.Profile.Name || e.KeyPlace != t.cfg.Profile.Header && !strings.HasPrefix(e.KeyPlace, route.InField):
		return SkipOtherProfile
	}
	return ""
}

// checkAuthorized makes sure that req is e's request with its secrets put back.
// Without them it could act on another account, where the key is unknown.
func (t *Transport) checkAuthorized(req *http.Request, e *ledger.Entry) error {
	var target string
	if req.URL != nil {
		_, target = identity.URL(req.URL)
	}
	if req.Method != e.Method || target != e.URL {
		return errors.New("oncehttp: authorize changed the method, origin or path")
	}
	found := t.secrets.Inspect(req)
	if e.SecretHeaders && !found.HasHeader {
		return errors.New("oncehttp: the request had credentials in its header, and none were supplied")
	}
	for _, name := range e.SecretParams {
		if !slices.Contains(found.Params, name) {
			return fmt.Errorf("oncehttp: the request had the secret query parameter %q, which was not supplied", name)
		}
	}
	return nil
}
