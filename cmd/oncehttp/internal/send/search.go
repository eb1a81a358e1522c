package send

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/lookup"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// searches is what a run keeps for its --lookup.
type searches struct {
	done   atomic.Int64 // jobs so far
	warned atomic.Bool  // of a search that failed its trial

	mu        sync.Mutex // guards postponed
	postponed []postponed
}

// A postponed job was in doubt before any record was known to be done, so the search had
// nothing to prove itself on. It is tried again after the other jobs.
type postponed struct {
	job    plan.Job
	report outcome.Report
}

// mostPostponed bounds the jobs that are held in memory. Beyond it, the search takes
// its proof from the journal.
const mostPostponed = 64

func (s *searches) hasRoom() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.postponed) < mostPostponed
}

func (s *searches) postpone(j plan.Job, report outcome.Report) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.postponed = append(s.postponed, postponed{j, report})
}

// retryPostponed is called once the workers have ended.
func (r *Run) retryPostponed() {
	jobs := r.searches.postponed
	slices.SortFunc(jobs, func(a, b postponed) int { return a.report.Line - b.report.Line })
	for _, p := range jobs {
		report, reached := r.do(p.job, blocker{}, false)
		if !reached {
			report = p.report
		} else {
			report.Attempts += p.report.Attempts
		}
		if report.Outcome == outcome.AlreadyDone && !p.report.Facts.Before.InDoubt {
			report.Outcome = outcome.Created // by this run's first try
		}
		r.tell(p.job, report)
	}
}

// noteDone offers a record to the search as a witness. It tries the search on the first,
// so that a broken one is seen before it is needed. It does so again on the tenth, since a
// filter that is ignored shows only among several records.
func (r *Run) noteDone(j plan.Job, report outcome.Report) {
	op := oncehttp.Operation{Key: report.Key}
	record := lookup.Record{Field: j.Members[0].Text}
	r.Search.NoteDone(op, record)

	n := r.searches.done.Add(1)
	isDue := n == 1 || n == 10
	if !isDue || r.searches.warned.Load() || r.Search.CheckRecord(record) != nil {
		return
	}
	err := r.Search.Try(r.stopper.Starting, op, record)
	if err != nil && !r.stopped() && !r.searches.warned.Swap(true) {
		r.warn("--lookup does not find line %d, which is done: %v. Nothing is sent again on its word until it finds such a record", report.Line, err)
	}
}

// unsearchable returns a warning if the search could not ask about some records.
func unsearchable(in *plan.Input, search *lookup.Search) []string {
	if !search.HasQueryLanguage() {
		return nil
	}
	var lines terminal.Lines
	var first error
	for j, err := range in.Jobs() {
		if err != nil {
			break // the run meets it again
		}
		record := j.Members[0]
		if err := search.CheckRecord(lookup.Record{Field: record.Text}); err != nil {
			lines.Add(record.Line)
			if first == nil {
				first = err
			}
		}
	}
	if first == nil {
		return nil
	}
	return []string{fmt.Sprintf("%s could not be looked up if left in doubt: %v", &lines, first)}
}
