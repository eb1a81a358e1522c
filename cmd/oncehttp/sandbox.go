package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

type sandboxFlags struct {
	dialect  oncehttptest.Dialect
	faults   float64
	kinds    []string
	limit    oncehttptest.RateLimit
	negative string
	port     uint16
}

func newSandbox() *cobra.Command {
	f := sandboxFlags{dialect: oncehttptest.Generic}
	cmd := &cobra.Command{
		Use:   "sandbox",
		Short: "Run a local API to try the other commands on",
		Long: `Run an API on loopback that treats keys as a provider does, until Ctrl-C. It
prints its URL and, on exit, how many effects it saw: one a record, whatever
went wrong.

Every path takes JSON, a form or an upload, by any method. GET PATH?FIELD=VALUE
lists under "data" what was written to PATH with that value. The keyless
profile ignores keys, and its search is two seconds behind.

Kinds of fault, for --fault-kinds:
  by default  drop-before-commit, drop-after-commit, error-before-commit,
              error-after-commit, too-many-requests, slow-commit, cut-body
  on request  refuse-retry, relay-error, sign-in-page, throttle-in-200,
              throttle-in-403, compressed

Kinds of rate limit, for --rate-limit-kind:
  announced    fixed windows, with RateLimit headers on every answer
  retry-after  fixed windows, with Retry-After on a 429
  bucket       a token bucket, and a 429 with no header
  penalty      the same, and a refused request uses up quota too`,
		Example: `  oncehttp sandbox --profile banklyze --faults 0.3 --port 8080
  oncehttp sandbox --faults 0.3 --fault-kinds all --reject-negative amount
  oncehttp sandbox --rate-limit 20 --rate-limit-kind bucket`,
		Args:              wantArgs(0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return f.run(cmd.Context()) },
	}
	dialects := map[string]oncehttptest.Dialect{}
	for _, d := range append(oncehttptest.Dialects(), oncehttptest.Keyless) {
		dialects[string(d)] = d
	}
	choiceFlag(cmd, &f.dialect, "profile", "the `NAME` of the provider to act as (default generic)", dialects)
	cmd.Flags().Float64Var(&f.faults, "faults", 0, "the `SHARE` of writes, from 0 to 1, that meet a fault")
	cmd.Flags().StringSliceVar(&f.kinds, "fault-kinds", nil, "the `KINDS` of fault to draw from, with commas between, or all")
	completeWith(cmd, "fault-kinds", kindNames())
	cmd.Flags().IntVar(&f.limit.Requests, "rate-limit", 0, "refuse more than `N` requests a second with 429 (default: no limit)")
	choiceFlag(cmd, &f.limit.Kind, "rate-limit-kind", "the `KIND` of rate limit (default announced)", limitKinds)
	cmd.Flags().StringVar(&f.negative, "reject-negative", "", "reject a write whose `FIELD` is a negative number")
	cmd.Flags().Uint16Var(&f.port, "port", 0, "the `PORT` to listen on (default: any free one)")
	return cmd
}

var limitKinds = map[string]oncehttptest.LimitKind{
	"announced":   oncehttptest.LimitAnnounced,
	"retry-after": oncehttptest.LimitRetryAfter,
	"bucket":      oncehttptest.LimitBucket,
	"penalty":     oncehttptest.LimitPenalty,
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z0-9])`)

// kindName spells ThrottleIn200 as throttle-in-200.
func kindName(f oncehttptest.Fault) string {
	return strings.ToLower(wordStart.ReplaceAllString(f.String(), "$1-$2"))
}

func kindNames() []string {
	names := []string{"all"}
	for _, f := range oncehttptest.Faults() {
		names = append(names, kindName(f))
	}
	return names
}

func (f *sandboxFlags) newAPI() (*oncehttptest.API, error) {
	if valid := f.faults >= 0 && f.faults <= 1; !valid {
		return nil, errors.New("--faults must be from 0 to 1")
	}
	if f.limit.Requests < 0 {
		return nil, errors.New("--rate-limit must not be negative")
	}
	if f.limit.Requests == 0 && f.limit.Kind != "" {
		return nil, errors.New("--rate-limit-kind needs a limit, such as --rate-limit 20")
	}
	var kinds []oncehttptest.Fault
	for _, name := range f.kinds {
		name = strings.ToLower(strings.TrimSpace(name))
		named := slices.DeleteFunc(oncehttptest.Faults(), func(kind oncehttptest.Fault) bool {
			return name != "all" && name != kindName(kind)
		})
		if len(named) == 0 {
			return nil, fmt.Errorf("--fault-kinds has no kind %q: want one of %s", name, strings.Join(kindNames(), ", "))
		}
		kinds = append(kinds, named...)
	}

	api := oncehttptest.NewAPI(f.dialect)
	api.SetRateLimit(f.limit)
	switch {
	case kinds == nil:
		api.InjectRandom(f.faults, rand.Uint64())
	case f.faults == 0:
		return nil, errors.New("--fault-kinds needs a share of writes, such as --faults 0.3")
	default:
		api.InjectRandomFrom(f.faults, rand.Uint64(), kinds...)
	}
	if f.negative != "" {
		api.SetCheck(oncehttptest.RejectNegative(f.negative))
	}
	return api, nil
}

func (f *sandboxFlags) run(ctx context.Context) error {
	api, err := f.newAPI()
	if err != nil {
		return err
	}

	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", f.port))
	if err != nil {
		return err
	}
	server := &http.Server{Handler: api, ReadHeaderTimeout: time.Minute}
	context.AfterFunc(ctx, func() { server.Close() })

	url := "http://" + listener.Addr().String()
	fmt.Fprintln(stdout, url)
	say("Ctrl-C stops the sandbox. Try: oncehttp send FILE --url %s%s --profile %s", url, f.dialect.Path(), f.dialect)
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	fmt.Fprintf(stdout, "%s from %s\n", terminal.Plural(api.EffectCount(), "effect"), terminal.Plural(api.Requests(), "request"))
	if f.limit.Requests > 0 {
		fmt.Fprintf(stdout, "%s over the rate limit\n", terminal.Plural(api.RateLimited(), "request"))
	}
	return nil
}
