package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

type requestFlags struct {
	clientFlags
	curlFlags
	op     string
	output string
	form   []string
}

func newRequest() *cobra.Command {
	var f requestFlags
	cmd := &cobra.Command{
		Use:   "request URL",
		Short: "Make one request that takes effect once",
		Long: `Make one request, and print the body of the response.

With --op, that name is the operation. Without it the content is, so the same
command run again sends nothing new: a second, identical write needs an --op.`,
		Example: `  oncehttp request "$API/v1/payouts" -d @payout.json --op payout-2041
  oncehttp request "$API/v1/notes" -u "$KEY:" --data-urlencode text@note.txt
  oncehttp request "$API/v1/deals/7/documents" -F file=@march.pdf -F type=bank`,
		Args:              wantArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.method, "request", "X", "", "the `METHOD` (default POST with a body, or else GET)")
	f.addCurlFlags(cmd)
	flags.StringArrayVarP(&f.form, "form", "F", nil, "a multipart `PART`: name=text or name=@FILE[;type=TYPE][;filename=NAME]")
	flags.StringVar(&f.op, "op", "", "the `NAME` of the operation (default: its content names it)")
	flags.StringVarP(&f.output, "output", "o", "", "write the exact response body to `FILE`, or with - to standard output")
	f.addOtherAccount(cmd)
	f.addTo(cmd)
	cmd.MarkFlagsMutuallyExclusive("data", "form")
	cmd.MarkFlagsMutuallyExclusive("data-urlencode", "form")
	completeWith(cmd, "request", methods)
	return cmd
}

var (
	reads   = []string{http.MethodGet, http.MethodHead, http.MethodOptions}
	methods = slices.Concat(reads, []string{http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete})
)

func (f *requestFlags) check(s client.Settings, call request.Call) error {
	switch {
	case !slices.Contains(methods, call.Method):
		return fmt.Errorf("-X must be one of %s", strings.Join(methods, ", "))
	case f.op != "" && s.HasKey():
		return fmt.Errorf("--op and the %s header both name the operation; pass one", s.Profile.Header)
	case f.form != nil && s.Headers.Header.Get("Content-Type") != "":
		return errors.New("with -F, Content-Type cannot be set: it carries the boundary")
	}
	return request.CheckURL(call.URL)
}

func (f *requestFlags) chosenMethod() string {
	usual := http.MethodGet
	if f.data != nil || f.form != nil {
		usual = http.MethodPost
	}
	return cmp.Or(strings.ToUpper(f.method), usual)
}

// load checks the flags together. The call that it returns has no body yet.
func (f *requestFlags) load(rawURL string) (client.Settings, request.Call, error) {
	call := request.Call{Method: f.chosenMethod(), URL: rawURL, Name: f.op}
	if err := f.authorize(&f.Flags); err != nil {
		return client.Settings{}, call, err
	}
	s, err := f.Load()
	if err != nil {
		return s, call, err
	}
	if err := f.check(s, call); err != nil {
		return s, call, err
	}
	u, _ := url.Parse(rawURL) // checked above
	s, err = s.At(request.RouteOf(u))
	return s, call, err
}

func (f *requestFlags) run(cmd *cobra.Command, rawURL string) error {
	s, call, err := f.load(rawURL)
	if err != nil {
		return err
	}
	content, contentType, err := request.BuildBody(f.data, f.form)
	if err != nil {
		return err
	}
	defer content.Close()
	call.Body = content.Open()
	call.ContentType = contentType
	// A sign-in page is no answer to a write. After a JSON body the library knows that.
	sendsJSON := contentType == "application/json" && s.Headers.Header.Get("Content-Type") == ""
	call.WantsJSON = !slices.Contains(reads, call.Method) && !sendsJSON
	out, err := openOutput(f.output)
	if err != nil {
		return err
	}

	journaled, err := client.IsJournaled(cmd.Context(), s, call)
	if err != nil {
		return nothingSent(err)
	}
	if journaled {
		return sendJournaled(cmd, s, call, out)
	}
	return sendUnjournaled(cmd.Context(), s, call, out)
}

func optionsFor(call request.Call) client.Options {
	return client.Options{Named: call.Name != "", HideAccept: call.WantsJSON}
}

// sendUnjournaled is for a read, a sign-in or a write that is safe to repeat. It creates no journal.
func sendUnjournaled(ctx context.Context, s client.Settings, call request.Call, out *os.File) error {
	c, err := client.NewBlank(ctx, s, optionsFor(call))
	if err != nil {
		return nothingSent(err)
	}
	defer closeJournal(c.Journal)
	facts, code := exchange(ctx, c, call, out)
	adviseUnjournaled(facts, call.Method)
	return code
}

func sendJournaled(cmd *cobra.Command, s client.Settings, call request.Call, out *os.File) error {
	ctx := cmd.Context()
	journal, err := s.OpenJournal(ctx, s.Location.Open)
	if err != nil {
		return nothingSent(err)
	}
	defer closeJournal(journal)
	u, _ := url.Parse(call.URL) // load has checked it
	s, err = chooseProfile(cmd, journal, s, u, true)
	if err != nil {
		return nothingSent(err)
	}
	c, err := client.New(journal, s, optionsFor(call))
	if err != nil {
		return nothingSent(err)
	}
	warnings, err := c.CheckMove(ctx)
	if err != nil {
		return nothingSent(err)
	}
	sayEach("warning", warnings)
	sayProtection(s, call.Method, u)

	facts, code := exchange(ctx, c, call, out)
	say("journal: %s", s.Location)
	if !facts.Journaled() && facts.Err == nil {
		// The profile that was just chosen calls it a read, or safe to repeat.
		adviseUnjournaled(facts, call.Method)
		return code
	}
	adviseOnRequest(facts, commands{cmd, s.Location}, call.Name != "" || s.HasKey())
	return code
}

// exchange makes the call, and prints the response and how it went.
func exchange(ctx context.Context, c *client.Client, call request.Call, out *os.File) (outcome.Facts, outcome.ExitCode) {
	stopper := send.NewStopper(ctx, stderr)
	defer stopper.Release()
	f, resp := c.Do(stopper.Sending, call, c.Preview(stopper.Sending, call))
	code := f.Outcome().ExitCode()
	if resp != nil {
		defer resp.Body.Close()
		if err := printBody(c, out, resp.Body); err != nil {
			say("the response was not written in full: %s", outcome.Describe(err))
			code = outcome.ExitUnfinished
		}
	}
	say("%s", c.Headers.Scrub(headline(f)))
	if f.JournalErr != nil {
		say("warning: %s", outcome.Describe(f.JournalErr))
		code = outcome.ExitUnfinished
	}
	return f, code
}

func headline(f outcome.Facts) string {
	var details []string
	if f.Status != 0 {
		details = append(details, fmt.Sprintf("status %d", f.Status))
	}
	if why := f.Explanation(); why != "" {
		details = append(details, why)
	}
	if !f.Journaled() && f.Outcome() != outcome.InDoubt {
		return strings.Join(details, ", ")
	}
	if f.After.BodyOmitted {
		details = append(details, "response not kept")
	}
	if f.After.Redacted {
		details = append(details, "secrets in the response are blanked")
	}
	if f.Err == nil && f.Journaled() {
		details = append(details, "operation "+f.After.ID)
	}
	return f.Outcome().Words() + ": " + strings.Join(details, ", ")
}

// openOutput runs before anything is sent, so that a bad path costs nothing. It
// returns nil if there is no --output.
func openOutput(path string) (*os.File, error) {
	switch path {
	case "":
		return nil, nil
	case "-":
		return os.Stdout, nil
	}
	return os.Create(path)
}

func printBody(c *client.Client, out *os.File, body io.Reader) error {
	if out != nil {
		_, err := io.Copy(out, body)
		return errors.Join(err, out.Close())
	}
	// An echoed credential is blanked in the head. The rest is streamed, whatever its size.
	head, err := io.ReadAll(io.LimitReader(body, client.MaxResponse))
	scrubbed := strings.NewReader(c.Headers.Scrub(string(head)))
	escaped, copyErr := terminal.Copy(os.Stdout, io.MultiReader(scrubbed, body))
	lacksNewline := len(head) > 0 && head[len(head)-1] != '\n'
	if lacksNewline && isTerminal(os.Stdout) {
		fmt.Fprintln(stdout)
	}
	if escaped {
		say("note: control characters in the response were escaped; --output keeps the exact bytes")
	}
	return cmp.Or(err, copyErr)
}
