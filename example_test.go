package oncehttp_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// post sends a JSON body, and closes the response.
func post(ctx context.Context, client *http.Client, url, body string) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(body))
	check(err)
	req.Header.Set("Content-Type", "application/json")
	resp, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	return resp, resp.Body.Close()
}

func Example() {
	api := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer api.Close()
	api.Inject(oncehttptest.DropAfterCommit) // the first answer is lost
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)

	journal, err := oncehttp.OpenJournal(filepath.Join(dir, "ops.db"))
	check(err)
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banklyze()})
	check(err)

	ctx := oncehttp.WithOperation(context.Background(), "deal-42")
	for range 2 {
		resp, err := post(ctx, client, api.URL+"/v1/deals", `{"amount":5000}`)
		check(err)
		result, _ := oncehttp.ResultOf(resp)
		fmt.Printf("attempts: %d, from the journal: %t\n", result.Attempts, result.FromJournal)
	}
	fmt.Println("deals:", api.EffectCount())
	// Output:
	// attempts: 2, from the journal: false
	// attempts: 0, from the journal: true
	// deals: 1
}

func ExampleWrap() {
	api := oncehttptest.NewServer(oncehttptest.Generic)
	defer api.Close()
	api.Inject(oncehttptest.ErrorAfterCommit)
	journal, err := oncehttp.NewJournal(memory.New())
	check(err)
	defer journal.Close()

	client, err := oncehttp.Wrap(&http.Client{Timeout: 10 * time.Second}, oncehttp.Config{
		Journal: journal,
		Profile: profile.Generic(),
		Retry:   oncehttp.RetryPolicy{MaxAttempts: 5, MinWait: 100 * time.Millisecond, MaxWait: 30 * time.Second},
	})
	check(err)

	resp, err := post(context.Background(), client, api.URL+"/v1/orders", `{"sku":"A1"}`)
	check(err)
	fmt.Println(resp.Status, api.EffectCount())
	// Output: 201 Created 1
}

func ExampleDerivedFromField() {
	api := oncehttptest.NewServer(oncehttptest.Banked)
	defer api.Close()

	// Two machines, each with a journal of its own, derive the same key.
	for range 2 {
		journal, err := oncehttp.NewJournal(memory.New())
		check(err)
		client, err := oncehttp.NewClient(oncehttp.Config{
			Journal: journal,
			Profile: profile.Banked(),
			Keys:    oncehttp.DerivedFromField("invoice.id"),
		})
		check(err)
		_, err = post(context.Background(), client, api.URL+"/v2/payment_sessions", `{"invoice":{"id":"INV-7"}}`)
		check(errors.Join(err, journal.Close()))
	}
	fmt.Println("payments:", api.EffectCount())
	// Output: payments: 1
}

func ExampleContentHash() {
	api := oncehttptest.NewServer(oncehttptest.Generic)
	defer api.Close()
	journal, err := oncehttp.NewJournal(memory.New())
	check(err)
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Keys: oncehttp.ContentHash("sent_at")})
	check(err)

	for _, body := range []string{`{"sku":"A1","sent_at":"09:00"}`, `{"sent_at":"09:05", "sku":"A1"}`} {
		_, err := post(context.Background(), client, api.URL+"/v1/orders", body)
		check(err)
	}
	fmt.Println("orders:", api.EffectCount())
	// Output: orders: 1
}

func ExampleTrack() {
	api := oncehttptest.NewServer(oncehttptest.Generic)
	defer api.Close()
	api.Inject(oncehttptest.ErrorAfterCommit)
	journal, err := oncehttp.NewJournal(memory.New())
	check(err)
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Retry: oncehttp.RetryPolicy{MaxAttempts: 1}})
	check(err)

	callTheSDK := func(ctx context.Context, body string) { _, _ = post(ctx, client, api.URL+"/v1/orders", body) }

	ctx := oncehttp.WithOperation(context.Background(), "order-1")
	for _, body := range []string{`{"sku":"A1"}`, `{"sku":"B2"}`, `{"sku":"A1"}`} {
		ctx, tracked := oncehttp.Track(ctx)
		callTheSDK(ctx, body)
		switch result := tracked(); {
		case result.Done:
			fmt.Println("it took effect")
		case errors.Is(result.Err, oncehttp.ErrConflict):
			fmt.Println("the name belongs to a different request")
		case result.InDoubt:
			fmt.Println("it may have taken effect")
		default:
			fmt.Println("this call had no effect")
		}
	}
	// Output:
	// it may have taken effect
	// the name belongs to a different request
	// it took effect
}

// leftInDoubt returns a journal with one pending operation, which did take effect.
func leftInDoubt(api *oncehttptest.Server) *oncehttp.Journal {
	journal, err := oncehttp.NewJournal(memory.New())
	check(err)
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Retry: oncehttp.RetryPolicy{MaxAttempts: 1}})
	check(err)
	api.Inject(oncehttptest.ErrorAfterCommit)
	api.SameTenant("", "fresh-token")
	_, err = post(oncehttp.WithOperation(context.Background(), "order-1"), client, api.URL+"/v1/orders", `{"sku":"A1"}`)
	check(err)
	return journal
}

func ExampleTransport_Resume() {
	api := oncehttptest.NewServer(oncehttptest.Generic)
	defer api.Close()
	journal := leftInDoubt(api)
	defer journal.Close()
	ctx := context.Background()
	token := "fresh-token"

	transport, err := oncehttp.NewTransport(nil, oncehttp.Config{Journal: journal})
	check(err)
	authorize := func(req *http.Request, _ oncehttp.Operation) error {
		req.Header.Set("Authorization", "Bearer "+token)
		return nil
	}
	for r, err := range transport.Resume(ctx, oncehttp.Filter{}, authorize) {
		switch {
		case err != nil:
			log.Print("reading the journal: ", err)
		case r.Skipped != "":
			fmt.Println(r.Operation.Name, "skipped:", r.Skipped)
		case r.Err != nil:
			fmt.Println(r.Operation.Name, "failed:", r.Err)
		default:
			fmt.Println(r.Operation.Name, r.Response.Status)
		}
	}
	fmt.Println("orders:", api.EffectCount())
	// Output:
	// order-1 201 Created
	// orders: 1
}

func ExampleJournal_List() {
	api := oncehttptest.NewServer(oncehttptest.Generic)
	defer api.Close()
	journal := leftInDoubt(api)
	defer journal.Close()
	ctx := context.Background()
	providerHas := func(key string) bool { return api.Effects()[0].Key == key }

	for op, err := range journal.List(ctx, oncehttp.Filter{State: oncehttp.Pending}) {
		check(err)
		if providerHas(op.Key) {
			check(journal.ResolveDone(ctx, op.ID))
		} else {
			check(journal.ResolveRejected(ctx, op.ID))
		}
	}

	counts, err := journal.Counts(ctx)
	check(err)
	fmt.Printf("%+v\n", counts)
	// Output: {Pending:0 Done:1 Rejected:0}
}
