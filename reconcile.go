package oncehttp

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/agenda"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/store"
)

// Reconcile finishes pending operations until ctx ends. Start it beside your server,
// on every replica:
//
//	go transport.Reconcile(ctx, authorize)
//
// It does what [Transport.Resume] does, for four operations at a time, the soonest to
// expire first. By default it looks for work every second, which is five times
// RetryPolicy.MinWait. An operation that stays pending waits twice as long each time, up to
// ten times MaxWait. Reconcile logs a warning about each operation that it skips as too old
// or overtaken.
//
// If the journal also serves other APIs, set Config.Origins, and run Reconcile on each
// API's Transport. Without Origins, authorize must refuse the others' operations.
//
// It skips an operation that has no name. If it finished one, the caller's own repeat would
// count as a new write. [ContentHash] and [CallerKeys] recognise such a repeat, so under
// those it does resend the operation.
//
// What it finishes is in the journal, with the response, so a kill just after loses nothing.
// Repeat the named call to get that response, or read it with [Journal.Get].
//
// It returns nil once ctx has ended and its sends have stopped, or [ErrJournal] if the
// journal is closed first. Other failures are logged, and tried again.
func (t *Transport) Reconcile(ctx context.Context, authorize func(*http.Request, Operation) error) error {
	r := &reconciler{t: t, authorize: authorize, reported: make(map[store.ID]reported)}
	return agenda.Agenda{
		Workers:  4,
		Interval: 5 * t.cfg.Retry.MinWait,
		MaxPause: 10 * t.cfg.Retry.MaxWait,
		List:     r.survey,
		Work:     r.work,
	}.Run(ctx)
}

// A reconciler is one run of Reconcile.
type reconciler struct {
	t         *Transport
	authorize authorizer

	// reported holds what has been said about each operation that is still pending, so that
	// nothing is said twice. Only survey touches it, and one survey runs at a time.
	reported map[store.ID]reported
}

type reported struct {
	expiry time.Time  // that OnExpiring has heard of
	skip   SkipReason // that the log has heard of
}

// survey lists what Reconcile may work on, and reports what needs a person.
func (r *reconciler) survey(ctx context.Context) ([]agenda.Item, error) {
	t := r.t
	var items []agenda.Item
	incomplete := false
	before := r.reported
	r.reported = make(map[store.ID]reported)
	for e, err := range t.ledger.List(ctx, Pending) {
		if err == nil && !r.isOurs(e) {
			continue
		}
		var skip SkipReason
		if err == nil {
			skip, err = t.reasonToSkip(ctx, e)
		}
		switch {
		case ctx.Err() != nil:
			return nil, nil
		case errors.Is(err, store.ErrClosed):
			return nil, journalError(err)
		case err != nil:
			t.log(ctx, slog.LevelError, "oncehttp: pending operations could not be read", slog.String("error", err.Error()))
			incomplete = true
			continue
		}

		r.reported[e.ID] = r.report(ctx, e, skip, before[e.ID])
		if e.Stable && skip == "" {
			items = append(items, agenda.Item{ID: e.ID, Due: r.due(e)})
		}
	}
	if incomplete {
		// The operations that were not reached must not be reported again next time.
		maps.Copy(before, r.reported)
		r.reported = before
	}
	return items, nil
}

func (r *reconciler) isOurs(e *ledger.Entry) bool {
	return e.Profile == r.t.cfg.Profile.Name && r.t.hasOrigin(r.t.presentAddress(e).Origin)
}

// report warns of what is new about an operation, and returns all that has now been said.
func (r *reconciler) report(ctx context.Context, e *ledger.Entry, skip SkipReason, said reported) reported {
	closes := e.Window.Closes()
	expiring := e.Window.Length > 0 && closes.Sub(r.t.ledger.Now()) <= e.Window.Length/10
	if expiring && !said.expiry.Equal(closes) {
		said.expiry = closes
		hooks(r.t.cfg.Hooks).expiring(ctx, e)
	}
	if (skip == SkipTooOld || skip == SkipOvertaken) && skip != said.skip {
		said.skip = skip
		r.warnNotResumed(ctx, e, slog.String("reason", string(skip)))
	}
	return said
}

func (r *reconciler) warnNotResumed(ctx context.Context, e *ledger.Entry, why slog.Attr) {
	r.t.log(ctx, slog.LevelWarn, "oncehttp: not resumed", slog.String("id", formatID(e.ID)), slog.String("name", e.Name), why)
}

// due returns the time by which an operation should be worked on.
func (r *reconciler) due(e *ledger.Entry) time.Time {
	now := r.t.ledger.Now()
	if e.Window.Contains(now) {
		return e.Window.Closes()
	}
	// Only a lookup can help it, and that can wait for all those that have a window to lose.
	return now.AddDate(100, 0, 0)
}

// work resumes one operation, and returns the wait that the server asked for. The hooks and
// the log hear how its call ends.
func (r *reconciler) work(ctx context.Context, id store.ID) time.Duration {
	// If the journal fails here, the next survey reports it.
	e, err := r.t.ledger.Get(ctx, id)
	if err != nil || e == nil || e.State != Pending {
		return 0
	}
	resumed, err := r.t.resume(ctx, e, r.authorize)
	if err != nil {
		return 0
	}

	if resumed.Skipped == SkipNoCredentials {
		r.warnNotResumed(ctx, e, slog.String("error", resumed.Err.Error()))
	}
	if resumed.Response == nil {
		return 0
	}
	defer resumed.Response.Body.Close()
	result, _ := ResultOf(resumed.Response)
	return result.RetryAfter
}
