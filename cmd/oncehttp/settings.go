package main

import (
	"cmp"
	"net/url"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/profile"
)

// clientFlags are shared by every command that sends.
type clientFlags struct{ client.Flags }

func (f *clientFlags) addTo(cmd *cobra.Command) {
	f.Retention = 90 * day
	f.Retry = oncehttp.RetryPolicy{AttemptTimeout: 30 * time.Second, MaxElapsed: 5 * time.Minute}

	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.Profile, "profile", "", "the API's profile: a built-in `NAME`, or a JSON file (default: ask on a terminal, and otherwise assume generic)")
	flags.StringArrayVarP(&f.Headers, "header", "H", nil, "a `HEADER`, as 'Name: value', or @FILE of them; also $"+request.HeadersEnv)
	flags.StringVar(&f.Scope, "scope", "", "the `NAME` of the account, so that its credentials can change; choose it before the first run")
	flags.StringArrayVar(&f.Formerly, "formerly", nil, "the `URL` as it was before the API moved, so that what was sent there counts; repeat for more moves")
	addJournalFlag(flags, &f.Journal)
	flags.BoolVar(&f.NoBodies, "no-bodies", false, "keep no request or response bodies in the journal")
	flags.Var((*span)(&f.Retention), "retention", "how long the journal keeps settled operations")
	flags.IntVar(&f.Retry.MaxAttempts, "max-attempts", 8, "make at most `N` attempts for an operation")
	flags.Var((*span)(&f.Retry.AttemptTimeout), "attempt-timeout", "how long an attempt may go without progress")
	flags.Var((*span)(&f.Retry.MaxElapsed), "max-elapsed", "how long an operation may take in all")
	group(cmd, "API and account", "profile", "header", "scope", "formerly")
	group(cmd, "Journal", "journal", "no-bodies", "retention")
	group(cmd, "Retries", "max-attempts", "attempt-timeout", "max-elapsed")
	must(cmd.RegisterFlagCompletionFunc("profile", cobra.FixedCompletions(profile.Names(), cobra.ShellCompDirectiveDefault)))
}

// addOtherAccount is for the commands that can meet a done operation.
func (f *clientFlags) addOtherAccount(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.OtherAccount, "other-account", false, "send what was done with other credentials, since these are another account's")
	cmd.Flags().BoolVar(&f.SameAccount, "same-account", false, "count what was done with other credentials as done, since they were this account's")
	cmd.MarkFlagsMutuallyExclusive("other-account", "same-account")
	group(cmd, "API and account", "other-account", "same-account")
}

// sayProtection tells what keeps a write from taking effect twice, where the user
// might expect more.
func sayProtection(s client.Settings, method string, u *url.URL) {
	protection, _ := s.Profile.Route(method, u.EscapedPath())
	switch protection {
	case profile.Unprotected, profile.Advisory:
		say("note: by the %s profile no key protects %s %s, so an operation in doubt will not be sent again",
			cmp.Or(s.Profile.Name, "given"), method, u.EscapedPath())
	case profile.Protected:
		sayAssumption(s)
	}
}

func sayAssumption(s client.Settings) {
	if s.AssumesProfile() {
		say("note: with no --profile, oncehttp assumes that the API honours Idempotency-Key. If it does not, a retry can make a duplicate: pass --profile keyless")
	}
}

func addJournalFlag(flags *pflag.FlagSet, given *string) {
	flags.StringVar(given, "journal", "", "the journal's `PATH`, or a postgres:// URL (default $"+client.JournalEnv+", or else in your state folder)")
}
