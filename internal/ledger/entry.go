package ledger

import (
	"cmp"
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

	Name, Profile      string
	Caller             store.ID
	Exact, Fingerprint fingerprint.Sum
	Request            // its message only while pending

	Key, KeyHeader string
	Generation     int  // how many keys came before this one
	KeySpent       bool // the server keeps a rejection under the key
	Contested      bool // the server keeps someone else's request under it
	Window         rules.Window

	Attempts   int
	Response   Message
	Status     int
	Replayed   bool
	Resolved   bool // by an operator, not by a response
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
	Header []string // names and values in turn
	Body   []byte
	Whole  bool // false: the body was not stored
}

// windowUnder returns the time in which e may be repeated: the shorter of what the
// profile promised then and promises now.
func (e *Entry) windowUnder(t Terms) rules.Window {
	if e.KeyHeader != t.KeyHeader {
		return rules.Window{Opened: e.Window.Opened}
	}
	return rules.Window{Opened: e.Window.Opened, Length: min(e.Window.Length, t.Window)}
}

func (e *Entry) situation(w *Write, now time.Time) (rules.Situation, error) {
	same, err := w.Intent.Matches(e.Exact, e.Fingerprint)
	window := e.windowUnder(w.Terms)
	return rules.Situation{
		State:       e.State,
		Held:        e.Held,
		SameRequest: same,
		SameCaller:  e.Caller == w.Intent.Caller,
		Protected:   window.Length > 0,
		InWindow:    window.Contains(now),
		Answerable:  e.Response.Whole || e.Resolved,
		Contested:   e.Contested,
	}, err
}

// begin makes a new or rejected operation pending, with w's request.
func (e *Entry) begin(w *Write, now time.Time) {
	in := &w.Intent
	if e.Fingerprint != in.Fingerprint {
		e.Exact, e.Fingerprint = in.Exact, in.Fingerprint
		switch {
		case e.Contested: // a new key would cure the conflict with a duplicate
		case in.Source == identity.FromContent:
			e.Key, e.KeySpent = "", false
		case e.KeySpent:
			e.retireKey()
		}
	}
	if e.Key == "" && w.Keyed {
		e.Key = in.NewKey(e.Generation)
	}
	if e.Revision == 0 {
		if e.ID = in.ID; e.ID == (store.ID{}) {
			e.ID = in.IDOfKey(cmp.Or(e.Key, in.NewKey(0)))
		}
	}
	if !e.Contested {
		e.Window.Opened = now
	}
	e.State, e.Window.Length, e.Tag = store.Pending, w.Window, store.ID{}
	if w.Window > 0 {
		e.Tag = in.Tag
	}
	e.Name, e.Caller, e.Profile, e.KeyHeader, e.Request = in.Name, in.Caller, w.Profile, w.KeyHeader, w.Request
	e.Response, e.Status, e.Replayed, e.Resolved, e.LastError = Message{}, 0, false, false, ""
}

func (e *Entry) retireKey() {
	e.Key, e.KeySpent = "", false
	e.Generation++
}

// conclude records what came of w's attempts.
func (e *Entry) conclude(w *Write, o *Outcome) {
	last := o.Last
	e.State, e.Attempts, e.Window.Opened = o.State, e.Attempts+o.Attempts, o.Window.Opened
	e.Status, e.Replayed, e.ResourceID, e.LastError = last.Status, last.Replayed, last.ResourceID, o.Err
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
	case e.State == store.Done || last.Meaning == profile.Refused && last.Status >= 400:
		e.KeySpent, e.Response = e.KeySpent || !w.ErrorsFreeKey, o.Response
	}
}

// Resolve settles a pending operation on an operator's word.
func (e *Entry) Resolve(state store.State) {
	if state == store.Rejected && e.Replayed {
		e.retireKey() // the server would replay its stored failure for ever
	}
	e.State, e.Resolved, e.Tag = state, true, store.ID{}
	e.Message, e.SecretParams, e.Status, e.Replayed = Message{}, nil, 0, false
}
