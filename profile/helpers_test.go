package profile_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

const (
	day     = 24 * time.Hour
	uuidKey = "0f8c2b1e-5d47-4a93-b6e0-7c19a3d4f582"
)

// response is one row of a classifier table. Its headers are "Name: value" lines.
type response struct {
	name    string
	status  int
	headers string
	body    string
	want    profile.Verdict
}

func parseHeader(lines string) http.Header {
	header := http.Header{}
	for line := range strings.Lines(lines) {
		name, value, _ := strings.Cut(line, ":")
		header.Add(name, strings.TrimSpace(value))
	}
	return header
}

func checkResponses(t *testing.T, p profile.Profile, responses []response) {
	t.Helper()
	for _, r := range responses {
		if got := p.Classify(r.status, parseHeader(r.headers), []byte(r.body)); got != r.want {
			t.Errorf("%s: %s:\n got %+v\nwant %+v", p.Name, r.name, got, r.want)
		}
	}
}

// routes lists requests, each "METHOD path", under the protection they must get.
type routes map[profile.Protection][]string

func checkRoutes(t *testing.T, p profile.Profile, table routes) {
	t.Helper()
	for want, requests := range table {
		for _, request := range requests {
			method, path, _ := strings.Cut(request, " ")
			if got, _ := p.Route(method, path); got != want {
				t.Errorf("%s: %q is %s, want %s", p.Name, request, got, want)
			}
		}
	}
}

// terms are a profile's plain facts.
type terms struct {
	header        string
	window        time.Duration
	longestKey    int
	errorsFreeKey bool
	minWait       time.Duration
}

func checkTerms(t *testing.T, p profile.Profile, want terms) {
	t.Helper()
	got := terms{header: p.Header, window: p.Window, errorsFreeKey: p.ErrorsFreeKey, minWait: p.MinWait}
	for key := uuidKey; len(key) < 1000; key += "a" {
		if _, err := p.HeaderValue(key); err == nil {
			got.longestKey = len(key)
		}
	}
	if got != want {
		t.Errorf("%s:\n got %+v\nwant %+v", p.Name, got, want)
	}
}

func checkError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), "profile: "+want) {
		t.Errorf("got error %v, want one that starts with %q", err, "profile: "+want)
	}
}

func success() profile.Verdict { return profile.Verdict{Meaning: profile.Success} }

func partial() profile.Verdict { return profile.Verdict{Meaning: profile.Success, Partial: true} }

func refused(code string) profile.Verdict {
	return profile.Verdict{Meaning: profile.Refused, Code: code}
}

func unknown(code string) profile.Verdict {
	return profile.Verdict{Meaning: profile.Unknown, Code: code}
}

func inProgress(code string) profile.Verdict {
	return profile.Verdict{Meaning: profile.InProgress, Retry: true, Code: code}
}

func keyReused(code string) profile.Verdict {
	return profile.Verdict{Meaning: profile.KeyReused, Code: code}
}

func invalidKey(code string) profile.Verdict {
	return profile.Verdict{Meaning: profile.InvalidKey, Code: code}
}

func retried(v profile.Verdict) profile.Verdict {
	v.Retry = true
	return v
}

func replayed(v profile.Verdict) profile.Verdict {
	v.Replayed = true
	return v
}

func afterKey(v profile.Verdict) profile.Verdict {
	v.AfterKey = true
	return v
}

func allProfiles() []profile.Profile {
	var all []profile.Profile
	for _, name := range profile.Names() {
		p, _ := profile.Lookup(name)
		all = append(all, p)
	}
	return all
}
