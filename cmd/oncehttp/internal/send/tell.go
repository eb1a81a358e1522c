package send

import (
	"context"
	"fmt"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

// describe adds to a call's report what follows from its job.
func describe(j plan.Job, r outcome.Report) outcome.Report {
	first := j.Members[0]
	r.Line = first.Line
	// Only an ID keeps a corrected record under the key of the first.
	r.Fixable = r.Facts.Fixable() && j.Batch == 0 && first.ID != ""
	return r
}

func (r *Run) wouldSend(j plan.Job, f outcome.Facts) outcome.Report {
	result := outcome.Result{
		Outcome: outcome.WouldSend,
		Key:     f.Before.Key,
		URL:     r.input.ShownURL(j),
		Body:    r.input.Shown(j),
	}
	return outcome.Report{Result: result, Facts: f}
}

// held is the report of a job that must not overtake an earlier record.
func held(j plan.Job, f outcome.Facts, ahead blocker) outcome.Report {
	result := outcome.Result{
		Line:    j.Members[0].Line,
		Outcome: outcome.NotSent,
		Error:   fmt.Sprintf("it waits for line %d, which changes the same URL and is not done", ahead.line),
	}
	if f.Before.InDoubt {
		result.Outcome = outcome.InDoubt
		result.Operation = f.Before.ID
	}
	// It follows that record into the rejects, so that the two are sent from there in order.
	return outcome.Report{Result: result, Facts: f, HeldBehind: ahead.line, Fixable: ahead.inRejects}
}

// tell tells the watcher of each record of j. A batch's first has the bodies.
func (r *Run) tell(j plan.Job, report outcome.Report) {
	r.telling.Lock()
	defer r.telling.Unlock()
	report.Batch = j.Batch
	for _, m := range j.Members {
		report.Line = m.Line
		report.ID = m.ID
		report.Index = m.Index
		report.Copy = m.Copy
		if err := r.watcher.Record(report); err != nil {
			r.stopper.Stop(err)
		}
		report.Response = nil
		report.ResponseTruncated = false
		report.Body = nil
	}
}

func (r *Run) warn(format string, args ...any) {
	r.telling.Lock()
	defer r.telling.Unlock()
	r.watcher.Warn(fmt.Sprintf(format, args...))
}

func (r *Run) onWait(_ context.Context, w oncehttp.Wait) {
	r.telling.Lock()
	defer r.telling.Unlock()
	r.watcher.Waiting(w)
}
