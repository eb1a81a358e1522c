package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/probe"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

type probeFlags struct {
	curlFlags
	client  client.Flags
	config  probe.Config
	changed string
	refused string
	output  string
	yes     bool
}

var writeMethods = []string{http.MethodPost, http.MethodPut, http.MethodPatch}

func newProbe() *cobra.Command {
	var f probeFlags
	f.client.Retry = oncehttp.RetryPolicy{MaxAttempts: 1, AttemptTimeout: 30 * time.Second}
	cmd := &cobra.Command{
		Use:   "probe URL -d @SAMPLE",
		Short: "Find out how an API treats keys, and write its profile",
		Long: `Send a few writes to a provider's test environment, to find out how it treats
idempotency keys. They make real resources, so nothing is sent until you agree.

It prints what it saw and what it could not learn, and writes a profile. With
--profile it checks that profile, and exits with 1 if the API disagrees.`,
		Example: `  oncehttp probe https://test.example.com/v1/orders -d @sample.json
  oncehttp probe "$URL" -d @sample.json -H @test.headers --profile stripe --yes`,
		Args:              wantArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	f.addCurlFlags(cmd)
	flags.StringVarP(&f.method, "request", "X", "", "the `METHOD` (default POST)")
	flags.StringArrayVarP(&f.client.Headers, "header", "H", nil, "a `HEADER`, as 'Name: value', or @FILE of them; also $"+request.HeadersEnv)
	flags.StringVar(&f.changed, "changed", "", "another `BODY` that the API accepts, or @FILE (default: the sample with one value changed)")
	flags.StringVar(&f.refused, "refused", "", "a `BODY` that the API refuses, or @FILE (default: an empty or broken one)")
	flags.StringVar(&f.client.Profile, "profile", "", "the profile to check: a built-in `NAME`, or a JSON file")
	flags.StringVar(&f.config.KeyHeader, "key-header", "", "the `HEADER` for the key (default Idempotency-Key)")
	flags.StringVar(&f.config.KeyField, "key-field", "", "the `FIELD` of the body for the key, in place of a header")
	flags.StringVarP(&f.output, "output", "o", "", "write the profile to this new `FILE` (default profile.json, or none with --profile)")
	flags.Var((*span)(&f.client.Retry.AttemptTimeout), "attempt-timeout", "how long a request may take")
	flags.BoolVar(&f.yes, "yes", false, "agree to the resources that it may create")
	cmd.MarkFlagsOneRequired("data", "data-urlencode")
	cmd.MarkFlagsMutuallyExclusive("profile", "key-header", "key-field")
	completeWith(cmd, "request", writeMethods)
	return cmd
}

func (f *probeFlags) load(url string) (probe.Config, error) {
	cfg := f.config
	cfg.URL = url
	cfg.Method = cmp.Or(strings.ToUpper(f.method), http.MethodPost)
	if !slices.Contains(writeMethods, cfg.Method) {
		return cfg, fmt.Errorf("-X must be one of %s", strings.Join(writeMethods, ", "))
	}
	if err := f.authorize(&f.client); err != nil {
		return cfg, err
	}
	s, err := f.client.Load()
	if err != nil {
		return cfg, err
	}
	cfg.Headers = s.Headers
	cfg.Timeout = s.Retry.AttemptTimeout
	if !s.AssumesProfile() {
		cfg.Claim = &s.Profile
	}
	cfg.Sample, cfg.ContentType, err = request.ReadBody(f.data...)
	if err != nil {
		return cfg, err
	}
	cfg.Changed, err = optionalBody(f.changed)
	if err != nil {
		return cfg, err
	}
	cfg.Refused, err = optionalBody(f.refused)
	return cfg, err
}

// optionalBody returns nil for a flag that was not given.
func optionalBody(arg string) ([]byte, error) {
	if arg == "" {
		return nil, nil
	}
	body, _, err := request.ReadBody(request.Data{Arg: arg})
	return body, err
}

func (f *probeFlags) run(cmd *cobra.Command, url string) error {
	cfg, err := f.load(url)
	if err != nil {
		return err
	}
	p, err := probe.New(cfg)
	if err != nil {
		return err
	}
	if cfg.Claim == nil {
		f.output = cmp.Or(f.output, "profile.json")
	}
	if f.output != "" {
		if err := probe.CheckPath(f.output); err != nil {
			return err
		}
	}
	say("Probing %s.", p.Target())
	say("This sends at most %d requests, and may create up to %[1]d resources (or %[1]d times what the sample creates). Use a test environment.", probe.MaxRequests)
	if err := f.confirm(); err != nil {
		return err
	}

	stopper := send.NewStopper(cmd.Context(), stderr)
	defer stopper.Release()
	report := p.Run(stopper.Starting)
	printReport(report, cfg.Claim != nil)
	saved := f.save(report)
	switch {
	case len(report.Disagreements) > 0:
		return outcome.ExitRejected
	case report.Unfinished || !saved:
		return outcome.ExitUnfinished
	}
	return outcome.ExitDone
}

func (f *probeFlags) confirm() error {
	if f.yes {
		return nil
	}
	if !isTerminal(os.Stdin) || !isTerminal(os.Stderr) {
		return errors.New("nothing was sent; pass --yes to agree")
	}
	fmt.Fprint(stderr, "Go on? [y/N] ")
	line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // no answer is no
	word := strings.ToLower(strings.TrimSpace(line))
	if word != "y" && word != "yes" {
		return errors.New("nothing was sent")
	}
	return nil
}

func printLine(format string, args ...any) {
	fmt.Fprintln(stdout, terminal.OneLine(fmt.Sprintf(format, args...)))
}

// printReport says, with checked, whether the API agrees with the profile that was given.
func printReport(r probe.Report, checked bool) {
	printLine("Seen")
	for _, e := range r.Exchanges {
		printLine("  %-25s %s", e.Request, e.Answer)
	}
	printFindings("Learned", r.Findings, true)
	printFindings("Not learned", r.Findings, false)

	knowsOfKeys := r.Findings[0].Learned // the first asks whether they are honoured
	switch {
	case len(r.Disagreements) > 0:
		fmt.Fprintln(stdout, "\nThe API disagrees with the profile")
		for _, text := range r.Disagreements {
			printLine("  %s", text)
		}
	case checked && knowsOfKeys:
		fmt.Fprintln(stdout, "\nWhat was learned agrees with the profile.")
	case checked:
		fmt.Fprintln(stdout, "\nThe profile could not be checked.")
	}
}

func printFindings(heading string, all []probe.Finding, learned bool) {
	findings := slices.DeleteFunc(slices.Clone(all), func(f probe.Finding) bool { return f.Learned != learned })
	if len(findings) > 0 {
		fmt.Fprintf(stdout, "\n%s\n", heading)
	}
	for _, finding := range findings {
		printLine("  %s", finding.Question)
		printLine("    %s", finding.Answer)
	}
}

// save reports false if a profile was wanted and not written.
func (f *probeFlags) save(r probe.Report) bool {
	if f.output == "" {
		return true
	}
	if r.Profile == nil {
		say("No profile was written.")
		return false
	}
	if err := probe.Save(f.output, *r.Profile); err != nil {
		say("oncehttp: the profile was not written: %v", err)
		return false
	}
	say("Wrote a profile: use it with --profile %s", terminal.Quote(f.output))
	if r.Protects {
		say("It trusts keys on this route alone, and for %d minutes. Set its window and routes from the provider's documentation.", probe.Window/time.Minute)
	} else {
		say("It trusts keys on no route, so a write in doubt is never sent again.")
	}
	return true
}
