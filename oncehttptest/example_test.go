package oncehttptest_test

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A gateway error hides a commit. Sending the key again is safe, but only for
// as long as the server remembers it.
func Example() {
	dialect := oncehttptest.Banklyze
	srv := oncehttptest.NewServer(dialect)
	defer srv.Close()

	createDeal := func() {
		req, err := http.NewRequest(http.MethodPost, srv.URL+dialect.Path(), strings.NewReader(`{"name":"Acme"}`))
		if err != nil {
			panic(err)
		}
		req.Header.Set("Idempotency-Key", "deal-acme")
		resp, err := srv.Client().Do(req)
		if err != nil {
			panic(err)
		}
		defer resp.Body.Close()
		fmt.Printf("%s, deals: %d\n", resp.Status, srv.EffectCount())
	}

	srv.Inject(oncehttptest.ErrorAfterCommit)
	createDeal()
	createDeal()
	srv.Advance(dialect.Window())
	createDeal()

	// Output:
	// 502 Bad Gateway, deals: 1
	// 200 OK, deals: 1
	// 201 Created, deals: 2
}
