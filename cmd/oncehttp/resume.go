package main

import (
	"fmt"
	"maps"
	"net/url"
	"slices"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

type resumeFlags struct {
	clientFlags
	lookup lookupFlags
	url    string
	out    printer
}

func newResume() *cobra.Command {
	var f resumeFlags
	cmd := &cobra.Command{
		Use:   "resume --url URL",
		Short: "Send pending operations again from the journal",
		Long: `Send pending operations again from the journal, each under its key, with no need
for their input. Credentials are not stored, so give them again. They go only to
operations under --url and in --scope.

With --lookup, it searches the API for those that cannot be resent safely.`,
		Example: `  oncehttp journal resume --url "$API" --profile banked -H @live.headers
  oncehttp journal resume --url "$API" --profile keyless \
    --lookup "$API/v1/orders?ref={ref}" --lookup-match data`,
		Args:              wantArgs(0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	cmd.Flags().StringVar(&f.url, "url", "", "resume the operations at or under this `URL`")
	cmd.Flags().BoolVar(&f.out.json, "json", false, "print JSON, one object a line")
	f.lookup.addTo(cmd)
	f.addTo(cmd)
	must(cmd.MarkFlagRequired("url"))
	return cmd
}

func (f *resumeFlags) run(cmd *cobra.Command) error {
	s, err := f.Load()
	if err != nil {
		return err
	}
	if err := request.CheckURL(f.url); err != nil {
		return err
	}
	under, _ := url.Parse(f.url) // checked above
	s, err = s.At(request.RouteOf(under))
	if err != nil {
		return err
	}
	if s.HasKey() {
		return fmt.Errorf("%s cannot be set, since each operation has its own key", s.Profile.Header)
	}
	search, err := f.lookup.load(cmd, s, f.url)
	if err != nil {
		return err
	}

	journal, err := s.OpenJournal(cmd.Context(), s.Location.OpenExisting)
	if err != nil {
		return err
	}
	defer closeJournal(journal)
	s, err = chooseProfile(cmd, journal, s, under, true)
	if err != nil {
		return err
	}
	c, err := client.New(journal, s, client.Options{Search: search})
	if err != nil {
		return err
	}
	sayAssumption(s)
	return f.resumeAll(cmd, c)
}

func (f *resumeFlags) resumeAll(cmd *cobra.Command, c *client.Client) outcome.ExitCode {
	stopper := send.NewStopper(cmd.Context(), stderr)
	defer stopper.Release()
	var tally report.Tally
	leftAlone := 0
	examples := map[outcome.Step]outcome.Report{} // of each step that some operation needs
	for r, err := range send.Resume(stopper.Sending, c) {
		switch {
		case err != nil:
			say("oncehttp: %s", outcome.Describe(err))
			tally.Incomplete = true
		case r.LeftAlone:
			leftAlone++
		default:
			tally.Add(r.Report)
			examples[outcome.NextStep(r.Facts)] = r.Report
			text := fmt.Sprintf("%s  %-12s  %s", r.Operation, r.Outcome.Words(), r.Brief())
			if r.MayBeDuplicate {
				text += " (may be a duplicate)"
			}
			if err := f.out.either(r.Result, text); err != nil {
				stopper.Stop(fmt.Errorf("standard output failed: %w", err))
			}
		}
		if cause := stopper.Cause(); cause != nil {
			say("stopped: %v", cause)
			tally.Incomplete = true
			break
		}
	}

	created := fmt.Sprintf("%d created", tally.Counts[outcome.Created])
	say("%s: %s", terminal.Plural(tally.Total, "pending operation"), tally.Line(created))
	if leftAlone > 0 {
		say("left alone, for another --url or --scope: %s", terminal.Plural(leftAlone, "pending operation"))
	}
	if n := len(tally.MayBeDuplicates); n > 0 {
		say("May have been made twice: %s.", terminal.Plural(n, "operation"))
		sayDuplicateAdvice()
	}
	next := commands{cmd, c.Location}
	if tally.Accepted > 0 {
		say("Only accepted, with status 202: %s.", terminal.Plural(tally.Accepted, "operation"))
		next.sayOverturn("OPERATION")
	}
	adviseOnResume(examples, next)
	return tally.ExitCode()
}

// adviseOnResume has a word for each step that some operation needs.
func adviseOnResume(examples map[outcome.Step]outcome.Report, next commands) {
	for _, step := range slices.Sorted(maps.Keys(examples)) {
		example := examples[step]
		switch step {
		case outcome.SendRest:
			say("What is partial was applied in part, and is not sent again. Its response says what failed: send only that, under a new name.")
		case outcome.Compare:
			say("The server holds other content under the key of what is in conflict. Ask the provider what stands. To see one: %s", next.journal("show", example.Operation))
		case outcome.Wait:
			say("The API is throttling. Wait %s, then run this again.", aWhile(example.Facts.After.RetryAfter))
		case outcome.Reissue, outcome.SendAgain:
			say("What was rejected had no effect. Correct it, and run its original command again.")
		case outcome.Revive:
			next.sayRevive(example.Operation)
		case outcome.Correct:
			say("A refusal left something in doubt, since an earlier attempt may have worked. Correct it and run its original command again: it goes under the same key.")
		case outcome.CheckAnswer:
			say("A 2xx held an error or a web page, so it proves nothing. Check the credentials and the network, then run this again.")
		case outcome.RunAgain:
			say("What is in doubt may have taken effect. Deal with the cause beside it and run this again, or ask the provider whether it did.")
			next.sayVerdicts("OPERATION")
		case outcome.Resolve:
			next.sayResolve()
		}
	}
}
