// Package profile describes how an HTTP API handles idempotency keys, and reads
// its responses accordingly.
//
// A [Profile] is plain data. Take a built-in one such as [Banklyze] or
// [Generic], adjust the copy, write your own, or load one from JSON with
// [Parse]. Its methods are pure functions: [Profile.Route] says whether a key
// protects a request, [Profile.HeaderValue] checks a key, and
// [Profile.Classify] says what a response means.
//
// The structs here will gain fields as more APIs need them. A new field's zero value keeps
// the behaviour described here, so name the fields in literals.
package profile
