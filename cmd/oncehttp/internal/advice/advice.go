// Package advice chooses what can finish a call's job. It does no I/O.
package advice

import (
	"errors"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/outcome"
)

// A Step is what the user should do next.
type Step int

// The steps.
const (
	None        Step = iota // it is done
	SendRest                // it is done in part
	NameAccount             // it is done, for other credentials
	Compare                 // its name or key belongs to another request
	Wait                    // it was throttled
	Reissue                 // the server replays its refusal
	SendAgain               // it had no effect
	Correct                 // it is in doubt, and a corrected request may take its place
	CheckAnswer             // it is in doubt, since a 2xx was not the API's success
	Repeat                  // it is in doubt, and its key makes a repeat safe
	Resolve                 // it is in doubt, and only the provider can tell
)

// For returns the step that follows a call.
func For(f outcome.Facts) Step {
	switch o := f.Outcome(); {
	case errors.Is(f.Err, outcome.ErrOtherCaller):
		return NameAccount
	case o == outcome.Conflict:
		return Compare
	case o == outcome.Partial:
		return SendRest
	case o.ExitCode() == outcome.ExitDone:
		return None
	case o == outcome.InDoubt && !f.MayRetry:
		return Resolve
	case f.Throttled():
		return Wait
	case o == outcome.InDoubt && f.Status/100 == 2:
		return CheckAnswer
	case f.Fixable():
		return Correct
	case o == outcome.InDoubt:
		return Repeat
	case f.After.Replayed && f.Err == nil:
		return Reissue
	}
	return SendAgain
}
