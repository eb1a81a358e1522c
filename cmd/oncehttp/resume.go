package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/stop"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/target"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

type resumeFlags struct {
	clientFlags
	url string
	out printer
}

func newResume() *cobra.Command {
	var f resumeFlags
	cmd := &cobra.Command{
		Use:   "resume --url URL",
		Short: "Send pending operations again from the journal",
		Long: `Send pending operations again from the journal, each under its key, with no need
for their input. Credentials are not stored, so give them again. They go only to
operations under --url and in --scope.`,
		Example:           "  oncehttp journal resume --url https://api.example.com -H @live.headers",
		Args:              wantArgs(0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	cmd.Flags().StringVar(&f.url, "url", "", "resume the operations at or under this `URL`")
	cmd.Flags().BoolVar(&f.out.json, "json", false, "print JSON, one object a line")
	f.addTo(cmd)
	must(cmd.MarkFlagRequired("url"))
	return cmd
}

var errNotSelected = errors.New("it is for another URL or scope")

func (f *resumeFlags) run(cmd *cobra.Command) error {
	s, err := f.Load()
	if err == nil {
		err = target.Check(f.url)
	}
	if err != nil {
		return err
	}
	if s.HasKey() {
		return fmt.Errorf("%s cannot be set, since each operation has its own key", s.Profile.Header)
	}
	c, err := client.New(cmd.Context(), s, client.Options{Open: s.Location.OpenExisting})
	if err != nil {
		return err
	}
	defer closeJournal(c.Journal)
	sayAssumption(s)
	stopper := stop.New(cmd.Context(), stderr)
	defer stopper.Release()

	authorize := func(req *http.Request, op oncehttp.Operation) error {
		if !f.selects(op) {
			return errNotSelected
		}
		c.Headers.Apply(req.Header)
		return nil
	}
	var t outcome.Tally
	code, others := outcome.ExitDone, 0
	for resumed, err := range c.Transport.Resume(stopper.Sending, oncehttp.Filter{}, authorize) {
		switch {
		case err != nil:
			say("oncehttp: %s", outcome.Describe(err))
			code = outcome.ExitUnfinished
		case !f.selects(resumed.Operation):
			others++
		default:
			r := resumedResult(c, resumed)
			t.Add(r, outcome.Facts{})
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
	return max(code, t.ExitCode())
}

// selects keeps one account's credentials from the operations of another, which
// may share the journal.
func (f *resumeFlags) selects(op oncehttp.Operation) bool {
	prefix, _ := url.Parse(f.url) // checked by run
	u, err := url.Parse(op.URL)
	return err == nil && op.Scope == f.Scope && target.Origin(u) == target.Origin(prefix) &&
		strings.HasPrefix(u.EscapedPath()+"/", strings.TrimSuffix(prefix.EscapedPath(), "/")+"/")
}

var skipAdvice = map[oncehttp.SkipReason]string{
	oncehttp.SkipExpired:      "its window has closed; ask the provider, then use journal resolve",
	oncehttp.SkipUnprotected:  "no key protects a repeat; ask the provider, then use journal resolve",
	oncehttp.SkipBodyOmitted:  "its body was not stored; run the original command again",
	oncehttp.SkipOtherProfile: "it was sent under another profile; pass that --profile",
	oncehttp.SkipOtherSender:  "another process is sending it",
}

func resumedResult(c *client.Client, resumed oncehttp.Resumed) outcome.Result {
	op := resumed.Operation
	f := outcome.Facts{Before: oncehttp.Result{ID: op.ID, Key: op.Key, InDoubt: true}, Err: resumed.Err}
	f.After = f.Before
	if resumed.Response != nil {
		f.After, _ = oncehttp.ResultOf(resumed.Response)
		f.Status = resumed.Response.StatusCode
	} else if f.Err == nil {
		f.Err = errors.New("nothing was sent: " + cmp.Or(skipAdvice[resumed.Skipped], string(resumed.Skipped)))
	}
	r := c.Result(f, resumed.Response)
	r.ID = op.Name
	return r
}
