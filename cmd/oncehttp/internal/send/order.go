package send

import (
	"context"
	"errors"
	"net/http"
	"sync"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

// Of two records that PATCH or PUT one URL, the later must have the last word. So they
// go one at a time, and the later waits for as long as a rerun might send the earlier.

// An order keeps a queue for each URL that has a job under way or a job that failed.
type order struct {
	// oneURL says that the URL has no field. It may then be a collection that takes the
	// resource from the body, and one refused record must not hold up all the others.
	oneURL bool

	mu   sync.Mutex // guards last
	last map[string]*turn
}

// A turn is one job's place in the queue of its URL.
type turn struct {
	url      string
	previous *turn         // nil for the first
	over     chan struct{} // closed once blocker is set
	blocker  blocker
}

// A blocker is a record that later ones must not overtake. The zero blocker is none.
type blocker struct {
	line      int
	inRejects bool
}

// newOrder returns nil for a run whose records need no order.
func newOrder(in *plan.Input, opts Options) *order {
	overwrites := in.Method == http.MethodPatch || in.Method == http.MethodPut
	oneURL := len(in.URL.Fields()) == 0
	// To ask for several requests at once to one URL is to say that their order is free.
	orderIsFree := oneURL && opts.AskedForConcurrency
	if !overwrites || orderIsFree || in.Batch.Size > 0 {
		return nil
	}
	return &order{oneURL: oneURL, last: map[string]*turn{}}
}

// join must be called in the order of the input. A nil order gives a nil turn.
func (o *order) join(url string) *turn {
	if o == nil {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	t := &turn{url: url, previous: o.last[url], over: make(chan struct{})}
	o.last[url] = t
	return t
}

// wait returns when the job before t has ended. A worker has that job already, since
// jobs are handed out in order, so this cannot wait for good.
func (t *turn) wait() blocker {
	if t == nil || t.previous == nil {
		return blocker{}
	}
	<-t.previous.over
	t.blocker = t.previous.blocker
	t.previous = nil // so that a long queue can be freed
	return t.blocker
}

// leave ends a turn, with the report of its job.
func (o *order) leave(t *turn, r outcome.Report) {
	if o == nil {
		return
	}
	if t.blocker == (blocker{}) && o.blocks(r) {
		t.blocker = blocker{line: r.Line, inRejects: r.Outcome == outcome.Rejected || r.Fixable}
	}
	close(t.over)

	o.mu.Lock()
	defer o.mu.Unlock()
	if t.blocker == (blocker{}) && o.last[t.url] == t {
		delete(o.last, t.url)
	}
}

// blocks reports whether a record may still be sent by a later run.
func (o *order) blocks(r outcome.Report) bool {
	if r.Facts.Abandoned() || errors.Is(r.Facts.Err, outcome.ErrOvertaken) {
		return false
	}
	switch r.Outcome {
	case outcome.InDoubt, outcome.NotSent:
		return true
	case outcome.Conflict:
		return r.Facts.Before.InDoubt
	case outcome.Rejected:
		return !o.oneURL || troubleOf(r.Facts) != ""
	}
	return false
}

// checkOvertaken refuses a pending write that another run has since followed with a later
// one. Where the URL has no field, the later one may well be about another resource.
func (r *Run) checkOvertaken(ctx context.Context, f outcome.Facts) outcome.Facts {
	urlNamesResource := r.order != nil && !r.order.oneURL
	resends := f.WillSend() && f.Before.InDoubt
	if !urlNamesResource || !resends {
		return f
	}
	op, err := r.client.Journal.Get(ctx, f.Before.ID)
	switch {
	case errors.Is(err, oncehttp.ErrJournal):
		f.Err = err
	case op.Skip == oncehttp.SkipOvertaken:
		f.Err = outcome.ErrOvertaken
		f.MayRetry = false
	}
	return f
}
