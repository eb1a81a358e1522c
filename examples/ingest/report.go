package main

import (
	"fmt"
	"io"
	"strings"
	"sync"
)

// A fate is what became of a deal in one run.
type fate string

const (
	doneNow     fate = "done now"
	doneEarlier fate = "done earlier" // the journal answered
	inDoubt     fate = "in doubt"     // it may have been created
	failed      fate = "failed"       // this run did not create it
	notTried    fate = "not tried"    // the run was interrupted
)

// A report lists the deals that need attention, and counts the rest. It is safe for
// concurrent use.
type report struct {
	out   io.Writer
	total int

	mu     sync.Mutex
	counts map[fate]int
}

func newReport(out io.Writer, total int) *report {
	return &report{out: out, total: total, counts: map[fate]int{notTried: total}}
}

func (r *report) add(d deal, f fate, why error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counts[notTried]--
	r.counts[f]++
	if why != nil {
		fmt.Fprintf(r.out, "line %d, deal %q: %s: %v\n", d.line, d.id, f, why)
	}
}

// finish prints the summary, and returns an error unless every deal is done.
func (r *report) finish() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var parts []string
	for _, f := range []fate{doneNow, doneEarlier, inDoubt, failed, notTried} {
		if n := r.counts[f]; n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, f))
		}
	}
	fmt.Fprintf(r.out, "Deals: %s.\n", strings.Join(parts, ", "))

	if left := r.total - r.counts[doneNow] - r.counts[doneEarlier]; left > 0 {
		return fmt.Errorf("%d of %d not done; it is safe to run the same command again", left, r.total)
	}
	return nil
}
