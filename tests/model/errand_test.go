package model

import (
	"context"
	"sync"
	"sync/atomic"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// An errand is one call, or one pass of Resume or Reconcile. It travels in the context,
// so that callbacks and the base transport know on whose behalf they run.
type errand struct {
	background bool // no caller is waiting
	meanwhile  *interruption
	tries      atomic.Int32 // its attempts at writes, less polls and redirects
	stored     sync.Map     // by write, the body that the journal had when authorize last returned
}

type errandKey struct{}

func (e *errand) in(ctx context.Context) context.Context {
	return context.WithValue(ctx, errandKey{}, e)
}

func errandOf(ctx context.Context) *errand { return ctx.Value(errandKey{}).(*errand) }

// A moment is a place where the library runs the program's code.
type moment string

const (
	inAuthorize moment = "in authorize"
	inLookup    moment = "in the lookup"
	afterTry    moment = "after an attempt"
)

// An interruption is something that happens to a write in the middle of an errand, once.
// It is drawn beforehand, since a callback may run on any goroutine.
type interruption struct {
	at       moment
	to       *write
	happen   func(context.Context)
	happened atomic.Bool
}

// reach lets the errand's interruption happen, if this is its moment and its write.
func (e *errand) reach(ctx context.Context, at moment, w *write) {
	i := e.meanwhile
	if i != nil && i.at == at && i.to == w && !i.happened.Swap(true) {
		i.happen(ctx)
	}
}

// A roundTrip is where the base transport notes which write it has sent. A hook is not
// shown the query that holds the write's number.
type roundTrip struct{ sent *write }

type roundTripKey struct{}

func roundTripOf(ctx context.Context) *roundTrip { return ctx.Value(roundTripKey{}).(*roundTrip) }

var hooks = oncehttp.Hooks{
	OnStart: func(ctx context.Context, _ oncehttp.Call) context.Context {
		return context.WithValue(ctx, roundTripKey{}, new(roundTrip))
	},
	OnAttempt: func(ctx context.Context, _ oncehttp.Attempt) {
		errandOf(ctx).reach(ctx, afterTry, roundTripOf(ctx).sent)
	},
}

// interruptCall draws what happens to w during a call. It is nil more often than not.
func (m *model) interruptCall(w *write) *interruption {
	if !oneIn(m.t, 8, "abandoned meanwhile") {
		return nil
	}
	w.provider.Inject(oncehttptest.ErrorBeforeCommit) // The sender will want another attempt.
	return &interruption{
		at:     rapid.SampledFrom([]moment{afterTry, inLookup}).Draw(m.t, "when"),
		to:     w,
		happen: func(context.Context) { m.abandonWrite(w) },
	}
}

// interruptPass draws what happens to w while r resumes it, if anything does.
//
// A call from authorize comes between the moment when the operation is read and the
// moment when it is claimed. It is made with the context of the resumed request.
func (m *model) interruptPass(r *replica, w *write) *interruption {
	i := &interruption{at: inAuthorize, to: w}
	events := []string{"nothing", "correct", "correct", "repeat", "abandon", "resolve", "kill"}
	switch rapid.SampledFrom(events).Draw(m.t, "meanwhile") {
	case "correct":
		i.happen = m.drawCorrection(r, w)
	case "repeat":
		i.happen = func(ctx context.Context) { r.sendAndJudge(ctx, w, new(errand)) }
	case "abandon":
		i.at = rapid.SampledFrom([]moment{inAuthorize, inLookup, afterTry}).Draw(m.t, "when")
		i.happen = func(context.Context) { m.abandonWrite(w) }
	case "resolve":
		i.happen = func(context.Context) { m.resolveWrite(w) }
	case "kill":
		return r.deathAfterTry(w)
	default:
		return nil
	}
	return i
}

// drawCorrection returns a change to w. A pending write takes one only after a refusal or
// an operator's word, and is pending again only if the change goes unanswered too.
func (m *model) drawCorrection(r *replica, w *write) func(context.Context) {
	amount := m.drawAmount()
	resolved := rapid.Bool().Draw(m.t, "resolved first")
	unanswered := rapid.Bool().Draw(m.t, "unanswered")
	return func(ctx context.Context) {
		if resolved {
			m.resolveWrite(w)
		}
		if !m.mayEdit(w) {
			return
		}
		if unanswered {
			w.provider.Inject(oncehttptest.ErrorBeforeCommit)
			ctx = oncehttp.WithRetry(ctx, oncehttp.RetryPolicy{MaxAttempts: 1})
		}
		w.edit(amount)
		m.seen.add(correctedWhileResuming)
		r.sendAndJudge(ctx, w, new(errand))
	}
}

// deathAfterTry takes r's journal away, so that an attempt's outcome is not recorded.
func (r *replica) deathAfterTry(w *write) *interruption {
	die := func(context.Context) {
		r.killed.Store(true)
		r.stop()
	}
	return &interruption{at: afterTry, to: w, happen: die}
}
