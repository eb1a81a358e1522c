// Package otelonce reports what an oncehttp Transport does to OpenTelemetry.
//
//	hooks, err := otelonce.Hooks()
//	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Hooks: []oncehttp.Hooks{hooks}})
//
// Each call gets a span, with an HTTP client span under it for each attempt. Metrics
// count attempts, retries, replays, conflicts and calls that end in doubt, and time
// calls, attempts and waits for a rate limit. [ObserveJournal] adds gauges of what is pending.
// docs/observability.md lists them all.
//
// No metric holds a key, name, ID or path, and every label has a bounded set of
// values. Spans hold the path and the operation's ID, but its name and key only
// under [WithNamesAndKeys].
package otelonce
