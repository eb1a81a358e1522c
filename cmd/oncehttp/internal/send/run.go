// Package send sends the records of an input, or the pending operations of a
// journal, each once.
package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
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
	Rate        float64        // attempts a second; zero: no limit
	StopAfter   int            // failures in a row; zero: never
	Reissue     bool           // give rejected records new keys
	Search      *lookup.Search // may be nil
}

// A Run sends the records of one input.
type Run struct {
	Options
	input   *plan.Input
	client  *client.Client
	limiter *rate.Limiter // nil: no limit
	breaker breaker
	stopper *Stopper

	mu    sync.Mutex // guards what follows
	tell  func(Report) error
	tally outcome.Tally
}

// A Report is what became of one record.
type Report struct {
	outcome.Result
	Index, Copy int  // as in [records.Record]
	Fixable     bool // it is in doubt, but may be corrected and sent again
}

// Open opens the journal, and refuses a run that would make old records again.
func Open(ctx context.Context, in *plan.Input, s client.Settings, opts Options) (r *Run, err error) {
	r = &Run{Options: opts, input: in, breaker: breaker{limit: opts.StopAfter}}
	with := client.Options{Open: s.Location.Open, Named: cmp.Or(in.IDField, in.Batch.ID) != "", Search: r.Search, OnAttempt: r.onAttempt}
	if r.DryRun {
		with.Open, with.Search, r.Concurrency = s.Location.OpenOrEmpty, nil, 1
	} else if r.Rate > 0 {
		r.limiter = rate.NewLimiter(rate.Limit(r.Rate), 1)
		with.Limiter = r.limiter
	}
	if r.client, err = client.New(ctx, s, with); err != nil {
		return nil, err
	}
	if err := guard.Check(ctx, in, r.client, opts.Options); err != nil {
		r.Close()
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	return r, nil
}

// Journaled reports, by the first record, whether the run's writes are journaled. A
// PUT may not be, and a read or a sign-in never is.
func (r *Run) Journaled(ctx context.Context) bool {
	for j, err := range r.input.Jobs() {
		if err != nil {
			break
		}
		call, release, err := r.input.Call(j)
		f := r.client.Preview(ctx, call)
		release()
		return err != nil || f.Err != nil || f.Before.ID != ""
	}
	return true
}

// Warnings returns what the user should know about the journal.
func (r *Run) Warnings() []string { return r.client.Warnings() }

// Close closes the journal.
func (r *Run) Close() error { return r.client.Journal.Close() }

// Send returns when every record has an outcome, or the run has been stopped. It
// tells of one record at a time.
func (r *Run) Send(stopper *Stopper, tell func(Report) error) outcome.Tally {
	r.stopper, r.tell = stopper, tell
	jobs := make(chan plan.Job)
	var workers sync.WaitGroup
	for range r.Concurrency {
		workers.Go(func() {
			for j := range jobs {
				r.work(j)
			}
		})
	}
	for j, err := range r.input.Jobs() {
		if err != nil {
			r.stopper.Stop(fmt.Errorf("reading the copy of the input: %w", err))
		}
		if r.stopper.Starting.Err() != nil {
			break
		}
		switch {
		case j.RepeatOf != 0: // here, so that they are told in order
			r.report(j, outcome.Facts{}, outcome.Result{Outcome: outcome.Repeat, RepeatOf: j.RepeatOf})
		case r.Concurrency == 1: // and here, so that no repeat overtakes it
			r.work(j)
		default:
			jobs <- j
		}
	}
	close(jobs)
	workers.Wait()
	return r.tally
}

// work takes a job to its outcome, unless the run stops before it begins.
func (r *Run) work(j plan.Job) {
	if r.stopper.Starting.Err() != nil {
		return
	}
	call, release, err := r.input.Call(j)
	defer release()
	if err != nil { // a file has gone since the check
		r.report(j, outcome.Facts{}, outcome.Result{Outcome: outcome.NotSent, Error: err.Error()})
		return
	}
	f := r.client.Preview(r.stopper.Sending, call)
	if f.WillSend() && r.DryRun {
		r.report(j, f, outcome.Result{Outcome: outcome.WouldSend, Key: f.Before.Key, URL: r.input.ShownURL(j), Body: r.input.Shown(j)})
		return
	}
	if f.WillSend() && r.limiter != nil && r.limiter.Wait(r.stopper.Starting) != nil {
		return
	}
	var resp *http.Response
	if !r.DryRun {
		ctx := r.stopper.Sending
		if r.Search != nil {
			ctx = lookup.WithRecord(ctx, j.Members[0].Text)
		}
		if f.Err == nil && r.Reissue {
			f.Err = r.reissue(ctx, f)
		}
		resp = r.client.Do(ctx, call, &f)
	}
	if f.JournalErr != nil {
		r.stopper.Stop(f.JournalErr)
	} else if errors.Is(f.Err, oncehttp.ErrJournal) {
		r.stopper.Stop(f.Err)
	} else if err := r.breaker.afterCall(f); err != nil {
		r.stopper.Stop(err)
	}
	r.report(j, f, r.client.Result(f, resp))
}

// reissue leaves alone what the journal will not reissue, such as a key that the
// server holds for another request: the call then says what stands in its way.
func (r *Run) reissue(ctx context.Context, f outcome.Facts) error {
	if f.Before.ID == "" || f.Before.Done || f.Before.InDoubt {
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

// report tells of each record of j. A batch's first has the bodies.
func (r *Run) report(j plan.Job, f outcome.Facts, res outcome.Result) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// Only an ID keeps a corrected record under the key of the first.
	fixable := f.Fixable() && j.Batch == 0 && j.Members[0].ID != ""
	for _, m := range j.Members {
		res.Line, res.ID, res.Batch = m.Line, m.ID, j.Batch
		if r.tally.Add(res, f); fixable {
			r.tally.Fixable++
		}
		if err := r.tell(Report{res, m.Index, m.Copy, fixable}); err != nil {
			r.tally.Incomplete = true
			r.stopper.Stop(err)
		}
		res.Response, res.ResponseTruncated, res.Body = nil, false, nil
	}
}
