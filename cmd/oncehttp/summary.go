package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

// A tally counts outcomes.
type tally struct {
	counts      map[outcome]int
	first       map[outcome]result // by line
	total       int
	otherCaller int
	retriable   int  // in doubt, but another run may settle them
	incomplete  bool // an outcome was not recorded, or not printed
}

func (t *tally) add(r result, f facts) {
	if t.counts == nil {
		t.counts, t.first = map[outcome]int{}, map[outcome]result{}
	}
	t.total++
	t.incomplete = t.incomplete || f.journalErr != nil
	t.counts[r.Outcome]++
	if first, ok := t.first[r.Outcome]; !ok || r.Line < first.Line {
		t.first[r.Outcome] = r
	}
	if errors.Is(f.err, errOtherCaller) {
		t.otherCaller++
	}
	if r.Outcome == inDoubt && f.mayRetry {
		t.retriable++
	}
}

func (t *tally) exitCode() (code exitCode) {
	for o := range t.counts {
		code = max(code, o.exitCode())
	}
	if t.incomplete {
		return exitUnfinished
	}
	return code
}

// line lists the counts, starting with lead. The rarer ones appear only if they
// are not zero.
func (t *tally) line(lead string) string {
	n := t.counts
	parts := []string{
		lead,
		fmt.Sprintf("%d already done", n[alreadyDone]),
		fmt.Sprintf("%d rejected", n[rejected]),
		plural(n[conflict], "conflict"),
		fmt.Sprintf("%d in doubt", n[inDoubt]),
	}
	if n[resent] > 0 {
		parts = append(parts, fmt.Sprintf("%d resent", n[resent]))
	}
	if n[repeat] > 0 {
		parts = append(parts, plural(n[repeat], "repeat"))
	}
	if n[notSent] > 0 {
		parts = append(parts, fmt.Sprintf("%d not sent", n[notSent]))
	}
	return strings.Join(parts, ", ")
}

func (r *run) summarize(next commands) exitCode {
	t := &r.tally
	if cause := r.cause(); cause != nil {
		say("stopped: %s", r.client.headers.Scrub(describe(cause)))
	}
	lead := fmt.Sprintf("%d created", t.counts[created])
	if r.dryRun {
		lead = fmt.Sprintf("%d to send", t.counts[wouldSend])
	}
	code, line, left := t.exitCode(), t.line(lead), r.input.count-t.total
	if left > 0 {
		code, line = exitUnfinished, fmt.Sprintf("%s, %d not reached", line, left)
	}
	say("%s: %s", plural(r.input.count, "record"), line)

	for _, o := range []outcome{rejected, conflict, inDoubt, notSent} {
		if first, ok := t.first[o]; ok {
			say("first %s: line %d: %s", o.words(), first.Line, first.brief())
		}
	}
	if t.otherCaller > 0 {
		say("Done with other credentials: %s.", plural(t.otherCaller, "record"))
		sayOtherCallerAdvice()
	}
	r.advise(next, left)
	return code
}

func sayOtherCallerAdvice() {
	say("Without --scope, the journal cannot tell a rotated key from another account.")
	say("  Same account: there is nothing more to send. Adding --scope now would make every operation new.")
	say("  Another account: pass --other-account inside the window, or give that account a --journal of its own.")
}

// advise names the next command: the one that gets the most done.
func (r *run) advise(next commands, left int) {
	t := &r.tally
	switch {
	case r.dryRun && t.counts[wouldSend] > 0:
		next.sayRerun("This was a dry run. To send:")
	case left > 0 || t.counts[notSent] > 0 || t.retriable > 0 || t.incomplete:
		next.sayRerun("Run it again to finish; what is done is not sent twice:")
	case t.counts[inDoubt] > t.otherCaller:
		next.sayResolve()
	case t.counts[conflict] > 0:
		say("A record in conflict was sent before with other content. Restore it, or give it a new ID if it is a separate write. To see the earlier one:")
		say("  %s", next.journal("show", t.first[conflict].Operation))
	case t.counts[rejected] > 0 && r.input.batch.size > 0:
		next.sayRerun("Send the rejected records, corrected, from a file of their own with a new --batch-id. To try them unchanged:")
	case t.counts[rejected] > 0:
		next.sayRerun("Correct what was rejected and run it again; what is done is not sent twice:")
	}
}

// brief is the gist of a result that went wrong.
func (r result) brief() string {
	const longest = 200
	response := []rune(strings.Join(strings.Fields(string(r.Response)), " "))
	if len(response) > longest {
		response = append(response[:longest], '…')
	}
	return cmp.Or(r.Error, strings.TrimSpace(fmt.Sprintf("status %d %s", r.Status, string(response))))
}
