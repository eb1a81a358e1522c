package hosts

import (
	"net/url"
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

func TestOnlyAProvidersOwnHostHasItsProfile(t *testing.T) {
	for address, want := range map[string]string{
		"https://api.banklyze.com/v1/deals":       "banklyze",
		"https://API.Stripe.com.:443/v1/charges":  "stripe",
		"https://api.stripe.com/v2/core/accounts": "stripe-v2",
		"https://api.stripe.com.example/v1":       "",
		"https://api.stripe.com@example.com/v1":   "",
		"https://example.com/api.stripe.com":      "",
	} {
		u, err := url.Parse(address)
		if err != nil {
			t.Fatal(err)
		}
		if got := Profile(u); got != want {
			t.Errorf("Profile(%s) = %q, want %q", address, got, want)
		}
	}
}

func TestEveryHostNamesABuiltInProfile(t *testing.T) {
	for host, name := range profiles {
		if _, ok := profile.Lookup(name); !ok {
			t.Errorf("%s has the profile %q, which is not built in", host, name)
		}
	}
}
