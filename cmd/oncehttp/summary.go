package main

import (
	"fmt"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// sayNotes tells what the user might not expect.
func sayNotes(in *plan.Input, s client.Settings, journaled bool) {
	for _, note := range in.File.Notes() {
		say("note: %s", note)
	}
	if !journaled {
		say("note: this %s counts as safe to repeat, or as a sign-in, so it has no key and is not journaled: a rerun sends every record again", in.Method)
		return
	}
	if in.IDField == "" && in.Batch.Size == 0 {
		say("note: with no --id, a record that is edited later counts as a new one")
	}
	sayProtection(s, in.Method, in.FirstURL)
}

// A summary says how a run went, and what to do next.
type summary struct {
	*sendFlags
	outcome.Tally
	left          int  // records that the run did not reach
	journaled     bool // so a rerun passes over what is done
	keepsRefusals bool // the server may store one under its key
	next          commands
}

func (s *summary) sayCounts() {
	lead := fmt.Sprintf("%d created", s.Counts[outcome.Created])
	if s.run.DryRun {
		lead = fmt.Sprintf("%d to send", s.Counts[outcome.WouldSend])
	}
	line := s.Line(lead)
	if s.left > 0 {
		line += fmt.Sprintf(", %d not reached", s.left)
	}
	say("%s: %s", terminal.Plural(s.Total+s.left, "record"), line)
}

func (s *summary) sayFirstFaults() {
	for _, o := range []outcome.Outcome{outcome.Rejected, outcome.Partial, outcome.Conflict, outcome.InDoubt, outcome.NotSent} {
		if first, ok := s.First[o]; ok {
			say("first %s: line %d: %s", o.Words(), first.Line, first.Brief())
		}
	}
}

// advise has a word for each kind of trouble, and ends with the command to run.
func (s *summary) advise() {
	s.adviseOnRepeats()
	if s.OtherCaller > 0 {
		say("Done with other credentials: %s.", terminal.Plural(s.OtherCaller, "record"))
		sayOtherCallerAdvice()
	}
	if s.Counts[outcome.Partial] > 0 {
		say("What is partial was applied in part, and is not sent again. Its response says what failed: send only that, under a new ID and with --new-identity.")
	}
	if first, ok := s.First[outcome.Conflict]; ok {
		say("A record in conflict was sent before with other content, which may stand. Make it and the flags as they were then, with any correction sent from a rejects file, and run again. Give it a new ID only if it is a separate write. To see the earlier one:")
		say("  %s", s.next.journal("show", first.Operation))
	}
	if s.Fixable > 0 {
		say("Refused after an attempt that may have arrived: %s. Such a record can be corrected under the same ID and sent again. It keeps its key, so it takes effect at most once.",
			terminal.Plural(s.Fixable, "record"))
	}
	if s.Blamed() && s.keepsRefusals && !s.run.Reissue {
		say("The server may replay a refusal to the same request. If the cause has gone, as with a lack of funds, pass --reissue.")
	}
	if s.Counts[outcome.InDoubt] > s.OtherCaller+s.Retriable {
		s.next.sayResolve()
	} else if s.Answered > s.Fixable {
		say("If a rerun gets the same answer for what is in doubt, leave that unedited, and ask the provider whether it took effect.")
		say("  %s", s.next.journal("list", "--state", "pending"))
		s.next.sayVerdicts("OPERATION")
	}
	if s.Unauthorized > 0 {
		s.adviseOnCredentials()
	}
	s.adviseOnRerun()
}

func (s *summary) adviseOnCredentials() {
	if s.Scope == "" && !s.SameAccount && s.journaled && s.Counts[outcome.Created]+s.Counts[outcome.AlreadyDone] > 0 {
		say("The API refused the credentials. Get new ones for the same account, and add --same-account so that what is done still counts.")
		return
	}
	say("The API refused the credentials. Get new ones.")
}

func (s *summary) adviseOnRepeats() {
	first, ok := s.First[outcome.Repeat]
	if !ok {
		return
	}
	cure := "pass --repeats send"
	if s.input.IDField != "" {
		cure = "give each an ID of its own"
	}
	say("Not sent, as the same as an earlier record: %s (line %d repeats line %d). If they are separate writes, %s.", &s.Repeats, first.Line, first.RepeatOf, cure)
}

func sayOtherCallerAdvice() {
	say("Without --scope, the journal cannot tell a rotated key from another account. Adding --scope now would make every operation new.")
	say("For the same account, pass --same-account, which counts it as done.")
	say("For another account, pass --other-account inside the window, or give that account a --journal of its own.")
}

func (s *summary) adviseOnRerun() {
	rejected, batches := s.Blamed(), s.input.Batch.Size > 0
	if rejected && batches {
		say("The API may have applied part of a batch that it rejected. Check with the provider before you send its records again.")
	}
	promise := "what is done is not sent twice"
	if !s.journaled {
		promise = "every record is sent again"
	}
	switch {
	case s.run.DryRun && s.Counts[outcome.WouldSend] > 0:
		s.next.sayRerun("This was a dry run. To send:")
	case s.left > 0 || s.Counts[outcome.NotSent] > 0 || s.Retriable > s.Fixable || s.Incomplete:
		s.next.sayRerun("Run it again to finish; " + promise + ":")
	case s.Unauthorized > 0 && !rejected:
		s.next.sayRerun("With new credentials, run it again; " + promise + ":")
	case s.Throttled > 0 && !rejected:
		s.next.sayRerun("The server is throttling. Wait, or lower --rate, and run it again; " + promise + ":")
	case rejected && batches:
		s.next.sayRerun("Send what is missing, corrected, from a file of its own (--rejects writes one) with a new --batch-id. To try the batches unchanged:")
	case rejected || s.Fixable > 0:
		s.next.sayRerun("Correct what was rejected and run it again; " + promise + ":")
		if s.files.Rejects != "" {
			say("Or correct it in %s, and send that:", terminal.Quote(s.files.Rejects))
			say("  %s", s.next.sendRejects(s.files))
		}
	}
}
