// Package outcome says what became of a call, from what is known of it. It does no I/O.
package outcome

import (
	"fmt"
	"strings"
)

// An Outcome is what became of a record or request. The values are output.
type Outcome string

// The outcomes.
const (
	Created     Outcome = "created"
	AlreadyDone Outcome = "already_done"
	Resent      Outcome = "resent"  // done for other credentials, then accepted for these
	Repeat      Outcome = "repeat"  // of an earlier record in the same input
	Partial     Outcome = "partial" // the server applied some of it
	Rejected    Outcome = "rejected"
	Conflict    Outcome = "conflict"
	InDoubt     Outcome = "in_doubt"
	NotSent     Outcome = "not_sent"
	WouldSend   Outcome = "would_send"
)

// Words is the outcome in a sentence.
func (o Outcome) Words() string { return strings.ReplaceAll(string(o), "_", " ") }

// IsDone reports whether the whole write took effect.
func (o Outcome) IsDone() bool { return o == Created || o == AlreadyDone || o == Resent }

// ExitCode is the least that a run with this outcome exits with.
func (o Outcome) ExitCode() ExitCode {
	switch o {
	case Rejected, Partial, Conflict:
		return ExitRejected
	case InDoubt, NotSent:
		return ExitUnfinished
	}
	return ExitDone
}

// An ExitCode ends a command that has already explained itself. Any other error
// means ExitUsage, so none may be returned once something was sent.
type ExitCode int

// The exit codes. Of two, the higher wins.
const (
	ExitDone       ExitCode = 0
	ExitRejected   ExitCode = 1
	ExitUsage      ExitCode = 2
	ExitUnfinished ExitCode = 3
)

func (c ExitCode) Error() string { return fmt.Sprintf("exit code %d", int(c)) }
