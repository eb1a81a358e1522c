package rules

import (
	"net/http"
	"time"
)

// A Backlog is what is known of a pending operation that no caller is waiting for, when
// Resume or Reconcile comes to it.
type Backlog struct {
	Standing
	Age, MaxAge time.Duration // since its caller asked for it, and the most that is allowed
	Overtaken   bool          // a later write to the same resource has been sent
	Protected   bool
	InWindow    bool
	Request     Kept // how much of its body was stored
}

// An Obstacle is a reason not to resend an operation on nobody's behalf.
type Obstacle int

// The obstacles.
const (
	NoObstacle Obstacle = iota
	ObstacleAbandoned
	ObstacleTooOld
	ObstacleOvertaken
	ObstacleUnprotected
	ObstacleExpired
	ObstacleBodyOmitted
)

// Obstacle returns the first reason why the operation must not be resent.
func (b Backlog) Obstacle() Obstacle {
	// With no doubt there is nothing for a key to protect.
	needsKey := b.Doubt != NoDoubt
	switch {
	case b.Abandoned:
		return ObstacleAbandoned
	case b.Age > b.MaxAge:
		return ObstacleTooOld
	case b.Overtaken:
		return ObstacleOvertaken
	case needsKey && !b.Protected:
		return ObstacleUnprotected
	case needsKey && !b.InWindow:
		return ObstacleExpired
	case b.Request != KeptWhole:
		return ObstacleBodyOmitted
	}
	return NoObstacle
}

// WorthALookup reports whether the provider should be asked about the operation in spite
// of its obstacle. One that is too old or overtaken is left for a person, since a search
// for it would find nothing, or would find the later write.
func (b Backlog) WorthALookup() bool {
	return b.Age <= b.MaxAge && !b.Overtaken
}

// RestsOnLookup reports whether only a lookup can move the operation on.
func (b Backlog) RestsOnLookup() bool {
	return b.Obstacle() != NoObstacle || b.KeyFate == KeyStuck
}

// Overwrites reports whether a write with this method changes the resource at its URL, so
// that of two such writes the last to arrive wins. A POST adds to it instead.
func Overwrites(method string) bool {
	return method == http.MethodPatch || method == http.MethodPut || method == http.MethodDelete
}
