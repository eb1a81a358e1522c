package profile

import (
	"slices"
	"strings"
	"sync"
)

func builtins() []Profile {
	return []Profile{
		Generic(), Banklyze(), Banked(), Balam(), LendWorks(), Accounts(),
		IETF(), Stripe(), Adyen(), GoCardless(), Increase(), ModernTreasury(), Mollie(), Checkout(), Resend(), Fiber(),
		Keyless(), Square(), PayPal(), Azure(), Dwolla(), MercadoPago(), OpenBankingUK(), StripeV2(), Shopify(),
	}
}

// Names returns the names of the built-in profiles, sorted.
func Names() []string {
	var names []string
	for _, p := range builtins() {
		names = append(names, p.Name)
	}
	slices.Sort(names)
	return names
}

// Lookup returns a fresh copy of the built-in profile with this name, in any
// letter case.
func Lookup(name string) (Profile, bool) {
	for _, p := range builtins() {
		if strings.EqualFold(p.Name, name) {
			return p, true
		}
	}
	return Profile{}, false
}

// providers are the built-in profiles that stand for one company's API.
var providers = sync.OnceValue(func() []string {
	return slices.DeleteFunc(Names(), func(name string) bool {
		return name == "generic" || name == "keyless" || name == "ietf" || name == "fiber"
	})
})

// answersInJSON reports whether a profile's API never answers a write with a web page.
func answersInJSON(name string) bool { return slices.Contains(providers(), name) }
