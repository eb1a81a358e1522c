package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp"
)

// A run sends the records of one input.
type run struct {
	input       *input
	client      *client
	limiter     *rate.Limiter // nil: no limit
	concurrency int
	dryRun      bool

	*stopper
	breaker breaker

	mu       sync.Mutex // guards what follows, and the output
	tally    tally
	progress progress
	pinned   bool
}

// start returns when every record has an outcome, or the run has been stopped.
func (r *run) start(ctx context.Context) {
	r.stopper = newStopper(ctx)
	defer r.release()
	r.progress = newProgress(r.input.count)
	defer r.progress.wipe()

	jobs := make(chan job)
	var workers sync.WaitGroup
	for range r.concurrency {
		workers.Go(func() {
			for j := range jobs {
				r.work(j)
			}
		})
	}
	for j, err := range r.input.jobs() {
		if err != nil {
			r.stop(fmt.Errorf("reading the copy of the input: %w", err))
		}
		if r.starting.Err() != nil {
			break
		}
		jobs <- j
	}
	close(jobs)
	workers.Wait()
}

// work takes a job to its outcome, unless the run stops before it begins.
func (r *run) work(j job) {
	if r.starting.Err() != nil {
		return
	}
	if j.repeatOf != 0 {
		r.report(j, facts{}, result{Outcome: repeat, RepeatOf: j.repeatOf})
		return
	}
	f := r.client.preview(r.sending, j.call())
	if f.willSend() && r.dryRun {
		r.report(j, f, result{Outcome: wouldSend, Key: f.before.Key, URL: j.shownURL, Body: j.body})
		return
	}
	if f.willSend() && r.limiter != nil && r.limiter.Wait(r.starting) != nil {
		return
	}
	var resp *http.Response
	if !r.dryRun {
		resp = r.client.do(r.sending, j.call(), &f)
	}
	if f.journalErr != nil {
		r.stop(f.journalErr)
	} else if errors.Is(f.err, oncehttp.ErrJournal) {
		r.stop(f.err)
	} else if err := r.breaker.afterCall(f); err != nil {
		r.stop(err)
	}
	r.report(j, f, r.client.result(f, resp))
}

func (r *run) onAttempt(_ context.Context, a oncehttp.Attempt) {
	if err := r.breaker.afterAttempt(a); err != nil {
		r.stopNow(err) // nothing has connected, so there is nothing to wait for
	}
}

// report prints a line for each record of j. A batch's first has the bodies.
func (r *run) report(j job, f facts, res result) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.progress.hide()
	for _, m := range j.members {
		res.Line, res.ID, res.Batch = m.line, m.id, j.batch
		r.tally.add(res, f)
		if err := printJSON(res); err != nil {
			r.tally.incomplete = true
			r.stop(fmt.Errorf("standard output failed: %w", err))
		}
		res.Response, res.ResponseTruncated, res.Body = nil, false, nil
	}
	r.progress.add(len(j.members))

	if !r.pinned && !r.dryRun && (res.Outcome == created || res.Outcome == inDoubt) {
		r.pinned = true
		if err := r.pinIdentity(context.WithoutCancel(r.sending)); err != nil {
			r.stop(err)
		}
	}
}
