package request

import (
	"net/url"
	"strings"
	"testing"
)

func TestAFormNestsItsNames(t *testing.T) {
	for object, want := range map[string]string{
		`{"b":1.50,"a":true,"c":null}`:               "b=1.50&a=true&c=",
		`{"metadata":{"crm":"x"},"metadata[a]":"y"}`: "metadata[crm]=x&metadata[a]=y",
		`{"items":[{"price":"p"},2],"none":[]}`:      "items[0][price]=p&items[1]=2&none=",
		`{"n":12345678901234567890.10}`:              "n=12345678901234567890.10",
	} {
		form, err := Form([]byte(object))
		if got, _ := url.QueryUnescape(string(form)); got != want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", object, got, err, want)
		}
	}
}

func TestTextInAFormStaysText(t *testing.T) {
	form, err := Form([]byte(`{"a&b":"1&amount=9 +ü"}`))
	if want := "a%26b=1%26amount%3D9+%2B%C3%BC"; string(form) != want || err != nil {
		t.Errorf("got %s, %v; want %s", form, err, want)
	}
}

func TestWhatAFormCannotSayIsRefused(t *testing.T) {
	for object, says := range map[string]string{
		`{"a":{"b":1},"a[b]":2}`: `both be "a[b]"`,
		`{"a":{"b][c":1}}`:       "something else",
		`{"a":{"":1}}`:           "something else",
		`{"` + strings.Repeat("a", 1<<19) + `":[` + strings.Repeat("0,", 100) + `0]}`: "larger than",
	} {
		if _, err := Form([]byte(object)); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%.40s: got %v, want an error that says %q", object, err, says)
		}
	}
}
