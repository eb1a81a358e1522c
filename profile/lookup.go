package profile

import (
	"slices"
	"strings"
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
