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
	op, output string
	form       []string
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

func (f *requestFlags) run(cmd *cobra.Command, rawURL string) error {
	call := request.Call{Method: http.MethodGet, URL: rawURL, Name: f.op}
	if f.data != nil || f.form != nil {
		call.Method = http.MethodPost
	}
	call.Method = cmp.Or(strings.ToUpper(f.method), call.Method)
	if err := f.authorize(&f.Flags); err != nil {
		return err
	}
	s, err := f.Load()
	if err == nil {
		err = f.check(s, call)
	}
	if err != nil {
		return err
	}
	content, contentType, err := request.BuildBody(f.data, f.form)
	if err != nil {
		return err
	}
	defer content.Close()
	call.Body, call.ContentType = content.Open(), contentType
	// A sign-in page is no answer to a write. After a JSON body the library knows that.
	call.WantsJSON = !slices.Contains(reads, call.Method) && (contentType != "application/json" || s.Headers.Header.Get("Content-Type") != "")
	out, err := openOutput(f.output)
	if err != nil {
		return err
	}

	u, _ := url.Parse(rawURL) // checked above
	opts := client.Options{Open: client.OpenEmpty, Named: f.op != "", HideAccept: call.WantsJSON}
	c, err := client.New(cmd.Context(), s, opts)
	if err != nil {
		return fmt.Errorf("%w; nothing was sent", err)
	}
	defer closeJournal(c.Journal)
	// Only the library can tell a write from a sign-in or a query, which need no journal.
	preview := c.Preview(cmd.Context(), call)
	journaled := preview.Before.ID != "" || preview.Err != nil
	if journaled {
		opts.Open = s.Location.Open
		if c, err = client.New(cmd.Context(), s, opts); err != nil {
			return fmt.Errorf("%w; nothing was sent", err)
		}
		defer closeJournal(c.Journal)
		sayProtection(s, call.Method, u)
	}

	stopper := send.NewStopper(cmd.Context(), stderr)
	defer stopper.Release()
	facts, code := exchange(stopper.Sending, c, call, out)
	if journaled {
		say("journal: %s", s.Location)
		f.advise(facts, commands{cmd, s.Location}, s.HasKey())
	} else {
		adviseUnjournaled(facts, call.Method)
	}
	return code
}

// exchange makes the call, and prints the response and how it went.
func exchange(ctx context.Context, c *client.Client, call request.Call, out *os.File) (outcome.Facts, outcome.ExitCode) {
	f := c.Preview(ctx, call)
	resp := c.Do(ctx, call, &f)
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
	if f.After.ID == "" && f.Outcome() != outcome.InDoubt {
		return strings.Join(details, ", ")
	}
	if f.After.BodyOmitted {
		details = append(details, "response not kept")
	}
	if f.After.Redacted {
		details = append(details, "secrets in the response are blanked")
	}
	if f.Err == nil && f.After.ID != "" {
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
	head, err := io.ReadAll(io.LimitReader(body, client.MaxResponse))
	escaped, copyErr := terminal.Copy(os.Stdout, io.MultiReader(strings.NewReader(c.Headers.Scrub(string(head))), body))
	if len(head) > 0 && head[len(head)-1] != '\n' && isTerminal(os.Stdout) {
		fmt.Fprintln(stdout)
	}
	if escaped {
		say("note: control characters in the response were escaped; --output keeps the exact bytes")
	}
	return cmp.Or(err, copyErr)
}
