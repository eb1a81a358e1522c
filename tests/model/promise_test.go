package model

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp"
)

// check holds the journal against the providers' records. It follows every step.
func (m *model) check(t *rapid.T) {
	for _, w := range m.writes {
		op := m.operation(w)
		made := w.made()
		reported := op.MayBeDuplicate || op.State == oncehttp.Pending
		switch {
		case len(made) > 1 && !m.api.trustsInVain():
			t.Fatalf("%s took effect %d times: %q", w, len(made), made)
		case len(made) > 1 && !reported:
			t.Fatalf("%s took effect %d times, and the journal does not warn of it: %+v", w, len(made), op)
		case op.State == oncehttp.Done && len(made) == 0:
			t.Fatalf("%s is done, with no effect: %+v", w, op)
		case op.State == oncehttp.Rejected && len(made) > 0:
			t.Fatalf("%s is rejected, with the effects %q: %+v", w, made, op)
		case op.State != oncehttp.Done && w.done:
			t.Fatalf("%s was done, and is now %s", w, op.State)
		case op.Sending:
			t.Fatalf("%s is held, though nobody is sending it: %+v", w, op)
		}
		w.done = op.State == oncehttp.Done
	}
	m.disk.wantNoSecretInFiles()
}

// judgeSuccess checks that an answer claims success only where it is true, and shows it whole.
func (m *model) judgeSuccess(w *write, got answer) {
	made := w.made()
	if !got.Done {
		if strings.Contains(got.body, `"res_`) {
			m.t.Errorf("%s got the resource %s, but is not Done", w, got.body)
		}
		return
	}
	// A 303 is a success too, and what follows it is the answer to a read.
	saysSo := got.Err != nil || got.status/100 == 2 || m.redirect == toResource
	listsFailure := strings.Contains(got.body, `"errors":true`)
	switch {
	case !saysSo:
		m.t.Errorf("%s is Done with status %d", w, got.status)
	case !slices.Contains(made, got.sent):
		m.t.Errorf("%s was reported as a success, but the effects are %q", got.sent, made)
	case len(made) > 1 && !got.MayBeDuplicate:
		m.t.Errorf("%s took effect %d times, but MayBeDuplicate is false", w, len(made))
	case got.MayBeDuplicate && !m.api.noProfile:
		m.t.Errorf("%s is MayBeDuplicate, though the API has a profile", w)
	case got.Partial != listsFailure && got.body != "" && !got.cutShort:
		m.t.Errorf("%s got %s, but Partial is %t", w, got.body, got.Partial)
	}
	m.judgeSecret(w, got)
}

// judgeSecret checks that a blanked secret is marked, and is handed out only once the
// server can no longer be asked for the real one.
func (m *model) judgeSecret(w *write, got answer) {
	blanked := strings.Contains(got.body, "REDACTED")
	if blanked != got.Redacted && !got.cutShort {
		m.t.Errorf("%s got %s, but Redacted is %t", w, got.body, got.Redacted)
	}
	if !blanked {
		return
	}
	op := m.operation(w)
	hasReplay := m.disk.now().Before(op.Expires) && !w.found.Load()
	// Asking is safe only on a route that a profile says is protected.
	mayAsk := !m.api.noProfile && !m.startsUnprotected()
	if hasReplay && mayAsk {
		m.t.Errorf("%s got %s, though the server keeps the real answer until %v", w, got.body, op.Expires)
	}
}

// judgeFailure checks that a call which reports no effect is right.
func (m *model) judgeFailure(w *write, got answer) {
	// A program that uses no Track learns of doubt from the error, if there is one.
	inDoubt := got.InDoubt
	if got.Err != nil {
		inDoubt = errors.Is(got.Err, oncehttp.ErrInDoubt)
	}
	if got.Done || inDoubt || errors.Is(got.Err, oncehttp.ErrConflict) {
		return
	}
	if made := w.made(); len(made) > 0 {
		m.t.Errorf("status %d and error %v reported no effect, but there are %q", got.status, got.Err, made)
	}
}

// depart is a replica's base transport. It checks each request on its way out.
func (r *replica) depart(req *http.Request) (*http.Response, error) {
	to := r.providerAt(req.URL.Host)
	token := req.Header.Get("Authorization")
	if req.URL.Path != tokenPath && token != "Bearer "+to.token() {
		r.t.Errorf("%s was sent with %q, want the token of %s", req.URL, token, to.name)
	}
	w := r.writeAt(req.URL)
	if w == nil || req.Method != http.MethodPost {
		return r.network.RoundTrip(req)
	}

	e := errandOf(req.Context())
	r.wantAllowed(w, e)
	if e.background {
		// The gateway checks that a resumed request is not one that has been corrected since.
		stored, _ := e.stored.Load(w)
		req = req.Clone(req.Context())
		req.Header.Set(storedHeader, stored.(string))
	}
	resp, err := r.network.RoundTrip(req)
	status := 0
	if err == nil {
		status = resp.StatusCode
	}
	r.t.Logf("  POST %s, key %.8q: status %d, error %v", req.URL, req.Header.Get("Idempotency-Key"), status, err)
	if status != http.StatusConflict && status != http.StatusTemporaryRedirect {
		e.tries.Add(1)
	}
	roundTripOf(req.Context()).sent = w
	return resp, err
}

// wantAllowed checks that an attempt at w may start now.
func (m *model) wantAllowed(w *write, e *errand) {
	if w.abandoned.Load() && !w.done {
		m.t.Errorf("%s was sent after it was abandoned", w)
	}
	if w.done && m.api.noProfile {
		m.t.Errorf("%s was sent again, though it is done and there is no profile", w)
	}
	if !e.background {
		return
	}
	// A pass that is under way may finish its retries.
	age := m.disk.now().Sub(w.lastCalled) - time.Minute
	if m.maxAge > 0 && age > m.maxAge {
		m.t.Errorf("%s was resumed %v after its last call, want at most %v", w, age, m.maxAge)
	}
}
