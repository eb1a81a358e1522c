// First is the README's first program. It makes one payment, on an API with
// idempotency keys or on one without, and the API's first answer is lost.
//
//	go run ./examples/first keys
//	go run ./examples/first keyless
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"strings"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func main() {
	if err := run(strings.Join(os.Args[1:], " ")); err != nil {
		log.Fatal(err)
	}
}

func run(choice string) error {
	// A profile says how your API treats keys. A sandbox plays that API here.
	var apiProfile profile.Profile
	var api *oncehttptest.Server
	switch choice {
	case "keys":
		apiProfile = profile.Generic()
		api = oncehttptest.NewServer(oncehttptest.Generic)
	case "keyless":
		apiProfile = profile.Keyless()
		api = oncehttptest.NewServer(oncehttptest.Keyless)
	default:
		return errors.New("say whether the API honours idempotency keys: keys or keyless")
	}
	defer api.Close()
	api.Inject(oncehttptest.DropAfterCommit) // It takes the payment, and then hangs up.

	journal, err := oncehttp.OpenJournal("state/ops.db")
	if err != nil {
		return err
	}
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: apiProfile})
	if err != nil {
		return err
	}

	for range 2 {
		result := pay(client, api.URL+"/v1/payments")
		fmt.Println("done:", result.Done, "in doubt:", result.InDoubt)
	}
	fmt.Println("payments:", api.EffectCount(), "requests:", api.Requests())
	return nil
}

func pay(client *http.Client, url string) oncehttp.Result {
	// The name makes every call the same write, even after a restart.
	ctx := oncehttp.WithOperation(context.Background(), "order-42")
	ctx, result := oncehttp.Track(ctx)

	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(`{"amount":250}`))
	if err != nil {
		return oncehttp.Result{Err: err}
	}
	req.Header.Set("Content-Type", "application/json")
	if resp, err := client.Do(req); err == nil {
		resp.Body.Close()
	}
	// Trust the result, which also holds the error. Even a 200 may be a sign-in page.
	return result()
}
