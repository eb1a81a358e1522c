// Package hosts knows which built-in profile describes the API at an address.
package hosts

import (
	"net/url"
	"strings"
)

// profiles holds only hosts that the provider's own documentation or SDK gives.
var profiles = map[string]string{
	"api.balampay.com":            "balam",
	"api.banklyze.com":            "banklyze",
	"api.gocardless.com":          "gocardless",
	"api-sandbox.gocardless.com":  "gocardless",
	"api.increase.com":            "increase",
	"sandbox.increase.com":        "increase",
	"api.lend.works":              "lendworks",
	"api-m.paypal.com":            "paypal",
	"api-m.sandbox.paypal.com":    "paypal",
	"connect.squareup.com":        "square",
	"connect.squareupsandbox.com": "square",
	"api.stripe.com":              "stripe",
}

// Profile returns the name of the built-in profile for the API at u, or "" if none is known.
func Profile(u *url.URL) string {
	host := strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
	name := profiles[host]
	if name == "stripe" && strings.HasPrefix(u.Path, "/v2/") {
		return "stripe-v2" // One host serves both, and they treat a failed request differently.
	}
	return name
}
