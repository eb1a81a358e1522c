package main

import (
	"fmt"
	"net/http"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/input"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// sayNotes tells what the user might not expect.
func sayNotes(in *input.Input, s client.Settings) {
	for _, note := range in.File.Notes() {
		say("note: %s", note)
	}
	if in.IDField == "" && in.Batch.Size == 0 {
		say("note: with no --id, a record that is edited later counts as a new one")
	}
	sayProtection(s, http.MethodPost, in.FirstURL)
}

func (f *sendFlags) summarize(t *outcome.Tally, count int, next commands) outcome.ExitCode {
	lead := fmt.Sprintf("%d created", t.Counts[outcome.Created])
	if f.run.DryRun {
		lead = fmt.Sprintf("%d to send", t.Counts[outcome.WouldSend])
	}
	code, line, left := t.ExitCode(), t.Line(lead), count-t.Total
	if left > 0 {
		code, line = outcome.ExitUnfinished, fmt.Sprintf("%s, %d not reached", line, left)
	}
	say("%s: %s", terminal.Plural(count, "record"), line)

	for _, o := range []outcome.Outcome{outcome.Rejected, outcome.Conflict, outcome.InDoubt, outcome.NotSent} {
		if first, ok := t.First[o]; ok {
			say("first %s: line %d: %s", o.Words(), first.Line, first.Brief())
		}
	}
	if t.OtherCaller > 0 {
		say("Done with other credentials: %s.", terminal.Plural(t.OtherCaller, "record"))
		sayOtherCallerAdvice()
	}
	f.advise(t, next, left)
	return code
}

func sayOtherCallerAdvice() {
	say("Without --scope, the journal cannot tell a rotated key from another account.")
	say("  Same account: pass --same-account, which counts it as done. Adding --scope now would make every operation new.")
	say("  Another account: pass --other-account inside the window, or give that account a --journal of its own.")
}

// advise names the next command: the one that gets the most done.
func (f *sendFlags) advise(t *outcome.Tally, next commands, left int) {
	switch {
	case f.run.DryRun && t.Counts[outcome.WouldSend] > 0:
		next.sayRerun("This was a dry run. To send:")
	case left > 0 || t.Counts[outcome.NotSent] > 0 || t.Retriable > 0 || t.Incomplete:
		next.sayRerun("Run it again to finish; what is done is not sent twice:")
	case t.Counts[outcome.InDoubt] > t.OtherCaller:
		next.sayResolve()
	case t.Counts[outcome.Conflict] > 0:
		say("A record in conflict was sent before with other content. Restore it, or give it a new ID if it is a separate write. To see the earlier one:")
		say("  %s", next.journal("show", t.First[outcome.Conflict].Operation))
	case t.Counts[outcome.Rejected] > 0 && f.input.Batch.Size > 0:
		next.sayRerun("Send the rejected records, corrected, from a file of their own with a new --batch-id. To try them unchanged:")
	case t.Counts[outcome.Rejected] > 0:
		next.sayRerun("Correct what was rejected and run it again; what is done is not sent twice:")
	}
}
