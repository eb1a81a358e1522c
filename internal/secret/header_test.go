package secret

import (
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"testing"
)

func TestARequestsHeaderIsKeptAsGivenOrLeftOut(t *testing.T) {
	header := http.Header{
		"Authorization":   {"Bearer token-1"},
		"X-Partition-Key": {"acme-corp"},
		"X-Tenant-Id":     {"acme-corp"},
		"X-Tags":          {"plain", "with hunter2!"},
		"Referer":         {"https://example.com/?api_key=k"},
		"X-Region":        {"eu", "us"},
	}
	found := Names{}.Inspect(&http.Request{URL: new(url.URL), Header: header})
	found.Guard([]byte(`{"password":"hunter2!"}`))

	lines, omitted := found.RequestHeader(header)
	if want := []string{"X-Region", "eu", "X-Region", "us"}; !slices.Equal(lines, want) {
		t.Errorf("kept %q, want %q", lines, want)
	}
	if want := []string{"Authorization", "Referer", "X-Partition-Key", "X-Tags", "X-Tenant-Id"}; !slices.Equal(omitted, want) {
		t.Errorf("left out %q, want %q", omitted, want)
	}
}

// Journals hold the hash of this text, and the public part of the query.
func TestTheCallerNeverChanges(t *testing.T) {
	const address = "https://ada:pw@example.com/x?page=2&api_key=k&card[cvv]=M&invoice_number=20261220000008&secret.name=n"
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, address, http.NoBody)
	if err != nil {
		t.Fatal(err)
	}
	req.Host = "tenant.example.com"
	req.Header = http.Header{"Authorization": {"t"}, "Stripe-Account": {"a"}, "Stripe-Context": {"c"}, "X-Shop": {"s"}}

	found := Names{}.Inspect(req)
	got := []string{found.Caller, found.PublicQuery}
	want := []string{
		"?api_key=1:k\n?card[cvv]=1:M\n?invoice_number=14:20261220000008\n?secret.name=1:n\n" +
			"authorization=1:t\nhost=18:tenant.example.com\npassword=2:pw\nstripe-account=1:a\nuser=3:ada",
		"page=2",
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestAnAccountHasTheHeadersThatMayChooseIt(t *testing.T) {
	for name, want := range map[string]Account{
		"Stripe-Context":        {Known: "stripe-context=1:a"},
		"X-Shop-Domain":         {Unknown: "x-shop-domain=1:a"},
		"X-Tenant-Id":           {}, // The caller has it.
		"X-Once":                {}, // It is the key's.
		"Content-Type":          {},
		"User-Agent":            {},
		"X-Request-Id":          {},
		"Traceparent":           {},
		"X-Cloud-Trace-Context": {},
		"X-Amz-Date":            {},
	} {
		if got := (Names{KeyHeader: "x-once"}).Account(http.Header{name: {"a"}}); got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}
