package outcome

import "errors"

// A Step is what the user should do next.
type Step int

// The steps. What the command can do by itself comes before what takes a person.
const (
	NoStep      Step = iota // it is done
	Wait                    // it was throttled
	RunAgain                // it is in doubt, and its key makes a repeat safe
	CheckAnswer             // it is in doubt, since a 2xx was not the API's success
	Correct                 // it is in doubt, and a corrected request may take its place
	Reissue                 // the server replays its refusal
	SendAgain               // it had no effect
	Revive                  // it was abandoned, and had no effect
	SendRest                // it is done in part
	NameAccount             // it is done, for other credentials
	Compare                 // its name or key belongs to another request
	Resolve                 // it is in doubt, and only the provider can tell
)

// NextStep returns the step that follows a call.
func NextStep(f Facts) Step {
	o := f.Outcome()
	switch {
	case errors.Is(f.Err, ErrOtherCaller):
		return NameAccount
	case o == Conflict:
		return Compare
	case o == Partial:
		return SendRest
	case o.ExitCode() == ExitDone:
		return NoStep
	case o == InDoubt && !f.MayRetry:
		return Resolve
	case f.Abandoned():
		return Revive
	case f.Throttled():
		return Wait
	case o == InDoubt && f.Status/100 == 2:
		return CheckAnswer
	case f.Fixable():
		return Correct
	case o == InDoubt:
		return RunAgain
	case f.After.Replayed && f.Err == nil:
		return Reissue
	}
	return SendAgain
}
