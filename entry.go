package oncehttp

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

// An entry is an operation as the journal keeps it.
type entry struct {
	id, tag  store.ID
	revision store.Revision
	state    State
	held     bool
	updated  time.Time

	name, scope, profile string
	caller               store.ID
	exact, fingerprint   fingerprint.Sum

	key, keyHeader string
	generation     int  // how many keys came before this one
	keySpent       bool // the server keeps a rejection under the key
	contested      bool // the server keeps someone else's request under it
	window         window

	method, url, query string   // the URL without its query, and the query without secrets
	host               string   // Request.Host, if it is not the URL's
	secretParams       []string // what Resume must be given again
	secretHeaders      bool
	request            message // while pending

	attempts   int
	response   message
	status     int
	replayed   bool
	resolved   bool // by an operator, not by a response
	resourceID string
	lastError  string
}

// A message is the stored part of a request or response.
type message struct {
	header []string // names and values in turn
	body   []byte
	whole  bool // false: the body was not stored
}

func (m message) httpHeader() http.Header {
	h := make(http.Header, len(m.header)/2)
	for pair := range slices.Chunk(m.header, 2) {
		if have, ok := h[pair[0]]; ok {
			h[pair[0]] = append(have, pair[1])
		} else {
			h[pair[0]] = pair[1:]
		}
	}
	return h
}

// storable returns what the journal may keep of a message: no secret header, and
// no body that is unwanted or repeats a secret.
func (c *call) storable(h http.Header, body []byte, whole, bodies bool) message {
	m := message{header: make([]string, 0, 2*len(h))}
	c.t.secrets.Public(h, &c.secrets, func(name, value string) { m.header = append(m.header, name, value) })
	if whole && (len(body) == 0 || bodies && !c.secrets.In(body)) {
		m.body, m.whole = body, true
	}
	return m
}

// windowFor returns the time in which c may repeat e: the shorter of what the
// profile promised then and promises now.
func (e *entry) windowFor(c *call) window {
	if e.keyHeader != c.t.cfg.Profile.Header {
		return window{opened: e.window.opened}
	}
	return window{e.window.opened, min(e.window.length, c.window)}
}

func (e *entry) situation(c *call, now time.Time) (situation, error) {
	same, err := c.intent.matches(e)
	w := e.windowFor(c)
	return situation{
		state:       e.state,
		held:        e.held,
		sameRequest: same,
		sameCaller:  e.caller == c.intent.caller,
		protected:   w.length > 0,
		inWindow:    w.contains(now),
		answerable:  e.response.whole || e.resolved,
		contested:   e.contested,
	}, err
}

// sharesRejectionWith reports whether e's rejection also answers a caller who
// waited for it.
func (e *entry) sharesRejectionWith(in *intent) bool {
	return e != nil && e.response.whole && e.fingerprint == in.fingerprint && e.caller == in.caller
}

// begin makes a new or rejected operation pending, with c's request.
func (e *entry) begin(c *call, now time.Time, bodies bool) {
	in, first, p := c.intent, c.intent.first, &c.t.cfg.Profile
	if e.fingerprint != in.fingerprint {
		e.exact, e.fingerprint = in.exact, in.fingerprint
		switch {
		case e.contested: // a new key would cure the conflict with a duplicate
		case in.keys.source == fromContent:
			e.key, e.keySpent = "", false
		case e.keySpent:
			e.retireKey()
		}
	}
	if e.key == "" && c.keyed {
		e.key = in.newKey(e.generation)
	}
	if e.revision == 0 {
		if e.id = in.id; e.id == (store.ID{}) {
			e.id = in.idOfKey(cmp.Or(e.key, in.newKey(0)))
		}
	}
	if !e.contested {
		e.window.opened = now
	}
	e.state, e.window.length, e.tag = Pending, c.window, store.ID{}
	if c.window > 0 {
		e.tag = in.tag
	}

	e.name, e.scope, e.caller, e.profile, e.keyHeader = in.name, in.scope, in.caller, p.Name, p.Header
	if e.scope != "" && first.secrets.In([]byte(e.scope)) {
		e.scope = "" // the ID holds it as a hash
	}
	e.method, e.url, e.query = first.method, first.origin+pathOf(first.req.URL), first.secrets.PublicQuery
	if e.host = ""; first.req.Host != first.req.URL.Host {
		e.host = first.req.Host
	}
	e.secretParams, e.secretHeaders = first.secrets.Params, first.secrets.HasHeader
	body, inMemory := first.body.Bytes()
	e.request = first.storable(first.req.Header, body, inMemory, bodies)
	e.response, e.status, e.replayed, e.resolved, e.lastError = message{}, 0, false, false, ""
}

func (e *entry) retireKey() {
	e.key, e.keySpent = "", false
	e.generation++
}

// conclude records an exchange's result.
func (e *entry) conclude(x *exchange, bodies bool) {
	last := x.final()
	e.state, e.attempts, e.window.opened = x.state, e.attempts+x.attempts, x.window.opened
	e.status, e.replayed, e.resourceID, e.lastError = last.status, last.Replayed, last.ResourceID, ""
	if last.err != nil {
		e.lastError = last.err.Error()
	}
	if e.state == Pending {
		return
	}
	e.request, e.secretParams, e.caller = message{}, nil, x.intent.caller
	if e.state == Done || last.status != 0 && !last.Retry {
		e.tag = store.ID{} // a like request from now on is no retry of this one
	}
	switch {
	case e.state == Rejected && last.Meaning == profile.KeyReused:
		// Unless our own rejected request, in other bytes, is what the server has.
		e.contested = e.contested || !e.keySpent || e.exact == x.intent.exact
	case e.state == Done || last.Meaning == profile.Refused && last.status >= 400:
		e.keySpent = e.keySpent || !x.t.cfg.Profile.ErrorsFreeKey
		whole := last.whole && int64(len(last.body)) <= x.t.cfg.Limits.ResponseStored
		e.response = x.storable(last.resp.Header, last.body, whole, bodies)
	}
}

// resolve settles a pending operation on an operator's word.
func (e *entry) resolve(state State) {
	if state == Rejected && e.replayed {
		e.retireKey() // the server would replay its stored failure for ever
	}
	e.state, e.resolved, e.tag = state, true, store.ID{}
	e.request, e.secretParams, e.status, e.replayed = message{}, nil, 0, false
}
