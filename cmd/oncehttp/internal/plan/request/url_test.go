package request

import (
	"net/url"
	"slices"
	"strings"
	"testing"
)

func mustParse(t *testing.T, raw string) Template {
	t.Helper()
	tmpl, err := ParseTemplate(raw)
	if err != nil {
		t.Fatal(err)
	}
	return tmpl
}

func always(value string) func(string) (string, error) {
	return func(string) (string, error) { return value, nil }
}

func TestAValueStaysText(t *testing.T) {
	tmpl := mustParse(t, "https://api.test/é x/{user.id}/notes?q={Full Name}&v=1")
	if got := tmpl.Fields(); !slices.Equal(got, []string{"user.id", "Full Name"}) {
		t.Errorf("Fields() = %q", got)
	}
	filled, err := tmpl.Fill(always("a/b?c#d&e=f %2F{x}"))
	if err != nil {
		t.Fatal(err)
	}
	u, err := url.Parse(filled)
	const want = "/%C3%A9%20x/a%2Fb%3Fc%23d&e=f%20%252F%7Bx%7D/notes?q=a%2Fb%3Fc%23d%26e%3Df+%252F%7Bx%7D&v=1"
	if err != nil || u.RequestURI() != want {
		t.Errorf("got %s, %v\nwant %s", u.RequestURI(), err, want)
	}
}

func TestAValueCannotReachAnotherRoute(t *testing.T) {
	for _, value := range []string{"", ".", "..", "../admin", `a\..`} {
		if got, err := mustParse(t, "https://api.test/users/{id}/notes").Fill(always(value)); err == nil {
			t.Errorf("%q gave %s", value, got)
		}
		if _, err := mustParse(t, "https://api.test/users?id={id}").Fill(always(value)); err != nil {
			t.Errorf("%q in a query: %v", value, err)
		}
	}
}

func TestABadURLIsRefusedWithoutBeingShown(t *testing.T) {
	for raw, says := range map[string]string{
		"api.test/secret":              "must start with",
		"ftp://api.test/secret":        "must start with",
		"https://{host}/secret":        "in its host",
		"https://api.test{x}/secret":   "in its host",
		"https://api.test:{p}/secret":  "in its host",
		"https://me:secret@api.test/":  "Authorization",
		"https://api.test:x/?k=secret": "malformed",
		"https://api.test/secret#{id}": "%23",
		"https://api.test/secret/{id":  "brace",
	} {
		if _, err := ParseTemplate(raw); err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v, want an error that says %q", raw, err, says)
		}
	}
}

func TestRedactedHidesTypedQueryValues(t *testing.T) {
	got, err := mustParse(t, "https://api.test/a?api_key=secret&id={id}").Redacted().Fill(always("7"))
	if want := "https://api.test/a?api_key=xxxxx&id=7"; got != want || err != nil {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}
