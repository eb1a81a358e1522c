// Package oncehttp makes a write to an HTTP API take effect once, through timeouts,
// crashes and reruns. When it cannot know what happened, it says so. It sends the write
// again only where the API's profile says that this is safe.
//
//	journal, err := oncehttp.OpenJournal("state/ops.db")
//	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banklyze()})
//	resp, err := client.Do(req.WithContext(oncehttp.WithOperation(ctx, "batch-42")))
//
// # Words
//
// An operation is one write as you mean it, however many attempts it takes. Each gets an
// idempotency key, by which the server recognises a repeat. The key is synced to the
// [Journal] before the first byte is sent, so every retry has it, even after a restart.
//
// An operation is pending, or in doubt, until there is proof of what happened. It is then
// done if it took effect, and rejected if it had none. Either way it is settled.
//
// A profile says how one API treats keys. A write is protected if the profile says that its
// key is honoured, and its window is how long the server remembers that key. A replay is the
// stored answer that the server gives to a repeat. A fingerprint is a hash of what a request
// means, which tells a repeat from a change. A scope is the account that a request acts for.
// An operation's sender is the one call that may send it at the moment.
//
// # Making a write
//
// Name each write with [WithOperation] if its job may be run again. You can then repeat the
// call safely, as long as the profile is right and the journal still has the operation.
// Without a name, a request that has succeeded and is made again is a new operation, as a
// second purchase of the same thing must be.
//
// Responses come back as they do from any client, but a status is weak proof: even a
// 200 may be a sign-in page. Read the [Result], from [ResultOf] or, under an SDK, from
// [Track]. It says whether the write is done, is in doubt, or had no effect.
//
// # Settling doubt
//
// [Transport.Reconcile] finishes pending operations in the background. Config.Lookup
// searches the provider for those that cannot be resent. [Journal.Abandon] stops a write
// that is no longer wanted, and [Journal.Overturn] lets one that came to nothing be made again.
package oncehttp
