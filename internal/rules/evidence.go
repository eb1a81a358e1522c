package rules

import (
	"net/http"

	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

// Evidence is what one attempt shows.
type Evidence struct {
	// Arrived is how many copies may have reached the server. It can be more than one,
	// because net/http resends by itself when a kept-alive connection drops.
	Arrived int
	// Status is zero if there was no answer, or too little of one to read.
	Status int
	profile.Verdict
}

// After returns an operation's state once an attempt is over. Before its first
// attempt an operation has had no effect, so it counts as Rejected.
func After(before store.State, e Evidence) store.State {
	earlierAttemptInDoubt := before == store.Pending || e.Arrived > 1
	switch {
	case before == store.Done || e.Meaning == profile.Success:
		return store.Done
	case e.Arrived == 0:
		return before
	case e.leavesDoubt():
		return store.Pending
	case earlierAttemptInDoubt && !e.speaksForEarlierAttempts():
		return store.Pending
	}
	return store.Rejected
}

// leavesDoubt reports whether an attempt that arrived may have had an effect, or may yet.
func (e Evidence) leavesDoubt() bool {
	return e.Status == 0 || e.Meaning == profile.Unknown || e.Meaning == profile.InProgress
}

// Refuses reports whether e is a final no, and neither a redirect nor "try later".
func (e Evidence) Refuses() bool {
	class := e.Status / 100
	return e.Meaning == profile.Refused && !e.Retry && (class == 4 || class == 2)
}

// RefusesRequest reports whether e is a final no to the request, not to its credentials.
func (e Evidence) RefusesRequest() bool {
	aboutCredentials := e.Status == http.StatusUnauthorized || e.Status == http.StatusForbidden
	return e.speaksForEarlierAttempts() || e.Refuses() && !aboutCredentials
}

// speaksForEarlierAttempts reports whether a refusal came from behind the key. Any other
// may be a gateway's or a validator's, which know nothing of earlier attempts. No status
// tells the two apart: even a 402 may be about the shop's own bill.
func (e Evidence) speaksForEarlierAttempts() bool {
	return e.Refuses() && (e.Replayed || e.AfterKey)
}

// StandsIfCutShort reports whether e is still proof when the rest of its body is lost. Half
// an error cannot be trusted. Half a success is one, except that half a 200 may be an error.
func (e Evidence) StandsIfCutShort() bool {
	if e.Meaning != profile.Success || e.Status/100 != 2 {
		return false
	}
	return e.Status != http.StatusOK || e.Replayed
}

// storesFailure reports whether the server will give this same failure to every repeat.
func (e Evidence) storesFailure() bool {
	return e.Meaning == profile.Unknown && (e.Replayed || e.AfterKey)
}

// ShowsKeys reports whether only a server that honours keys would have answered so. A
// 409 with no code does not count, since any server may send one.
func (e Evidence) ShowsKeys() bool {
	aboutKey := e.Meaning == profile.InProgress || e.Meaning == profile.KeyReused
	return e.Replayed || aboutKey && e.Code != ""
}

// Throttled reports whether the server turned the attempt away for now, with no effect.
func (e Evidence) Throttled() bool {
	return e.Meaning == profile.Refused && e.Retry
}
