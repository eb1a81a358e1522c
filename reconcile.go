package oncehttp

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

const reconcilers = 4 // operations that one Reconcile works on at a time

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
	ctx, cancel := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer cancel()

	todo, finished := make(chan *chore), make(chan *chore, reconcilers)
	for range reconcilers {
		workers.Go(func() {
			for c := range todo {
				c.asked = t.work(ctx, c.id, authorize)
				select {
				case finished <- c:
				case <-ctx.Done():
				}
			}
		})
	}
	defer close(todo)

	var (
		interval = 5 * t.cfg.Retry.MinWait
		chores   map[store.ID]*chore
		due      []*chore
		scan     = time.NewTimer(0)
	)
	for {
		var next *chore
		var offer chan<- *chore // nil, and so never ready, if nothing is due
		if len(due) > 0 {
			next, offer = due[0], todo
		}
		select {
		case <-ctx.Done():
			return nil
		case offer <- next:
			next.busy, due = true, due[1:]
		case c := <-finished:
			c.busy, c.pause = false, min(max(2*c.pause, interval), 10*t.cfg.Retry.MaxWait)
			c.notBefore = time.Now().Add(max(c.pause-rand.N(c.pause/4+1), c.asked)) // replicas drift apart
		case <-scan.C:
			start := time.Now()
			var err error
			if chores, due, err = t.survey(ctx, chores); errors.Is(err, store.ErrClosed) && ctx.Err() == nil {
				return journalError(err)
			}
			scan.Reset(max(interval, 10*time.Since(start))) // a long list must not take a whole core
		}
	}
}

// A chore is what Reconcile remembers of a pending operation.
type chore struct {
	id        store.ID
	expires   time.Time
	busy      bool
	warned    time.Time // the expiry that OnExpiring has heard of
	pause     time.Duration
	asked     time.Duration // the wait that the server last asked for
	notBefore time.Time
}

// survey returns the pending operations, and those that are due in order of urgency.
func (t *Transport) survey(ctx context.Context, known map[store.ID]*chore) (all map[store.ID]*chore, due []*chore, failure error) {
	all, now := make(map[store.ID]*chore, len(known)), t.ledger.Now()
	for e, err := range t.ledger.List(ctx, Pending) {
		if err != nil {
			failure = err
			continue
		}
		if e.Profile != t.cfg.Profile.Name {
			continue
		}
		c := known[e.ID]
		if c == nil {
			c = &chore{id: e.ID}
		}
		closes := e.Window.Closes()
		if all[e.ID], c.expires = c, closes; !e.Window.Contains(now) {
			c.expires = now.AddDate(100, 0, 0) // only a lookup helps, and that can wait
		}
		if e.Window.Length > 0 && closes.Sub(now) <= e.Window.Length/10 && !c.warned.Equal(closes) {
			c.warned = closes
			t.hooks.expiring(ctx, e)
		}
		if e.Stable && t.reasonToSkip(e) == "" && !c.busy && time.Now().After(c.notBefore) {
			due = append(due, c)
		}
	}
	for id, c := range known {
		if c.busy || failure != nil && all[id] == nil {
			all[id] = c
		}
	}
	if failure != nil && ctx.Err() == nil {
		t.log(ctx, slog.LevelError, "oncehttp: pending operations could not be read", slog.String("error", failure.Error()))
	}
	slices.SortStableFunc(due, func(a, b *chore) int { return a.expires.Compare(b.expires) })
	return all, due, failure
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
