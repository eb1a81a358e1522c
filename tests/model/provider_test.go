package model

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

const (
	tokenPath    = "/oauth/token"
	resourcePath = "/resources/"
	detour       = "/regional" // the prefix of a path that only redirects

	// storedHeader comes with a resumed request, and holds the body that the journal had
	// when authorize returned.
	storedHeader = "Stored-Body"

	// Every token and every resource's secret starts with one of these.
	tokenPrefix  = "token-of-"
	secretPrefix = "secret-of-"
)

// A provider is a sandbox behind a gateway, which checks tokens, redirects, and puts
// secrets in resources. All its addresses lead to the same keys and the same effects.
type provider struct {
	*oncehttptest.API
	m    *model
	name string

	moves   int          // how often its address has changed
	tokens  int          // how often the program's token has been replaced
	expired atomic.Int32 // the gateway's status for that token, or zero if it is good
}

func newProvider(m *model, name string) *provider {
	p := &provider{API: oncehttptest.NewAPI(m.api.dialect), m: m, name: name}
	p.SetSearchLag(5 * time.Minute)
	p.SetCheck(func(_ *http.Request, body []byte) *oncehttptest.Refusal {
		if bytes.Contains(body, []byte("-")) {
			return &oncehttptest.Refusal{Status: m.refusal, Code: "negative", Message: "no"}
		}
		return nil
	})
	return p
}

func (m *model) providerAt(host string) *provider {
	for _, p := range m.providers {
		if strings.HasPrefix(host, p.name+"-") {
			return p
		}
	}
	panic("no provider is at " + host)
}

func (p *provider) origin(moves int) string { return fmt.Sprintf("http://%s-%d.test", p.name, moves) }

// address returns what comes before the path after so many moves. The second move adds
// a prefix too, unless the profile knows its routes by their whole paths.
func (p *provider) address(moves int) string {
	if moves < 2 || p.m.api.knowsWholePaths() {
		return p.origin(moves)
	}
	return p.origin(moves) + "/next"
}

func (p *provider) token() string { return fmt.Sprintf("%s%s-%d", tokenPrefix, p.name, p.tokens) }

func (p *provider) gateway(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	if stored, resumed := r.Header[storedHeader]; resumed && stored[0] != string(body) {
		p.m.t.Errorf("%s was resumed, but the journal had %q", body, stored[0])
	}

	switch {
	case r.URL.Path == tokenPath:
		p.grantToken(w, r, body)
	case p.expired.Load() != 0:
		// This refusal comes before the API can look at the key.
		answerJSON(w, r, int(p.expired.Load()), `{"code":"session_expired"}`)
	case strings.HasPrefix(r.URL.Path, resourcePath):
		id := strings.TrimPrefix(r.URL.Path, resourcePath)
		answerJSON(w, r, http.StatusOK, p.withSecret(`{"id":"`+id+`"}`))
	case r.Method == http.MethodGet:
		r.URL.Path = p.m.path
		p.ServeHTTP(w, r)
	case p.m.redirect == toSamePath && !r.URL.Query().Has("hop"):
		http.Redirect(w, r, r.URL.RequestURI()+"&hop=2", http.StatusTemporaryRedirect)
	case strings.Contains(r.URL.Path, detour):
		http.Redirect(w, r, strings.Replace(r.URL.RequestURI(), detour, "", 1), http.StatusTemporaryRedirect)
	default:
		p.serveWrite(w, r)
	}
}

func answerJSON(w http.ResponseWriter, r *http.Request, status int, body string) {
	rig.Says(status, body, "Content-Type", "application/json")(w, r)
}

func (p *provider) grantToken(w http.ResponseWriter, r *http.Request, body []byte) {
	if string(body) != grant {
		p.m.t.Errorf("the token server got %q, want %q", body, grant)
	}
	answerJSON(w, r, http.StatusOK, `{"access_token":"`+p.token()+`"}`)
}

// serveWrite hands a write to the sandbox, and dresses up a plain success.
func (p *provider) serveWrite(w http.ResponseWriter, r *http.Request) {
	r.URL.Path = p.m.path
	r.URL.RawQuery = ""
	answer, hungUp := record(p.API, r)
	maps.Copy(w.Header(), answer.Header())
	id := resourceID(answer.Body.Bytes())

	switch {
	case hungUp && answer.Flushed:
		rig.Begins(rig.Says(answer.Code, answer.Body.String()), rig.Drops)(w, r)
	case hungUp:
		rig.Drops(w, r)
	case id != "" && p.m.redirect == toResource:
		w.Header().Del("Content-Length")
		rig.Says(http.StatusSeeOther, "", "Location", resourcePath+id)(w, r)
	case id != "":
		w.Header().Del("Content-Length")
		rig.Says(answer.Code, p.withSecret(answer.Body.String()))(w, r)
	default:
		rig.Says(answer.Code, answer.Body.String())(w, r)
	}
}

// record returns what a handler wrote, and whether it then hung up.
func record(h http.Handler, r *http.Request) (answer *httptest.ResponseRecorder, hungUp bool) {
	answer = httptest.NewRecorder()
	defer func() {
		cause := recover()
		if cause != nil && cause != any(http.ErrAbortHandler) {
			panic(cause)
		}
		hungUp = cause != nil
	}()
	h.ServeHTTP(answer, r)
	return answer, false
}

// resourceID returns the ID in a whole resource, and nothing for any other body.
func resourceID(body []byte) string {
	var resource struct{ ID string }
	_ = json.Unmarshal(body, &resource)
	return resource.ID
}

// withSecret adds a resource's own secret, if this history has any.
func (p *provider) withSecret(resource string) string {
	if !p.m.withSecrets {
		return resource
	}
	return fmt.Sprintf(`{"client_secret":"%s%s",%s`, secretPrefix, resourceID([]byte(resource)), resource[1:])
}
