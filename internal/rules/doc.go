// Package rules holds every decision about money, as pure functions over named states.
// It reads no clock, no journal and no request.
//
//   - [Standing] is what is known of an operation, and [Terms] what its API promises.
//   - [Decide] says what a request may do about an operation that the journal holds.
//   - [Course] follows one call's attempts, and says what each of them proves.
//   - [Standing.KeyForNewSend] and [Course.Conclude] say what becomes of the key.
//   - [Backlog] says what may be sent when no caller is waiting for it.
//   - The verdicts, such as [Standing.Abandon], say what an operator may change.
//
// What a response means is not decided here: a profile says that, and it comes in as [Evidence].
//
// docs/architecture.md has a diagram of the states, and docs/guarantees.md tells users
// the same rules.
package rules
