package profile

import "sync"

// Kind says what a profile stands for. Each kind adds some caution. The zero value
// adds none, and suits a convention that many servers follow, such as [IETF].
type Kind string

const (
	// JSONAPI is one API that always answers a write in JSON. A web page under a 2xx
	// is then someone else's answer, even to a request that did not ask for JSON.
	JSONAPI Kind = "json_api"
	// Guess stands in for an API that nobody has described. Its replay headers are
	// those of other APIs, so an answer without one may still be a replay.
	Guess Kind = "guess"
)

// Is reports whether p is of this kind.
//
// A profile that has a built-in profile's name also has that profile's kind, whatever its
// own [Profile.Kind] says.
func (p Profile) Is(kind Kind) bool {
	return p.Kind == kind || kind != "" && builtinKinds()[p.Name] == kind
}

var builtinKinds = sync.OnceValue(func() map[string]Kind {
	kinds := make(map[string]Kind)
	for _, p := range builtins() {
		kinds[p.Name] = p.Kind
	}
	return kinds
})

func (k Kind) valid() bool { return k == "" || k == JSONAPI || k == Guess }
