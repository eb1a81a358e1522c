package main

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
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

func (f *resumeFlags) open(cmd *cobra.Command) (*client.Client, error) {
	s, err := f.Load()
	if err == nil {
		err = request.CheckURL(f.url)
	}
	if err != nil {
		return nil, err
	}
	if s.HasKey() {
		return nil, fmt.Errorf("%s cannot be set, since each operation has its own key", s.Profile.Header)
	}
	search, err := f.lookup.load(cmd, s, f.url)
	if err != nil {
		return nil, err
	}
	return client.New(cmd.Context(), s, client.Options{Open: s.Location.OpenExisting, Search: search})
}

func (f *resumeFlags) run(cmd *cobra.Command) error {
	c, err := f.open(cmd)
	if err != nil {
		return err
	}
	defer closeJournal(c.Journal)
	sayAssumption(c.Settings)
	stopper := send.NewStopper(cmd.Context(), stderr)
	defer stopper.Release()

	var t outcome.Tally
	code, others, steps := outcome.ExitDone, 0, map[outcome.Step]send.Resumed{}
	under, _ := url.Parse(f.url) // checked by open
	for item, err := range send.Resume(stopper.Sending, c, under) {
		switch r := item.Result; {
		case err != nil:
			say("oncehttp: %s", outcome.Describe(err))
			code = outcome.ExitUnfinished
		case item.LeftAlone:
			others++
		default:
			t.Add(r, outcome.Facts{})
			steps[item.Next] = item
			text := terminal.OneLine(fmt.Sprintf("%s  %-12s  %s", r.Operation, r.Outcome.Words(), r.Brief()))
			if err := f.out.either(r, text); err != nil {
				stopper.Stop(fmt.Errorf("standard output failed: %w", err))
			}
		}
		if cause := stopper.Cause(); cause != nil {
			say("stopped: %v", cause)
			code = outcome.ExitUnfinished
			break
		}
	}
	say("%s: %s", terminal.Plural(t.Total, "pending operation"), t.Line(fmt.Sprintf("%d created", t.Counts[outcome.Created])))
	if others > 0 {
		say("left alone, for another --url or --scope: %s", terminal.Plural(others, "pending operation"))
	}
	adviseOnResume(steps, commands{cmd, c.Location})
	return max(code, t.ExitCode())
}

// adviseOnResume has a word for each step that some operation needs.
func adviseOnResume(steps map[outcome.Step]send.Resumed, next commands) {
	for _, step := range slices.Sorted(maps.Keys(steps)) {
		switch item := steps[step]; step {
		case outcome.SendRest:
			say("What is partial was applied in part, and is not sent again. Its response says what failed: send only that, under a new name.")
		case outcome.Compare:
			say("The server holds other content under the key of what is in conflict. Ask the provider what stands. To see one: %s", next.journal("show", item.Result.Operation))
		case outcome.Wait:
			say("The API is throttling. Wait %s, then run this again.", aWhile(item.Wait))
		case outcome.Reissue, outcome.SendAgain:
			say("What was rejected had no effect. Correct it, and run its original command again.")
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

func aWhile(d time.Duration) string {
	if d <= 0 {
		return "a little"
	}
	return (d + time.Second - 1).Truncate(time.Second).String()
}
