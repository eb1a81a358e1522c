// Package model is a state-machine test of the whole library, through its public API.
//
// Each history draws a program's set-up, and then a sequence of steps: calls, corrections,
// faults, kills, failed writes to the journal, clock jumps, new tokens, passes of Resume and
// Reconcile, and an operator's verdicts. After each step, what the program was told and what
// the journal says are held against the provider's own record. A history that fails is
// shrunk and printed.
//
// The client and server are net/http's own. They talk over connections in memory, so
// that a simulated clock can skip every wait.
//
// The seed is fixed. To try other histories:
//
//	go test ./tests/model -rapid.seed 7 -rapid.checks 5000
package model
