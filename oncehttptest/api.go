package oncehttptest

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"
)

// An API is the sandbox as an [http.Handler]. Make one with [NewAPI], or use the
// one in a [Server]. It is safe for concurrent use.
type API struct {
	rules   rules
	closing chan struct{} // closed by Server.Close, to end held requests

	// mu guards all the fields below it.
	mu          sync.Mutex
	offset      time.Duration // the sum of every Advance
	commitDelay time.Duration
	retryAfter  time.Duration
	check       func(*http.Request, []byte) *Refusal
	faults      faultPlan
	limiter     limiter
	tenants     tenants
	keys        map[scoped]*record
	deleted     map[scoped]bool // by path
	effects     []Effect
	index       index
	requests    int
}

// An Effect is a write that really happened. Replays and refusals make none.
type Effect struct {
	ID     string // of the created resource: "res_1", "res_2" and so on
	Tenant string // a label such as "tenant-1", never the credential
	Method string
	Path   string
	Key    string // as sent, whether or not the route honours it

	// Body is the first 64 KiB of the request body, or of one application in a
	// Banklyze batch. Size and SHA256 describe the whole of it.
	Body   []byte
	Size   int64
	SHA256 [sha256.Size]byte
}

// A Refusal is an error answer from the check given to [API.SetCheck]. A zero
// field is taken from the dialect's validation error.
type Refusal struct {
	Status  int // 400 to 599; the handler panics on any other
	Code    string
	Message string
}

// NewAPI returns a handler that speaks d, for a program that picks its own
// listener. It panics on an unknown dialect.
func NewAPI(d Dialect) *API {
	ru, ok := dialects[d]
	if !ok {
		panic(fmt.Sprintf("oncehttptest: unknown dialect %q, want one of %v", d, append(Dialects(), Keyless)))
	}
	return &API{
		rules:       ru,
		closing:     make(chan struct{}),
		commitDelay: 50 * time.Millisecond,
		retryAfter:  time.Second,
		faults:      faultPlan{retries: map[sameWrite]Fault{}},
		index:       index{lag: ru.searchLag, byTerm: map[term][]int{}},
		tenants:     tenants{labels: map[[2]string]string{}, aliases: map[string]string{}},
		keys:        map[scoped]*record{},
		deleted:     map[scoped]bool{},
	}
}

// Effects returns a copy of every effect so far, oldest first.
func (a *API) Effects() []Effect {
	a.mu.Lock()
	shared := a.effects // only ever appended to, so it can be copied unlocked
	a.mu.Unlock()

	effects := slices.Clone(shared)
	for i := range effects {
		effects[i].Body = bytes.Clone(effects[i].Body)
	}
	return effects
}

// EffectCount returns the number of effects without copying them.
func (a *API) EffectCount() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.effects)
}

// Requests returns the number of requests received, whatever became of them. A
// write counts once its body has ended or broken off. By then it has its fault
// and has locked its key, so a test can poll this to know that one is held.
func (a *API) Requests() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.requests
}

// Now returns the time by which keys expire and searches lag: real time plus every Advance.
func (a *API) Now() time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.now()
}

func (a *API) now() time.Time { return time.Now().Add(a.offset) }

// Advance moves the sandbox's clock on by d.
func (a *API) Advance(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.offset += d
}

// SetCheck sets the business rules; nil removes them. The check sees each write
// that is about to take effect, so never a replay, with the first 64 KiB of its
// body. A Refusal is answered in the dialect's error envelope, makes no effect,
// and is stored or frees the key as the dialect says.
//
// Checks run concurrently and may call the API's methods. The key stays locked
// during a check, so one that blocks holds its request in progress. It must
// return once r.Context() is done, because [Server.Close] waits for it.
func (a *API) SetCheck(check func(r *http.Request, body []byte) *Refusal) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.check = check
}
