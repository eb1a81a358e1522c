package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/headers"
	"github.com/oncehttp/oncehttp/profile"
)

// clientFlags are shared by every command that sends.
type clientFlags struct {
	profile, journal, scope string
	headers                 []string
	noBodies, otherAccount  bool
	retention               span
	retry                   oncehttp.RetryPolicy
}

func (f *clientFlags) addTo(cmd *cobra.Command) {
	f.retention = span(90 * day)
	f.retry = oncehttp.RetryPolicy{AttemptTimeout: 30 * time.Second, MaxElapsed: 5 * time.Minute}

	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.profile, "profile", "generic", "the API's profile: a built-in `NAME`, or a JSON file")
	flags.StringArrayVarP(&f.headers, "header", "H", nil, "a `HEADER`, as 'Name: value', or @FILE of them; also $"+headers.Env)
	flags.StringVar(&f.scope, "scope", "", "the `NAME` of the account, so that its credentials can change; choose it before the first run")
	addJournalFlag(flags, &f.journal)
	flags.BoolVar(&f.noBodies, "no-bodies", false, "keep no request or response bodies in the journal")
	flags.Var(&f.retention, "retention", "how long the journal keeps settled operations")
	flags.IntVar(&f.retry.MaxAttempts, "max-attempts", 8, "make at most `N` attempts for an operation")
	flags.Var((*span)(&f.retry.AttemptTimeout), "attempt-timeout", "how long an attempt may go without progress")
	flags.Var((*span)(&f.retry.MaxElapsed), "max-elapsed", "how long an operation may take in all")
	must(cmd.RegisterFlagCompletionFunc("profile", cobra.FixedCompletions(profile.Names(), cobra.ShellCompDirectiveDefault)))
}

// addOtherAccount is for the commands that can meet a done operation.
func (f *clientFlags) addOtherAccount(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.otherAccount, "other-account", false, "send what was done with other credentials, since these are another account's")
}

// settings are clientFlags, checked and loaded.
type settings struct {
	profile      profile.Profile
	headers      headers.Set
	scope        string
	otherAccount bool
	location     location
	options      []oncehttp.JournalOption
	retry        oncehttp.RetryPolicy
}

func (f *clientFlags) load() (s settings, err error) {
	if f.retry.MaxAttempts < 1 {
		return s, errors.New("--max-attempts must be at least 1")
	}
	s = settings{scope: f.scope, otherAccount: f.otherAccount, retry: f.retry}
	s.options = append(s.options, oncehttp.WithRetention(time.Duration(f.retention)))
	if f.noBodies {
		s.options = append(s.options, oncehttp.WithoutBodies())
	}
	if s.profile, err = loadProfile(f.profile); err != nil {
		return s, err
	}
	if s.headers, err = headers.Load(os.Getenv(headers.Env), f.headers); err != nil {
		return s, err
	}
	s.location, err = locate(f.journal)
	return s, err
}

// hasKey reports whether the user's headers include an idempotency key.
func (s settings) hasKey() bool { return s.headers.Header.Get(s.profile.Header) != "" }

func loadProfile(name string) (profile.Profile, error) {
	if p, ok := profile.Lookup(name); ok {
		return p, nil
	}
	data, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return profile.Profile{}, fmt.Errorf("--profile %q is neither a file nor one of %s", name, strings.Join(profile.Names(), ", "))
	} else if err != nil {
		return profile.Profile{}, err
	}
	p, err := profile.Parse(data)
	if err != nil {
		return p, fmt.Errorf("%s: %w", name, err)
	}
	return p, nil
}
