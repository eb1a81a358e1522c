package ledger

import (
	"net/http"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/store"
)

// An Entry is an operation as the ledger keeps it. The store sees it encoded, as a Record, and
// users see part of it, as an Operation. One that the ledger has returned is never changed:
// each step makes a copy.
type Entry struct {
	// These, and the State, are the store's own columns. See [store.Record].
	ID       store.ID
	Tag      store.ID
	Revision store.Revision
	Held     bool
	Updated  time.Time

	rules.Standing

	// Which write it is. See [identity.Identity].
	Name        string
	Profile     string
	Caller      identity.Caller
	Exact       fingerprint.Sum
	Fingerprint fingerprint.Sum
	Action      string
	Selectors   store.ID // zero if they are not known
	Stable      bool     // a repeat finds it even once it is done
	Request

	// Replaced are the requests that corrections have replaced while they were in doubt. Any
	// of them may be the one that took effect, so a lookup must search for each.
	Replaced []Replaced

	// When a name takes an operation over, two entries point at each other. See takeover.go.
	Successor   store.ID
	Predecessor store.ID

	Key        string
	KeyPlace   string
	Generation int      // how many keys came before this one
	UsedKeys   []string // keys that its owner retired, which are never sent again even if a caller gives one
	Window     rules.Window

	// Began is when its caller asked for this request. Its age runs from then.
	Began time.Time
	// LastSent is when its last attempt ended or, while it is held, began.
	LastSent time.Time
	// Reach is how long after LastSent its sender may have been at work, if that sender died.
	Reach time.Duration

	Attempts int
	Last     LastAttempt
	Response Message // only once it is settled
}

// A Request is what may be stored of a request: nothing secret.
type Request struct {
	// Scope is empty if the scope holds a secret. HiddenScope is then its keyed hash.
	Scope       string
	HiddenScope store.ID

	Method string
	URL    string // without its query
	Query  string // without its secrets
	Host   string // only if it is not the URL's

	// These say what was left out, which Resume must be given again. Format 3 names the
	// headers, and older records say only whether there were credentials among them.
	SecretParams   []string
	SecretHeaders  bool
	OmittedHeaders []string

	Message Message // only while the operation is pending
}

// A Replaced is what a lookup needs of a request that a correction has replaced.
type Replaced struct {
	Query string
	Body  []byte // nil if it was not stored
}

// A LastAttempt is what came of an operation's last attempt.
type LastAttempt struct {
	Status     int // zero if there was no response
	Replayed   bool
	Partial    bool
	ResourceID string
	Err        string // why there was no response
}

// A Message is the stored part of a request or response.
type Message struct {
	Header []string // names and values in turn
	Body   []byte
	Kept   rules.Kept
}

// HTTPHeader returns a copy of m's header.
func (m Message) HTTPHeader() http.Header {
	h := make(http.Header, len(m.Header)/2)
	for pair := range slices.Chunk(slices.Clone(m.Header), 2) {
		name := pair[0]
		if h[name] == nil {
			h[name] = pair[1:]
		} else {
			h[name] = append(h[name], pair[1])
		}
	}
	return h
}

// situation compares w with e.
func (e *Entry) situation(w *Write, now time.Time) (rules.Situation, error) {
	sameContent, err := w.SameContent(e.Exact, e.Fingerprint)
	if err != nil {
		return rules.Situation{}, err
	}
	window := w.Terms.Narrow(e.Window, e.KeyPlace)
	firstBytesAreGone := e.State != store.Rejected && e.Message.Kept != rules.KeptWhole && !w.SameBytes(e.Exact)
	if firstBytesAreGone && !w.Terms.ProtectsOtherBytes() {
		window.Length = 0
	}
	inWindow := window.Contains(now)
	return rules.Situation{
		Standing:      e.Revisit(w.Terms, inWindow),
		Held:          e.Held,
		Response:      e.Response.Kept,
		LastReplayed:  e.Last.Replayed,
		SameRequest:   sameContent && e.sameAction(w.Identity),
		SameAction:    e.sameAction(w.Identity),
		SameCaller:    w.Caller.Same(e.Caller),
		CustomDiffers: w.Caller.CustomDiffers(e.Caller),
		Protected:     window.Length > 0,
		InWindow:      inWindow,
		Reuse:         w.Terms.Reuse,
		Trust:         w.Terms.Trust,
		CanLookUp:     w.CanLookUp,
		OnlyLooks:     w.OnlyLooks,
	}, nil
}

// sameAction is false only if e is known to do something else. Older records know neither
// their selectors nor their action.
func (e *Entry) sameAction(id *identity.Identity) bool {
	sameSelectors := e.Selectors == store.ID{} || e.Selectors == id.Selectors
	sameAction := e.Action == "" || id.Action == "" || e.Action == id.Action
	return sameSelectors && sameAction
}
