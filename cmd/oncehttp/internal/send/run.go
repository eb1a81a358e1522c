// Package send sends the records of an input, or the pending operations of a
// journal, each once.
package send

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/guard"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/lookup"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

// Options say how to send.
type Options struct {
	guard.Options
	Concurrency int
	// AskedForConcurrency says that the user chose a Concurrency above one.
	AskedForConcurrency bool

	Rate      float64        // attempts a second; zero: no limit
	StopAfter int            // failures in a row; zero: never
	Reissue   bool           // give rejected records new keys
	Search    *lookup.Search // may be nil
}

// A Watcher is told how a run goes, of one thing at a time.
type Watcher interface {
	// Record is told what became of a record. An error stops the run.
	Record(outcome.Report) error
	Warn(text string)
	// Waiting is told that a request waits for its turn under the provider's rate limit.
	Waiting(oncehttp.Wait)
}

// A Run sends the records of one input.
type Run struct {
	Options
	// Warnings and Notes are what the user should know before anything is sent.
	Warnings []string
	Notes    []string

	input    *plan.Input
	client   *client.Client
	limiter  *rate.Limiter // nil: no limit
	order    *order        // nil: any order will do
	breaker  breaker
	searches searches

	// These are set by Send.
	stopper *Stopper
	watcher Watcher
	telling sync.Mutex // held while the watcher is told something
}

// Prepare refuses a run that would make old records again. It sends nothing.
func Prepare(ctx context.Context, in *plan.Input, journal *oncehttp.Journal, s client.Settings, opts Options) (*Run, error) {
	r := &Run{Options: opts, input: in, order: newOrder(in, opts), breaker: breaker{limit: opts.StopAfter}}
	if opts.Search != nil {
		r.Warnings = r.searches.survey(in, opts.Search)
	}
	if r.DryRun {
		r.Search = nil
		r.Concurrency = 1
	} else if r.Rate > 0 {
		r.limiter = rate.NewLimiter(rate.Limit(r.Rate), 1)
	}

	var err error
	r.client, err = client.New(journal, s, client.Options{
		Named:   in.IDField != "" || in.Batch.ID != "",
		Limiter: r.limiter,
		Search:  r.Search,
		Hooks:   oncehttp.Hooks{OnAttempt: r.onAttempt, OnWait: r.onWait},
	})
	if err != nil {
		return nil, err
	}
	moveWarnings, err := r.client.CheckMove(ctx)
	if err != nil {
		return nil, err
	}
	r.Warnings = slices.Concat(r.client.Warnings(), moveWarnings, r.Warnings)
	if err := r.surveyOrder(ctx); err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	r.Notes, err = guard.Check(ctx, in, r.client, opts.Options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	return r, nil
}

// IsJournaled reports, by the first record, whether an input's writes are journaled. A
// PUT may not be, and a read or a sign-in never is.
func IsJournaled(ctx context.Context, in *plan.Input, s client.Settings) (bool, error) {
	for j, err := range in.Jobs() {
		if err != nil {
			return false, err
		}
		call, release, err := in.Call(j)
		if err != nil {
			break // the run reports a file that has gone
		}
		defer release()
		return client.IsJournaled(ctx, s, call)
	}
	return true, nil
}

// A task is a job on its way through a run.
type task struct {
	plan.Job
	turn *turn // nil if the run keeps no order
}

// Send returns when every record has an outcome, or the run has been stopped.
func (r *Run) Send(stopper *Stopper, watcher Watcher) {
	r.stopper = stopper
	r.watcher = watcher
	tasks := make(chan task)
	var workers sync.WaitGroup
	for range r.Concurrency {
		workers.Go(func() {
			for t := range tasks {
				r.work(t)
			}
		})
	}
	r.handOut(tasks)
	close(tasks)
	workers.Wait()
	r.retryPostponed()
}

func (r *Run) handOut(tasks chan<- task) {
	for j, err := range r.input.Jobs() {
		if err != nil {
			r.stopper.Stop(fmt.Errorf("reading the copy of the input: %w", err))
		}
		if r.stopped() {
			return
		}
		if j.RepeatOf != 0 {
			// Repeats are told from here, so that they come in order.
			r.tell(j, outcome.Report{Result: outcome.Result{Outcome: outcome.Repeat, RepeatOf: j.RepeatOf}})
			continue
		}
		t := task{Job: j, turn: r.order.join(j.URL)}
		if r.Concurrency == 1 {
			r.work(t) // here, so that no repeat overtakes it
		} else {
			tasks <- t
		}
	}
}

func (r *Run) stopped() bool { return r.stopper.Starting.Err() != nil }

// work takes a task to its outcome, unless the run stops before it begins.
func (r *Run) work(t task) {
	ahead := t.turn.wait()
	canWait := r.order == nil && r.searches.hasRoom()
	report, reached := r.do(t.Job, ahead, canWait)
	switch {
	case !reached:
		// The run has stopped, so no later record is sent either.
	case errors.Is(report.Facts.Err, lookup.ErrNoWitnessYet):
		r.searches.postpone(t.Job, report)
	default:
		r.tell(t.Job, report)
	}
	r.order.leave(t.turn, report)
}

// do makes a job's call, if it needs one. It reports false if the run stopped first.
// With canWait, a search that has nothing to prove itself on yet gives up.
func (r *Run) do(j plan.Job, ahead blocker, canWait bool) (_ outcome.Report, reached bool) {
	if r.stopped() {
		return outcome.Report{}, false
	}
	call, release, err := r.input.Call(j)
	if err != nil { // a file has gone since the check
		return describe(j, outcome.Report{Result: outcome.Result{Outcome: outcome.NotSent, Error: err.Error()}}), true
	}
	defer release()

	ctx := r.stopper.Sending
	f := r.checkOvertaken(ctx, j, r.client.Preview(ctx, call))
	switch {
	case f.WillSend() && r.DryRun:
		return r.wouldSend(j, f), true
	case r.DryRun:
		return describe(j, r.client.Report(f, nil)), true
	case f.WillSend() && ahead != blocker{}:
		return held(j, f, ahead), true
	case f.WillSend() && !r.takeTurn():
		return outcome.Report{}, false
	}

	if r.Reissue && f.Err == nil {
		f.Err = r.reissue(ctx, f)
	}
	if r.Search != nil {
		record := r.recordOf(j)
		record.CanWait = canWait
		ctx = lookup.WithRecord(ctx, record)
	}
	f, resp := r.client.Do(ctx, call, f)
	if cause := r.reasonToStop(f); cause != nil {
		r.stopper.Stop(cause)
	}
	report := describe(j, r.client.Report(f, resp))
	if r.Search != nil && report.Outcome.IsDone() {
		r.noteDone(j, report)
	}
	return report, true
}

// takeTurn waits for --rate, and reports false if the run stops first.
func (r *Run) takeTurn() bool { return r.limiter == nil || r.limiter.Wait(r.stopper.Starting) == nil }

func (r *Run) reasonToStop(f outcome.Facts) error {
	switch {
	case f.JournalErr != nil:
		return f.JournalErr
	case errors.Is(f.Err, oncehttp.ErrJournal):
		return f.Err
	}
	return r.breaker.afterCall(f)
}

// reissue leaves alone what the journal will not reissue, such as a key that the
// server holds for another request: the call then says what stands in its way.
func (r *Run) reissue(ctx context.Context, f outcome.Facts) error {
	if !f.Journaled() || f.Before.Done || f.Before.InDoubt {
		return nil
	}
	if err := r.client.Journal.Reissue(ctx, f.Before.ID); errors.Is(err, oncehttp.ErrJournal) {
		return err
	}
	return nil
}

func (r *Run) onAttempt(_ context.Context, a oncehttp.Attempt) {
	if err := r.breaker.afterAttempt(a); err != nil {
		r.stopper.StopNow(err) // nothing has connected, so there is nothing to wait for
	}
}
