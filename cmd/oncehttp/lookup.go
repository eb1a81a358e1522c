package main

import (
	"errors"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/lookup"
)

// lookupFlags are for the commands that can ask the provider about what is in doubt.
type lookupFlags struct {
	url    string
	match  string
	escape lookup.Escape
	after  time.Duration
}

func (f *lookupFlags) addTo(cmd *cobra.Command) {
	f.after = 10 * time.Minute
	flags := cmd.Flags()
	flags.StringVar(&f.url, "lookup", "", "search this `URL` for what cannot be resent safely; it has {field} or {key}")
	flags.StringVar(&f.match, "lookup-match", "", "the `PLACE` of the results in the search's answer, such as data, or . for all of it")
	flags.Var((*span)(&f.after), "lookup-after", "how long after the last attempt an empty search is believed")
	choiceFlag(cmd, &f.escape, "lookup-escape", `how the search's query writes a quote in a quoted value: as \' or as ''`,
		map[string]lookup.Escape{"backslash": lookup.Backslash, "double": lookup.Double})
	group(cmd, "Lookups", "lookup", "lookup-match", "lookup-after", "lookup-escape")
}

// load returns nil if there is no --lookup. The headers were given for apiURL.
func (f *lookupFlags) load(cmd *cobra.Command, s client.Settings, apiURL string) (*lookup.Search, error) {
	describesSearch := f.match != "" || f.escape != lookup.NoEscape || cmd.Flags().Changed("lookup-after")
	switch {
	case f.url == "" && describesSearch:
		return nil, errors.New("--lookup-escape, --lookup-match and --lookup-after need --lookup")
	case f.url == "":
		return nil, nil
	case f.match == "":
		return nil, errors.New("--lookup needs --lookup-match: the place of the results in its answer, such as data, or . for all of it")
	}
	return lookup.New(lookup.Config{
		URL:        f.url,
		Match:      f.match,
		Escape:     f.escape,
		Headers:    s.Headers,
		HeadersFor: apiURL,
		Transport:  http.DefaultTransport,
		Timeout:    s.Retry.AttemptTimeout,
		After:      f.after,
		KnownToLag: cmd.Flags().Changed("lookup-after"),
	})
}
