package interop

import (
	"errors"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

const keyHeader = "Idempotency-Key"

func newProxy(t *testing.T, cfg oncehttp.Config, target string) *httputil.ReverseProxy {
	upstream, err := url.Parse(target)
	must(t, err)
	transport, err := oncehttp.NewTransport(nil, cfg)
	must(t, err)
	proxy := &httputil.ReverseProxy{
		Rewrite:   func(r *httputil.ProxyRequest) { r.SetURL(upstream) },
		Transport: transport,
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			if errors.Is(err, oncehttp.ErrConflict) {
				http.Error(w, "this key belongs to a different request", http.StatusUnprocessableEntity)
				return
			}
			http.Error(w, "repeat the request with the same key", http.StatusBadGateway)
		},
	}
	return proxy
}

// serve starts the proxy, and returns a plain client's way to post through it.
func serve(t *testing.T, proxy http.Handler) func(body string, headers ...string) reply {
	front := httptest.NewServer(proxy)
	t.Cleanup(front.Close)
	return func(body string, headers ...string) reply {
		t.Helper()
		got, err := post(t.Context(), front.Client(), front.URL+"/orders", body, headers...)
		must(t, err)
		return got
	}
}

func TestProxyKeepsTheCallersKeyThroughALostAnswer(t *testing.T) {
	srv := newSandbox(t, oncehttptest.DropAfterCommit)
	send := serve(t, newProxy(t, oncehttp.Config{Journal: newJournal(t), Retry: quickRetries}, srv.URL))
	first := send(order, keyHeader, "mine")
	equal(t, "status", first.status, http.StatusCreated)
	equal(t, "the repeat's reply", send(order, keyHeader, "mine"), first)
	equal(t, "the server's key", soleEffect(t, srv.API).Key, "mine")
	equal(t, "requests", srv.Requests(), 2)
}

func TestProxyGivesEachKeylessWriteAKey(t *testing.T) {
	srv := newSandbox(t, oncehttptest.DropAfterCommit)
	send := serve(t, newProxy(t, oncehttp.Config{Journal: newJournal(t), Retry: quickRetries}, srv.URL))
	equal(t, "status", send(order).status, http.StatusCreated)
	equal(t, "effects after a lost answer", srv.EffectCount(), 1)
	send(order)
	equal(t, "effects after a second write", srv.EffectCount(), 2)
}

func TestProxysCallerSettlesDoubtByRepeating(t *testing.T) {
	srv := newSandbox(t, oncehttptest.DropAfterCommit)
	send := serve(t, newProxy(t, oncehttp.Config{Journal: newJournal(t), Retry: noRetries}, srv.URL))
	equal(t, "status in doubt", send(order, keyHeader, "mine").status, http.StatusBadGateway)
	equal(t, "status of the repeat", send(order, keyHeader, "mine").status, http.StatusCreated)
	equal(t, "effects", srv.EffectCount(), 1)
}

func TestProxyShowsAConflictOnlyWithAnErrorHandler(t *testing.T) {
	for name, tt := range map[string]struct {
		handler, local bool
		status         int
	}{
		"the journal's":             {true, true, http.StatusUnprocessableEntity},
		"the server's":              {true, false, http.StatusUnprocessableEntity},
		"the journal's, no handler": {false, true, http.StatusBadGateway},
		"the server's, no handler":  {false, false, http.StatusBadGateway},
	} {
		t.Run(name, func(t *testing.T) {
			srv := newSandbox(t)
			proxy := newProxy(t, oncehttp.Config{Journal: newJournal(t)}, srv.URL)
			if !tt.handler {
				proxy.ErrorHandler = nil
				proxy.ErrorLog = log.New(t.Output(), "", 0)
			}
			send := serve(t, proxy)
			requests := 1
			if tt.local {
				send(order, keyHeader, "mine")
			} else {
				_, err := post(t.Context(), srv.Client(), srv.URL+"/orders", order, keyHeader, "mine")
				must(t, err)
				requests++
			}
			equal(t, "status", send(changedOrder, keyHeader, "mine").status, tt.status)
			equal(t, "the effect's body", string(soleEffect(t, srv.API).Body), order)
			equal(t, "requests", srv.Requests(), requests)
		})
	}
}

func TestProxyNeedsAScopeForAccountsThatPickTheSameKey(t *testing.T) {
	accounts := map[string]string{"Bearer a": "acme", "Bearer z": "zenith"}
	for name, tt := range map[string]struct {
		scope           func(*http.Request) string
		status, effects int
	}{
		"with a scope": {func(r *http.Request) string { return accounts[r.Header.Get("Authorization")] }, http.StatusCreated, 2},
		"without":      {nil, http.StatusUnprocessableEntity, 1},
	} {
		t.Run(name, func(t *testing.T) {
			srv := newSandbox(t)
			send := serve(t, newProxy(t, oncehttp.Config{Journal: newJournal(t), Scope: tt.scope}, srv.URL))
			send(order, keyHeader, "1", "Authorization", "Bearer a")
			equal(t, "status", send(changedOrder, keyHeader, "1", "Authorization", "Bearer z").status, tt.status)
			equal(t, "effects", srv.EffectCount(), tt.effects)
		})
	}
}
