package main

import (
	"fmt"
	"net/http"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A summary says how a run went, and what to do next.
type summary struct {
	report.Tally
	flags     *sendFlags
	settings  client.Settings
	records   int  // in the input
	journaled bool // so a rerun passes over what is done
	// rate is the last that the library found the provider to accept, or zero.
	rate float64
	next commands
}

func (s *summary) notReached() int { return s.records - s.Total }

func (s *summary) exitCode() outcome.ExitCode {
	if s.notReached() > 0 {
		return outcome.ExitUnfinished
	}
	return s.ExitCode()
}

func records(n int) string { return terminal.Plural(n, "record") }

func (s *summary) sayCounts() {
	lead := fmt.Sprintf("%d created", s.Counts[outcome.Created])
	if s.flags.run.DryRun {
		lead = fmt.Sprintf("%d to send", s.Counts[outcome.WouldSend])
	}
	line := s.Line(lead)
	if s.notReached() > 0 {
		line += fmt.Sprintf(", %d not reached", s.notReached())
	}
	say("%s: %s", records(s.records), line)
	if s.rate > 0 {
		say("The provider set the pace, at about %s requests a second.", roughly(s.rate))
	}
}

// roughly keeps two digits of a small number, and no fraction of a large one.
func roughly(n float64) string {
	if n >= 10 {
		return fmt.Sprintf("%.0f", n)
	}
	return fmt.Sprintf("%.2g", n)
}

func (s *summary) sayFirstFaults() {
	for _, o := range []outcome.Outcome{outcome.Rejected, outcome.Partial, outcome.Conflict, outcome.InDoubt, outcome.NotSent} {
		if first, ok := s.First[o]; ok {
			say("first %s: line %d: %s", o.Words(), first.Line, first.Brief())
		}
	}
}

// advise has a word for each kind of trouble. The command to run comes after what must
// be put right for it, and before what is left to a person if it does not help.
func (s *summary) advise() {
	s.adviseOnDone()
	s.adviseOnUnsent()
	s.adviseOnRefusals()
	s.adviseOnRerun()
	s.adviseOnDoubts()
}

// adviseOnDone says what "created" would otherwise hide.
func (s *summary) adviseOnDone() {
	if n := len(s.MayBeDuplicates); n > 0 {
		say("May have been made twice: %s (%s).", records(n), s.MayBeDuplicates)
		sayDuplicateAdvice()
	}
	if s.Accepted > 0 {
		say("Only accepted, with status 202: %s.", records(s.Accepted))
		if s.journaled {
			s.next.sayOverturn("OPERATION")
		}
	}
	if n := len(s.CutShort); n > 0 {
		say("Done, but the response broke off: %s (%s). A later step that needs the response passes over such a record.", records(n), s.CutShort)
		if s.journaled && !s.settings.NoBodies {
			say("If --profile says that the API honours keys, a rerun asks for the response again, while the key lasts. A rerun with --lookup searches for it.")
		}
	}
	if s.Counts[outcome.Partial] > 0 {
		say("What is partial was applied in part, and is not sent again. Its response says what failed: send only that, under a new ID and with --new-identity.")
	}
}

func sayDuplicateAdvice() {
	say("An answer was lost, and the request was sent again to an API that has shown no sign of honouring keys. Look for doubles at the provider. " +
		"Next time pass --profile keyless, or a --lookup, or the API's profile if it does honour them.")
}

func (s *summary) adviseOnUnsent() {
	if first, ok := s.First[outcome.Repeat]; ok {
		cure := "pass --repeats send"
		if s.flags.input.IDField != "" {
			cure = "give each an ID of its own"
		}
		say("Not sent, as the same as an earlier record: %s (line %d repeats line %d). If they are separate writes, %s.", &s.Repeats, first.Line, first.RepeatOf, cure)
	}
	if len(s.Held) > 0 {
		say("Not sent, to keep the order of the input: %s. Each waits for an earlier record that changes the same URL.", s.Held)
	}
	if s.Rejections.Abandoned > 0 {
		say("Abandoned, so not sent: %s.", records(s.Rejections.Abandoned))
		s.next.sayRevive("OPERATION")
	}
	if s.Doubts.OtherCaller > 0 {
		say("Done with other credentials: %s.", records(s.Doubts.OtherCaller))
		sayOtherCallerAdvice()
	}
	if first, ok := s.First[outcome.Conflict]; ok {
		say("A record in conflict was sent before with other content, which may stand. Make it and the flags as they were then, " +
			"with any correction sent from a rejects file, and run again. Give it a new ID only if it is a separate write. To see the earlier one:")
		say("  %s", s.next.journal("show", first.Operation))
	}
}

func sayOtherCallerAdvice() {
	say("Without --scope, the journal cannot tell a rotated key from another account. Adding --scope now would make every operation new.")
	say("For the same account, pass --same-account, which counts it as done.")
	say("For another account, pass --other-account inside the window, or give that account a --journal of its own.")
}

func (s *summary) adviseOnRefusals() {
	if s.Doubts.Fixable > 0 {
		say("Refused after an attempt that may have arrived: %s. Such a record can be corrected under the same ID and sent again. "+
			"It keeps its key, so it takes effect at most once.", records(s.Doubts.Fixable))
	}
	p := s.settings.Profile
	storesRefusals := s.journaled && !p.ErrorsFreeKey && p.Window > 0
	if s.Rejections.Blamed > 0 && storesRefusals && !s.flags.run.Reissue {
		say("The server may replay a refusal to the same request. If the cause has gone, as with a lack of funds, pass --reissue.")
	}
	if s.Rejections.Blamed > 0 && s.flags.input.Batch.Size > 0 {
		say("The API may have applied part of a batch that it rejected. Check with the provider before you send its records again.")
	}
	if s.Rejections.Unauthorized > 0 {
		s.adviseOnCredentials()
	}
}

func (s *summary) adviseOnCredentials() {
	someAreDone := s.journaled && s.Counts[outcome.Created]+s.Counts[outcome.AlreadyDone] > 0
	accountIsKnown := s.settings.Scope != "" || s.settings.SameAccount
	if someAreDone && !accountIsKnown {
		say("The API refused the credentials. Get new ones for the same account, and add --same-account so that what is done still counts.")
		return
	}
	say("The API refused the credentials. Get new ones.")
}

func (s *summary) adviseOnRerun() {
	promise := "what is done is not sent twice"
	if !s.journaled {
		promise = "every record is sent again"
	}
	unsent := s.notReached() + s.Counts[outcome.NotSent] - len(s.Held) + s.Rejections.ByProxy
	canFinish := unsent > 0 || s.Doubts.Retriable+s.Doubts.Answered > 0 || s.Incomplete
	blamed := s.Rejections.Blamed > 0
	switch {
	case s.flags.run.DryRun && s.Counts[outcome.WouldSend] > 0:
		s.next.sayRerun("This was a dry run. To send:")
	case canFinish:
		s.next.sayRerun("Run it again to finish; " + promise + ":")
	case s.Rejections.Unauthorized > 0 && !blamed:
		s.next.sayRerun("With new credentials, run it again; " + promise + ":")
	case s.Rejections.Throttled > 0 && !blamed:
		s.next.sayRerun("The server is throttling. Wait, or lower --rate, and run it again; " + promise + ":")
	case blamed && s.flags.input.Batch.Size > 0:
		s.next.sayRerun("Send what is missing, corrected, from a file of its own (--rejects writes one) with a new --batch-id. To try the batches unchanged:")
	case blamed || s.Doubts.Fixable > 0:
		s.next.sayRerun("Correct what was rejected and run it again; " + promise + ":")
		if files := s.flags.files; files.Rejects != "" {
			say("Or correct it in %s, and send that:", terminal.Quote(files.Rejects))
			say("  %s", s.next.sendRejects(files))
		}
	}
}

func (s *summary) adviseOnDoubts() {
	d := s.Doubts
	search := s.flags.run.Search
	if search == nil && d.Stuck+d.Answered+d.Fixable > 0 {
		say("If the API has a search, add --lookup and --lookup-match to the command, and it settles what is in doubt.")
	}
	switch {
	case d.Stuck > 0:
		s.next.sayResolve()
	case search != nil && d.Retriable+d.Answered > 0:
		say("An empty search is believed only %v after a record's last attempt (--lookup-after), so a rerun may need to wait that long.", search.After)
		say("If a record stays in doubt, correct --lookup, or ask the provider whether it took effect.")
		s.next.sayPendingAndVerdicts()
	case d.Answered > 0:
		say("If a rerun gets the same answer for what is in doubt, leave that unedited, and ask the provider whether it took effect.")
		s.next.sayPendingAndVerdicts()
	}
	if d.Unjournaled > 0 {
		sayUnjournaledDoubt(s.flags.input.Method)
	}
}

func sayUnjournaledDoubt(method string) {
	say("What is in doubt may have worked on an earlier attempt. It is not journaled, so there is nothing to resolve: look at the provider to see how it stands.")
	if method == http.MethodDelete {
		say("A 404 or a 410 after a lost answer means that the resource is gone, most likely by that attempt.")
	}
}
