package report

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A Tally counts the outcomes of a run, and the kinds of trouble that need different advice.
type Tally struct {
	Total  int
	Counts map[outcome.Outcome]int
	First  map[outcome.Outcome]outcome.Result // by line

	Doubts     Doubts
	Rejections Rejections

	Accepted        int      // done, with the status 202
	MayBeDuplicates LineList // resent to a server that may ignore keys
	CutShort        LineList // done, but the response broke off
	Held            LineList // not sent, to keep the order of the input
	Repeats         terminal.Lines

	// Incomplete says that an outcome was not recorded, or not printed.
	Incomplete bool

	exitCode outcome.ExitCode
}

// Doubts counts the records in doubt. Each is in one field.
type Doubts struct {
	OtherCaller int // done, but with other credentials
	Unjournaled int // a rerun would get the same answer, and there is no operation to resolve
	Stuck       int // only the provider can tell
	Fixable     int // it may be corrected, and sent under the same key
	Answered    int // another run may settle it, unless it gets the same answer
	Retriable   int // another run may settle it
}

// Rejections counts the rejected records. Each is in one field.
type Rejections struct {
	Throttled    int
	Unauthorized int
	Abandoned    int
	ByProxy      int // which wants credentials of its own
	Blamed       int // for what the record holds
}

// A LineList is line numbers, in the order in which their records finished.
type LineList []int

// String spells out more than other lists do, since the user must visit each line.
func (l LineList) String() string {
	words := terminal.Lines{Most: 100}
	for _, line := range slices.Sorted(slices.Values(l)) {
		words.Add(line)
	}
	return words.String()
}

// Add counts one record.
func (t *Tally) Add(r outcome.Report) {
	if t.Counts == nil {
		t.Counts = map[outcome.Outcome]int{}
		t.First = map[outcome.Outcome]outcome.Result{}
	}
	t.Total++
	t.Counts[r.Outcome]++
	if r.Facts.JournalErr != nil {
		t.Incomplete = true
	}
	if r.HeldBehind != 0 && r.Outcome == outcome.NotSent {
		// The record that it waits for gives the exit code, and is the one to look at.
		t.Held = append(t.Held, r.Line)
		return
	}
	t.exitCode = max(t.exitCode, r.Outcome.ExitCode())
	if first, ok := t.First[r.Outcome]; !ok || r.Line < first.Line {
		t.First[r.Outcome] = r.Result
	}
	if r.MayBeDuplicate {
		t.MayBeDuplicates = append(t.MayBeDuplicates, r.Line)
	}
	if r.Facts.CutShort {
		t.CutShort = append(t.CutShort, r.Line)
	}
	switch {
	case r.Outcome == outcome.InDoubt:
		t.Doubts.add(r)
	case r.Outcome == outcome.Rejected:
		t.Rejections.add(r)
	case r.Outcome == outcome.Repeat:
		t.Repeats.Add(r.Line)
	case r.Outcome.IsDone() && r.Status == http.StatusAccepted:
		t.Accepted++
	}
}

func (d *Doubts) add(r outcome.Report) {
	switch {
	case errors.Is(r.Facts.Err, outcome.ErrOtherCaller):
		d.OtherCaller++
	case !r.Facts.Journaled() && r.Facts.Answered():
		d.Unjournaled++
	case !r.Facts.MayRetry:
		d.Stuck++
	case r.Fixable:
		d.Fixable++
	case r.Facts.Answered():
		d.Answered++
	default:
		d.Retriable++
	}
}

func (c *Rejections) add(r outcome.Report) {
	switch {
	case r.Facts.Abandoned():
		c.Abandoned++
	case r.Facts.Throttled():
		c.Throttled++
	case r.Status == http.StatusUnauthorized:
		c.Unauthorized++
	case r.Status == http.StatusProxyAuthRequired:
		c.ByProxy++
	default:
		c.Blamed++
	}
}

// ExitCode is that of the worst outcome.
func (t *Tally) ExitCode() outcome.ExitCode {
	if t.Incomplete {
		return outcome.ExitUnfinished
	}
	return t.exitCode
}

// Line lists the counts, starting with lead. The rarer ones appear only if they
// are not zero.
func (t *Tally) Line(lead string) string {
	parts := []string{lead}
	for _, usual := range []outcome.Outcome{outcome.AlreadyDone, outcome.Rejected, outcome.Conflict, outcome.InDoubt} {
		parts = append(parts, t.count(usual))
	}
	for _, rare := range []outcome.Outcome{outcome.Partial, outcome.Resent, outcome.Repeat, outcome.NotSent} {
		if t.Counts[rare] > 0 {
			parts = append(parts, t.count(rare))
		}
	}
	return strings.Join(parts, ", ")
}

func (t *Tally) count(o outcome.Outcome) string {
	if isNoun := o == outcome.Conflict || o == outcome.Repeat; isNoun {
		return terminal.Plural(t.Counts[o], o.Words())
	}
	return fmt.Sprintf("%d %s", t.Counts[o], o.Words())
}
