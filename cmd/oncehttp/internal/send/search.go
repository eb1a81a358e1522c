package send

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/lookup"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// searches is what a run keeps for its --lookup.
type searches struct {
	shared map[lookup.Digest]bool // the searches that several records have

	done   atomic.Int64 // jobs so far
	warned atomic.Bool  // of a search that failed its trial

	mu        sync.Mutex // guards postponed
	postponed []postponed
}

// A postponed job was in doubt before the search had a record to prove itself on.
// It is tried again after the other jobs.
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
	made := madeAt(report)
	r.Search.NoteDone(op, record, made)

	n := r.searches.done.Add(1)
	isDue := n == 1 || n == 10
	if !isDue || r.searches.warned.Load() || r.Search.CheckRecord(record) != nil {
		return
	}
	err := r.Search.Try(r.stopper.Starting, op, record, made)
	if err != nil && !r.stopped() && !r.searches.warned.Swap(true) {
		r.warn("--lookup does not find line %d, which is done: %v. Nothing is sent again on its word until it does", report.Line, err)
	}
}

// madeAt returns the time for a write that has just been made, and zero for an older one.
func madeAt(report outcome.Report) time.Time {
	if report.Outcome == outcome.AlreadyDone {
		return time.Time{}
	}
	return time.Now()
}

// recordOf returns a job as the search needs it.
func (r *Run) recordOf(j plan.Job) lookup.Record {
	record := lookup.Record{Field: j.Members[0].Text}
	if len(r.searches.shared) > 0 {
		digest, ok := r.Search.DigestOf(record)
		record.Shared = ok && r.searches.shared[digest]
	}
	return record
}

// survey finds the records that the search could not settle, and returns warnings of them.
func (s *searches) survey(in *plan.Input, search *lookup.Search) []string {
	var unsearchable terminal.Lines
	var cause error
	var digests []lookup.Digest
	for j, err := range in.Jobs() {
		if err != nil {
			break // the run meets it again
		}
		first := j.Members[0]
		record := lookup.Record{Field: first.Text}
		if digest, ok := search.DigestOf(record); ok && j.RepeatOf == 0 {
			digests = append(digests, digest)
		}
		if !search.HasQueryLanguage() {
			continue
		}
		if err := search.CheckRecord(record); err != nil {
			unsearchable.Add(first.Line)
			cause = cmp.Or(cause, err)
		}
	}

	var warnings []string
	if cause != nil {
		warnings = append(warnings, fmt.Sprintf("%s could not be looked up if left in doubt: %v", &unsearchable, cause))
	}
	s.shared = repeated(digests)
	if n := len(s.shared); n > 0 {
		warnings = append(warnings, fmt.Sprintf("--lookup cannot tell some records apart, since they share %s; a match would not settle them. "+
			"Search for a field that no two records share", terminal.Plural(n, "value")))
	}
	return warnings
}

// repeated sorts, since a set of all the digests would take several times the memory.
func repeated(digests []lookup.Digest) map[lookup.Digest]bool {
	slices.Sort(digests)
	found := map[lookup.Digest]bool{}
	for i := 1; i < len(digests); i++ {
		if digests[i] == digests[i-1] {
			found[digests[i]] = true
		}
	}
	return found
}
