package send

import (
	"errors"
	"net/http"
	"regexp"
	"strings"
	"sync"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

// Of two records that PATCH or PUT one URL, the later must have the last word. So they
// go one at a time, and the later waits for as long as a rerun might send the earlier.

// An order keeps a queue for each resource that has a job under way or a job that failed.
type order struct {
	// namesResource says that the URL has a field, or ends in an ID. Any other may be a
	// collection that takes the resource from the body, and one refused record must not
	// hold up all the others.
	namesResource bool
	// endsInField says that the path names the resource by itself, so the query is left out.
	endsInField bool
	// pathIsResource says that the path ends in a field, or that the run's one URL ends in an ID.
	pathIsResource bool
	// lastDone has the index of each URL's last done record, unless that is its first.
	lastDone map[string]int

	mu   sync.Mutex // guards last
	last map[string]*turn
}

// A turn is one job's place in the queue of its resource.
type turn struct {
	resource string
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
	route := string(in.URL.Route())
	endsInField := strings.HasSuffix(route, "{}")
	endsInID := oneURL && lastID.MatchString(route)
	return &order{
		namesResource:  !oneURL || endsInID,
		endsInField:    endsInField,
		pathIsResource: endsInField || endsInID,
		lastDone:       map[string]int{},
		last:           map[string]*turn{},
	}
}

// lastID matches a last segment that is a number, a UUID, or a token such as cus_N3xq81LmZt40.
var lastID = regexp.MustCompile(`/(\d+|[[:xdigit:]-]{16,}|[a-z]+_[[:alpha:]]*\d[[:alnum:]]{7,})$`)

func (o *order) resourceOf(url string) string {
	if o.endsInField {
		url, _, _ = strings.Cut(url, "?")
	}
	return url
}

// join must be called in the order of the input. A nil order gives a nil turn.
func (o *order) join(url string) *turn {
	if o == nil {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	resource := o.resourceOf(url)
	t := &turn{resource: resource, previous: o.last[resource], over: make(chan struct{})}
	o.last[resource] = t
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
	if t.blocker == (blocker{}) && o.last[t.resource] == t {
		delete(o.last, t.resource)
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
		return o.namesResource || troubleOf(r.Facts) != ""
	}
	return false
}
