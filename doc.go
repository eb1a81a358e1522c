// Package oncehttp makes a write to an HTTP API take effect once, through
// timeouts, crashes and reruns, or says exactly which operation is in doubt.
//
//	journal, err := oncehttp.OpenJournal("state/ops.db")
//	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banklyze()})
//	resp, err := client.Do(req.WithContext(oncehttp.WithOperation(ctx, "batch-42")))
//
// An operation is one logical write, however many attempts it takes. Each gets an
// idempotency key, which is synced to the [Journal] before the first byte is sent.
// A profile says how one API treats keys, and for how long it remembers them: its
// window. A fingerprint of the request tells a repeat from a change.
//
// A job that may be run again should name its operations with [WithOperation].
// Without a name, a request that has succeeded and is made again is a new
// operation, as a second purchase of the same thing must be.
//
// Responses come back as they do from any client, but a status is weak proof: even a
// 200 may be a sign-in page. Read the [Result], from [ResultOf] or, under an SDK, from
// [Track]. It says whether the write is done, is in doubt, or had no effect.
//
// Repeating a named call is always safe. [Transport.Reconcile] finishes pending
// operations in the background, and Config.Lookup asks the provider about those that
// cannot be resent.
package oncehttp
