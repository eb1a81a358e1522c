package interop

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/pocketbase/pocketbase/apis"
	"github.com/pocketbase/pocketbase/core"
	_ "github.com/pocketbase/pocketbase/migrations" // These make PocketBase's own tables.
)

// Rules for who may list a collection, in PocketBase's filter language.
const (
	listEverything = ""
	// No test publishes a record, so under this rule every search is an empty 200.
	listOnlyPublished = "published = true"
)

// A mishap is what the network does to one write.
type mishap int

const (
	delivered   mishap = iota
	requestLost        // PocketBase never sees the write.
	answerLost         // PocketBase commits the write, and the connection drops.
	answerHeld         // PocketBase commits the write, and the sender waits for ever.
)

// A pocketBase is a real PocketBase, on its own SQLite files, with a collection of
// orders. It knows nothing of idempotency keys. Writes reach it over a bad network.
type pocketBase struct {
	t      *testing.T
	app    *core.BaseApp
	routes http.Handler
	url    string // of the collection's records

	// held gets a value for each write that meets answerHeld.
	held chan struct{}

	// mu is held while PocketBase handles a request, and shared among searches. So a
	// search that arrives after a write sees that write, and a test need not wait out any lag.
	mu      sync.RWMutex
	writes  int
	mishaps func(write int) mishap
}

// startPocketBase asks mishaps about each write, counting from 1.
func startPocketBase(t *testing.T, listRule string, mishaps func(write int) mishap) *pocketBase {
	t.Helper()
	app := core.NewBaseApp(core.BaseAppConfig{DataDir: t.TempDir()})
	must(t, app.Bootstrap())
	t.Cleanup(func() { must(t, app.ResetBootstrapState()) })
	// Requests are logged in the background, which would outlast the test.
	app.Settings().Logs.MaxDays = 0

	orders := core.NewBaseCollection("orders")
	orders.Fields.Add(
		&core.TextField{Name: "ref", Required: true},
		&core.NumberField{Name: "amount"},
		&core.BoolField{Name: "published"},
	)
	orders.CreateRule = new("")
	orders.ListRule = &listRule
	must(t, app.Save(orders))

	router, err := apis.NewRouter(app)
	must(t, err)
	routes, err := router.BuildMux()
	must(t, err)

	p := &pocketBase{t: t, app: app, routes: routes, mishaps: mishaps, held: make(chan struct{}, 100)}
	server := httptest.NewServer(p)
	t.Cleanup(server.Close)
	p.url = server.URL + "/api/collections/orders/records"
	return p
}

func (p *pocketBase) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet {
		// PocketBase slows down searches that a list rule leaves empty, so they must not queue.
		p.mu.RLock()
		defer p.mu.RUnlock()
		p.routes.ServeHTTP(w, r)
		return
	}
	switch p.deliver(w, r) {
	case delivered:
	case requestLost, answerLost:
		panic(http.ErrAbortHandler)
	case answerHeld:
		p.held <- struct{}{}
		<-r.Context().Done()
	}
}

// deliver lets as much of a write happen as its mishap allows.
func (p *pocketBase) deliver(w http.ResponseWriter, r *http.Request) mishap {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.writes++
	fate := p.mishaps(p.writes)
	switch fate {
	case delivered:
		p.routes.ServeHTTP(w, r)
	case answerLost, answerHeld:
		p.routes.ServeHTTP(httptest.NewRecorder(), r)
	case requestLost:
	}
	return fate
}

func (p *pocketBase) setListRule(rule string) {
	p.t.Helper()
	orders, err := p.app.FindCollectionByNameOrId("orders")
	must(p.t, err)
	orders.ListRule = &rule
	must(p.t, p.app.Save(orders))
}

// storedRefs reads the ref of every order from PocketBase's database, past its API
// and its list rule.
func (p *pocketBase) storedRefs() []string {
	p.t.Helper()
	var stored []string
	must(p.t, p.app.DB().NewQuery("SELECT ref FROM orders").Column(&stored))
	return stored
}

// badNetwork loses the answers of one write in five, and one in ten on its way there.
func badNetwork(write int) mishap {
	switch write % 10 {
	case 4, 9:
		return answerLost
	case 7:
		return requestLost
	default:
		return delivered
	}
}
