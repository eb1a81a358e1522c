package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestSandboxFlagsChooseItsAnswers(t *testing.T) {
	for want, f := range map[int]sandboxFlags{
		201: {},
		400: {negative: "amount"},
		403: {faults: 1, kinds: []string{"throttle-in-403"}},
		499: {faults: 1, kinds: []string{" Relay-Error"}},
	} {
		f.dialect = oncehttptest.Keyless
		api, err := f.newAPI()
		if err != nil {
			t.Fatal(err)
		}
		w := httptest.NewRecorder()
		api.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/v1/orders", strings.NewReader(`{"amount":-5}`)))
		if w.Code != want {
			t.Errorf("%+v: got %d, want %d", f, w.Code, want)
		}
	}
}

func TestSandboxLimitsItsRate(t *testing.T) {
	f := sandboxFlags{dialect: oncehttptest.Generic, limit: oncehttptest.RateLimit{Requests: 7}}
	api, err := f.newAPI()
	if err != nil {
		t.Fatal(err)
	}
	w := httptest.NewRecorder()
	api.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/v1/orders", nil))
	if got := w.Header().Get("RateLimit-Remaining"); got != "6" {
		t.Errorf("RateLimit-Remaining is %q, want 6", got)
	}
}

func TestSandboxExplainsItsFaultKinds(t *testing.T) {
	for want, f := range map[string]sandboxFlags{
		`no kind "hang": want one of all, drop-before-commit`: {faults: 1, kinds: []string{"all", "hang"}},
		"such as --rate-limit 20":                             {limit: oncehttptest.RateLimit{Kind: oncehttptest.LimitBucket}},
		"--rate-limit must not be negative":                   {limit: oncehttptest.RateLimit{Requests: -1}},
		"such as --faults 0.3":                                {kinds: []string{"all"}},
	} {
		f.dialect = oncehttptest.Generic
		if _, err := f.newAPI(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", f, err, want)
		}
	}
	for _, name := range kindNames()[1:] {
		if !strings.Contains(newSandbox().Long, name) {
			t.Errorf("the help lacks %s", name)
		}
	}
}
