package profile_test

import (
	"fmt"
	"log"
	"net/http"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

// Describe an API that has no built-in profile.
func ExampleProfile() {
	p := profile.Profile{
		Header: "X-Request-Key",
		Window: 6 * time.Hour,
		Routes: []profile.Route{
			{Methods: []string{"POST"}, Path: "/orders/**", Protection: profile.Protected},
		},
		Rules: []profile.Rule{
			{Status: 409, Code: "key_locked", Meaning: profile.InProgress},
			{Status: 409, Code: "key_mismatch", Meaning: profile.KeyReused},
		},
	}
	if err := p.Validate(); err != nil {
		log.Fatal(err)
	}

	fmt.Println(p.Route(http.MethodPost, "/orders/7/refunds"))
	// Output: protected 6h0m0s
}

// Adjust a copy of a built-in profile. The first match wins, so an exception
// goes in front.
func ExampleProfile_adjust() {
	p := profile.Generic()
	p.Window = 2 * time.Hour
	p.Routes = slices.Insert(p.Routes, 0, profile.Route{
		Methods: []string{"POST"}, Path: "/v1/search", Protection: profile.Read,
	})

	fmt.Println(p.Route(http.MethodPost, "/v1/search"))
	fmt.Println(p.Route(http.MethodPost, "/v1/orders"))
	// Output:
	// read 2h0m0s
	// protected 2h0m0s
}

// The same response means opposite things at two APIs.
func ExampleProfile_Classify() {
	body := []byte(`{"errors":[{"code":"IDEMPOTENCY_CONFLICT"}]}`)
	for _, p := range []profile.Profile{profile.LendWorks(), profile.Banked()} {
		v := p.Classify(http.StatusConflict, nil, body)
		fmt.Println(p.Name, v.Meaning, v.Retry)
	}
	// Output:
	// lendworks in_progress true
	// banked key_reused false
}

func ExampleParse() {
	p, err := profile.Parse([]byte(`{"extends": "ietf", "window": "48h"}`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(p.Window)
	fmt.Println(p.HeaderValue("batch-42"))
	// Output:
	// 48h0m0s
	// "batch-42" <nil>
}
