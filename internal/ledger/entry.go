package ledger

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

// An Entry is an operation as the ledger keeps it.
type Entry struct {
	ID, Tag  store.ID
	Revision store.Revision
	State    store.State
	Held     bool
	Updated  time.Time

	original store.ID // the unnamed operation of which this is a named copy, while one call has it

	Name, Profile      string
	Caller             store.ID
	Exact, Fingerprint fingerprint.Sum
	Action             string
	Selectors          store.ID // zero if they are not known
	Stable             bool     // a repeat finds it even once it is done
	Request                     // its message only while pending

	Key, KeyPlace string
	Generation    int  // how many keys came before this one
	KeySpent      bool // the server keeps a rejection under the key
	Contested     bool // the server keeps someone else's request under it
	Reissued      bool // its next send takes a new key
	Window        rules.Window
	LastSent      time.Time
	Reach         time.Duration // for how long after that its sender may have been at work, if it died

	// While pending; see [rules.Course].
	Refused, FailureStored bool
	Corrected              bool // more than one request may have arrived under the key

	Attempts   int
	Response   Message
	Status     int
	Replayed   bool
	Resolved   bool // by an operator, not by a response
	LookedUp   bool
	unproven   bool // rejected in format 1, perhaps after an attempt that arrived
	ResourceID string
	LastError  string
}

// A Request is what may be stored of a request: nothing secret.
type Request struct {
	Scope              string   // empty if it holds a secret: the ID has it as a hash
	Method, URL, Query string   // the URL without its query, and the query without secrets
	Host               string   // if it is not the URL's
	SecretParams       []string // what Resume must be given again
	SecretHeaders      bool
	Message            Message
}

// A Message is the stored part of a request or response.
type Message struct {
	Header  []string // names and values in turn
	Body    []byte
	Whole   bool // false: the body was not stored
	Blanked bool // it was stored without its secrets
}

// HTTPHeader returns m's header, which shares its memory.
func (m Message) HTTPHeader() http.Header {
	h := make(http.Header, len(m.Header)/2)
	for pair := range slices.Chunk(m.Header, 2) {
		if have, ok := h[pair[0]]; ok {
			h[pair[0]] = append(have, pair[1])
		} else {
			h[pair[0]] = pair[1:]
		}
	}
	return h
}

// windowUnder returns the time in which e may be repeated: the shorter of what the
// profile promised then and promises now.
func (e *Entry) windowUnder(t Terms) rules.Window {
	if e.KeyPlace != t.KeyPlace {
		return rules.Window{Opened: e.Window.Opened}
	}
	return rules.Window{Opened: e.Window.Opened, Length: min(e.Window.Length, t.Window)}
}

func (e *Entry) situation(w *Write, now time.Time) (rules.Situation, error) {
	same, err := w.Intent.Matches(e.Exact, e.Fingerprint)
	window := e.windowUnder(w.Terms)
	if w.KeysByBody && e.State != store.Rejected && !e.Message.Whole && e.Exact != w.Intent.Exact {
		window.Length = 0 // the key protects only the first bytes, and those are gone
	}
	return rules.Situation{
		State:       e.State,
		Held:        e.Held,
		SameRequest: same && e.sameAction(&w.Intent),
		SameCaller:  e.Caller == w.Intent.Caller,
		Protected:   window.Length > 0,
		InWindow:    window.Contains(now),
		Answerable:  e.Response.Whole && !e.Response.Blanked || e.Resolved || e.LookedUp,
		Contested:   e.Contested,
		Correctable: e.State == store.Pending && e.Refused && w.Reuse != rules.Unseen && e.Caller == w.Intent.Caller && e.sameAction(&w.Intent),
		Stuck:       e.FailureStored && (e.Replayed || e.Corrected),
		CanLookUp:   w.CanLookUp,
	}, err
}

// sameAction is false only if e is known to do something else.
func (e *Entry) sameAction(in *identity.Intent) bool {
	return (e.Selectors == store.ID{} || e.Selectors == in.Selectors) && (e.Action == "" || in.Action == "" || e.Action == in.Action)
}

// begin makes a new or rejected operation pending, with w's request.
func (e *Entry) begin(w *Write, now time.Time) {
	in, old := &w.Intent, e.Key
	changed := e.Fingerprint != in.Fingerprint || !e.sameAction(in)
	switch {
	case e.Contested: // a new key would cure the conflict with a duplicate
	case e.Reissued && w.Keyed:
		e.retireKey()
		e.Key = in.KeyAfter(old, e.Generation)
	case changed && in.Source == identity.FromContent:
		e.Key, e.KeySpent = "", false
	case changed && e.KeySpent:
		e.retireKey()
	}
	if changed {
		e.Exact = in.Exact
	}
	e.open(w, now, old)
	if e.Revision == 0 {
		if e.ID = in.ID; e.ID == (store.ID{}) {
			e.ID = in.IDOfKey(cmp.Or(e.Key, in.NewKey(0)))
		}
	}
	if e.Tag = (store.ID{}); w.Window > 0 {
		e.Tag = in.Tag
	}
	e.Name, e.Caller, e.Stable, e.Reissued = in.Name, in.Caller, w.Stable, false
	e.describe(w)
}

func (e *Entry) describe(w *Write) {
	e.Fingerprint, e.Action, e.Selectors, e.Request = w.Intent.Fingerprint, w.Intent.Action, w.Intent.Selectors, w.request
}

// open starts the window of an operation that has had no effect. Until now its key
// was old.
func (e *Entry) open(w *Write, now time.Time, old string) {
	if e.Key == "" && w.Keyed {
		e.Key = w.Intent.NewKey(e.Generation)
	}
	switch {
	case e.Contested, w.Dated && e.Key == old && e.Window.Contains(now): // the server has it with that date
	case !w.FirstSent.IsZero() && w.FirstSent.Before(now) && e.Key == w.Intent.GivenKey:
		e.Window.Opened = w.FirstSent
	default:
		e.Window.Opened = now
	}
	e.State, e.Window.Length, e.Profile, e.KeyPlace = store.Pending, w.Window, w.Profile, w.KeyPlace
	e.Response, e.Status, e.Replayed, e.Resolved, e.LastError = Message{}, 0, false, false, ""
	e.Refused, e.FailureStored, e.Corrected = false, false, false
}

func (e *Entry) retireKey() {
	e.Key, e.KeySpent = "", false
	e.Generation++
}

// conclude records what came of w's attempts.
func (e *Entry) conclude(w *Write, o *Outcome) {
	last := o.Last
	e.State, e.Attempts, e.Window.Opened, e.LastError = o.State, e.Attempts+o.Attempts, o.Window.Opened, o.Err
	e.Refused, e.FailureStored, e.LookedUp = o.Refused, o.FailureStored, o.LookedUp
	if o.Attempts > 0 || e.State != store.Pending {
		e.Status, e.Replayed, e.ResourceID = last.Status, last.Replayed, last.ResourceID
	}
	if e.State == store.Pending {
		return
	}
	e.Message, e.SecretParams, e.Caller = Message{}, nil, w.Intent.Caller
	if e.State == store.Done || last.Status != 0 && !last.Retry {
		e.Tag = store.ID{} // a like request from now on is no retry of this one
	}
	switch {
	case e.State == store.Rejected && last.Meaning == profile.KeyReused:
		// Unless our own rejected request, in other bytes, is what the server has.
		e.Contested = e.Contested || !e.KeySpent || e.Exact == w.Intent.Exact
	case e.State == store.Rejected && o.Amended && last.Replayed:
		e.retireKey() // the stored refusal may be of the request before
	case e.State == store.Done || last.Meaning == profile.Refused && last.Status/100 != 3:
		e.KeySpent, e.Response = e.KeySpent || !w.ErrorsFreeKey, o.Response
	}
}

// Resolve settles a pending operation on someone's word.
func (e *Entry) Resolve(state store.State, status int, response Message) {
	if state == store.Rejected && e.FailureStored {
		e.retireKey() // the server would replay it for ever
	}
	e.State, e.Resolved, e.Tag, e.Status, e.Response = state, true, store.ID{}, status, response
	e.Message, e.SecretParams, e.Replayed = Message{}, nil, false
}
