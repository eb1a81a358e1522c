package request

import (
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "headers")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return "@" + path
}

func TestHeadersFromFilesAndTheEnvironmentAreSecrets(t *testing.T) {
	got, err := LoadHeaders("x-token: a:b\nX-Region: eu", []string{file(t, "\ufeff# live\r\nX-Sign: c\r\n\r\n"), "X-Region: us", "Accept:*/*"})
	want := Headers{
		Header:  http.Header{"X-Token": {"a:b"}, "X-Region": {"us"}, "X-Sign": {"c"}, "Accept": {"*/*"}},
		Secrets: []string{"X-Region", "X-Sign", "X-Token"},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func TestABadHeaderIsRefusedWithoutBeingShown(t *testing.T) {
	for _, tt := range []struct{ env, arg, says string }{
		{arg: "secret", says: `-H number 1: a header is written "Name: value"`},
		{arg: "Bearer secret:1", says: "is written"},
		{arg: "X-Key: secret\r\nX-Admin: 1", says: "X-Key has a line break"},
		{arg: "X-Key: ", says: "has no value"},
		{arg: "Authorization: Bearer ", says: "has no value"},
		{arg: "host: secret", says: "Host cannot be set"},
		{arg: file(t, "A: b\nsecret\n"), says: "line 2"},
		{arg: file(t, "\n"), says: "no headers"},
		{env: "secret", arg: "A: b", says: "ONCEHTTP_HEADERS: line 1"},
	} {
		_, err := LoadHeaders(tt.env, []string{tt.arg})
		if err == nil || !strings.Contains(err.Error(), tt.says) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v, want an error that says %q", tt.arg, err, tt.says)
		}
	}
}

func TestScrubHidesCredentialsOnly(t *testing.T) {
	set, err := LoadHeaders("X-Custom: from-the-env", []string{"Authorization: Bearer sk_live_1", "Accept: application/json"})
	got := set.Scrub("from-the-env, sk_live_1, application/json")
	if want := "REDACTED, REDACTED, application/json"; got != want || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}
